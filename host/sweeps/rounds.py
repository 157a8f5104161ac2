"""Runs many estimates side by side, so that their rounds of jobs go to the back end together.

An estimate is a plain function that calls a `Runner` whenever it needs samples. Each gets a thread,
which stands still inside that call until the others have asked for their samples too. Only one
thread runs at a time, so nothing that the estimates share needs a lock.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from queue import SimpleQueue
from threading import Thread
from typing import Any, Generic, NamedTuple, TypeVar

from bitsde.base.exceptions import InputError
from bitsde.compiler.interface.sums import Sums
from bitsde.reference.mlmc.hierarchy import Runner, Task
from bitsde.sampling.checkpoint import Record

Result = TypeVar("Result")
Batching = Callable[[Runner, Record], Runner]  # makes a runner wait for the common round
Answer = list[Sums] | InputError | None

SIDE_BY_SIDE = 64  # in each group
# An estimate's first rounds are work for the host, and its last for the back end. So a group should
# hold estimates of all ages.
_STARTS_AT_ONCE = 12


class _Request(NamedTuple):
    runner: Runner
    tasks: list[Task]
    record: Record


class _Abandoned(BaseException):
    """Unwinds an estimate whose sweep has ended."""


class _Turns(Generic[Result]):
    """One estimate. It has either asked a runner for tasks, or ended with its `result`."""

    result: Result

    def __init__(self, estimate: Callable[[Batching], Result]) -> None:
        self._asked: _Request | None = None
        self._answers, self._pauses = SimpleQueue[Any](), SimpleQueue[BaseException | None]()
        Thread(target=self._run, args=[estimate], daemon=True).start()

    def resume(self, answer: Answer) -> _Request | None:
        """Let the estimate work until it ends or asks again, and return what it asks."""
        self._asked = None
        self._answers.put(answer)
        if error := self._pauses.get():
            raise error
        return self._asked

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
            self._asked = _Request(runner, tasks, record)
            self._pauses.put(None)
            return self._answer()

        return ask

    def _answer(self) -> Any:
        if isinstance(answer := self._answers.get(), BaseException):
            raise answer
        return answer


def side_by_side(estimates: Iterable[Callable[[Batching], Result]]) -> Iterator[Result]:
    """Yield the estimates' results as they end. They form two groups, so that the back end works
    for one while the other plans its next round."""
    waiting, alive = iter(estimates), set[_Turns[Result]]()
    groups = deque[list[_Round[Result]]]([[], []])
    try:
        while True:
            answers = {turns: sums for each in groups.popleft() for turns, sums in each.answers()}
            room = min(_STARTS_AT_ONCE, SIDE_BY_SIDE - len(answers))
            answers |= dict.fromkeys(map(_Turns, islice(waiting, room)))
            alive.update(answers)
            if not alive:
                return
            asked: dict[Runner, dict[_Turns[Result], _Request]] = {}
            for each, answer in answers.items():
                if request := each.resume(answer):
                    asked.setdefault(request.runner, {})[each] = request
                else:
                    alive.remove(each)
                    yield each.result
            groups.append([_Round(*each) for each in asked.items()])
    finally:
        for each in alive:
            each.abandon()


class _Round(Generic[Result]):
    """Gives the tasks of all `requests` to one runner. They go level by level, as a core then needs
    few new coefficients."""

    def __init__(self, runner: Runner, requests: dict[_Turns[Result], _Request]) -> None:
        self._runner, self._requests = runner, requests
        places = [(own, n) for own, each in requests.items() for n in range(len(each.tasks))]
        self._places = sorted(places, key=lambda place: self._task(*place)[1].level)
        self._results = runner([self._task(*place) for place in self._places])

    def _task(self, own: _Turns[Result], number: int) -> Task:
        return self._requests[own].tasks[number]

    def answers(self) -> list[tuple[_Turns[Result], Answer]]:
        requests, found = self._requests.items(), {}
        try:
            for (own, number), sums in zip(self._places, self._results, strict=True):
                self._requests[own].record(self._task(own, number)[1], sums)
                found[own, number] = sums
        except InputError as error:  # the core cannot hold some point, which must not stop the rest
            if len(requests) == 1:
                return [(own, error) for own, _ in requests]
            return [_Round(self._runner, {own: each}).answers()[0] for own, each in requests]
        return [(own, [found[own, n] for n in range(len(each.tasks))]) for own, each in requests]
