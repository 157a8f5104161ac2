"""The base of the real and the integer expression graphs, which are directed and acyclic."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar, cast


@dataclass(frozen=True, eq=False, repr=False)
class Vertex:
    """Vertices of equal structure are equal, so common subexpressions are shared everywhere."""

    op: str
    args: tuple[Self, ...]
    data: Any
    digest: bytes = field(init=False)

    def __post_init__(self) -> None:
        parts = [repr((self.op, self.data)).encode(), *(arg.digest for arg in self.args)]
        digest = hashlib.blake2b(b"".join(parts), digest_size=16).digest()
        object.__setattr__(self, "digest", digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vertex) and self.digest == other.digest

    def __repr__(self) -> str:
        return f"<{self.op} {self.digest.hex()}>"


V = TypeVar("V", bound=Vertex)


def ordered(roots: Iterable[V]) -> list[V]:
    """Every vertex under `roots` once, each after its arguments."""
    done: dict[bytes, V] = {}  # by digest, as hashing a vertex costs a call of Python
    stack = [(root, False) for root in roots][::-1]
    while stack:
        vertex, expanded = stack.pop()
        if expanded:
            done[vertex.digest] = vertex
        elif vertex.digest not in done:
            stack.append((vertex, True))
            stack += [(cast(V, arg), False) for arg in reversed(vertex.args)]
    return list(done.values())
