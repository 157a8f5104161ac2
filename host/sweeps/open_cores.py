"""The back ends of a sweep whose points need more than one core."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from bitsde.compiler.design import Design
from bitsde.sampling.backends import Backend


class OpenCores:
    """Points on the same core share its back end. Every point may have a core of its own, so those
    that no point is using are closed whenever another is opened."""

    def __init__(self, opener: Callable[[Design], AbstractContextManager[Backend]]) -> None:
        self._opener, self._users = opener, Counter[str]()
        self._open: dict[str, tuple[Backend, ExitStack]] = {}

    @contextmanager
    def using(self, design: Design) -> Iterator[Backend]:
        if (core := design.digest) not in self._open:
            for idle in [each for each in self._open if not self._users[each]]:
                self._open.pop(idle)[1].close()
            stack = ExitStack()
            self._open[core] = stack.enter_context(self._opener(design)), stack
        self._users[core] += 1
        try:
            yield self._open[core][0]
        finally:
            self._users[core] -= 1

    def close(self) -> None:
        while self._open:
            _, (_, stack) = self._open.popitem()
            stack.close()
