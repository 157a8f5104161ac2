"""Runs many estimates side by side, so that their rounds of jobs go to the back end together.

An estimate is a plain function that calls a `Runner` whenever it needs samples. Each gets a thread,
which stands still inside that call until the others have asked for their samples too. Only one
thread runs at a time, so nothing that the estimates share needs a lock.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from queue import SimpleQueue
from threading import Thread
from typing import Any, Generic, NamedTuple, TypeVar

from bitsde.base.exceptions import InputError
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Sums
from bitsde.reference.mlmc.hierarchy import Runner, Task

Result = TypeVar("Result")
Record = Callable[[Job, Sums], None]  # is told each result as soon as it is there
Batching = Callable[[Runner, Record], Runner]  # makes a runner wait for the common round

SIDE_BY_SIDE = 64


class _Request(NamedTuple):
    runner: Runner
    tasks: list[Task]
    record: Record


class _Abandoned(BaseException):
    """Unwinds an estimate whose sweep has ended."""


class _Turns(Generic[Result]):
    """One estimate. It has either `asked` a runner for tasks, or ended with its `result`."""

    result: Result

    def __init__(self, estimate: Callable[[Batching], Result]) -> None:
        self.asked: _Request | None = None
        self._answers, self._pauses = SimpleQueue[Any](), SimpleQueue[BaseException | None]()
        Thread(target=self._run, args=[estimate], daemon=True).start()

    def resume(self, answer: list[Sums] | Exception | None) -> None:
        """Let the estimate work until it asks again or ends."""
        self.asked = None
        self._answers.put(answer)
        if error := self._pauses.get():
            raise error

    def abandon(self) -> None:
        self._answers.put(_Abandoned())

    def _run(self, estimate: Callable[[Batching], Result]) -> None:
        try:
            self._answer()
            self.result = estimate(self._batching)
            self._pauses.put(None)
        except BaseException as error:
            self._pauses.put(error)

    def _batching(self, runner: Runner, record: Record) -> Runner:
        def ask(tasks: list[Task]) -> list[Sums]:
            self.asked = _Request(runner, tasks, record)
            self._pauses.put(None)
            return self._answer()

        return ask

    def _answer(self) -> Any:
        if isinstance(answer := self._answers.get(), BaseException):
            raise answer
        return answer


def side_by_side(estimates: Iterable[Callable[[Batching], Result]]) -> Iterator[Result]:
    """Yield the estimates' results as they end."""
    waiting = iter(estimates)
    answers: dict[_Turns[Result], Any] = {}
    try:
        while True:
            answers |= dict.fromkeys(map(_Turns, islice(waiting, SIDE_BY_SIDE - len(answers))))
            if not answers:
                return
            for each in list(answers):
                each.resume(answers[each])
                if not each.asked:
                    del answers[each]
                    yield each.result
            answers = _round({each: each.asked for each in answers if each.asked})
    finally:
        for each in answers:
            each.abandon()


def _round(asked: dict[_Turns[Result], _Request]) -> dict[_Turns[Result], Any]:
    """The answer to each request. Those to one runner are one batch."""
    answers: dict[_Turns[Result], Any] = {}
    for runner in dict.fromkeys(request.runner for request in asked.values()):
        own = [each for each, request in asked.items() if request.runner is runner]
        answers |= zip(own, _answers(runner, [asked[each] for each in own]), strict=True)
    return answers


def _answers(runner: Runner, requests: list[_Request]) -> list[list[Sums] | InputError]:
    def answer(request: _Request) -> Iterator[Sums]:
        for (_, job), sums in zip(request.tasks, results, strict=False):
            request.record(job, sums)
            yield sums

    try:
        results = iter(runner([task for each in requests for task in each.tasks]))
        return [list(answer(each)) for each in requests]
    except InputError as error:  # the core cannot hold some point, which must not stop the rest
        if len(requests) == 1:
            return [error]
        return [_answers(runner, [each])[0] for each in requests]
