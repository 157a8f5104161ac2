"""Splits the C of a functional, so that what its outputs have in common is worked out only once."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from .assembly import c_function, c_structure

_DEFINITION = re.compile(r" *(?:const )?(\w+) (\w+) = ")
_NAME = re.compile(r"\w+")
_SHARED_OF = "INLINE Shared shared_of(Path path, const Coefficients *c)"
_OUTPUT_OF = "INLINE Outcome output_of(Shared shared, const Coefficients *c, int output)"


class Functional(NamedTuple):
    """The `text` of the two functions, and the C type of each value that is `shared`."""

    text: str
    shared: dict[str, str]


def functional(body: str, outcome: Mapping[str, str]) -> Functional:
    """`body` has a statement on each line. It may read the `path`, and the number of the `output`.
    Values that are the same on all paths are not shared, as they cost nothing to work out again."""
    varying, own = {"path", "faults"}, {"output"}
    types, first, second = dict[str, str](), [], []
    for line in body.splitlines(keepends=True):
        read, found = set(_NAME.findall(line)), _DEFINITION.match(line)
        is_own, varies = bool(read & own), bool(read & varying)
        if not is_own:
            first.append(line)
        if is_own or not varies:
            second.append(line)
        if found and is_own:
            own.add(found[2])
        elif found and varies:
            varying.add(found[2])
            types[found[2]] = found[1]
    result = c_structure("Outcome", outcome)
    read = set(_NAME.findall("".join([*second, result])))
    shared = {name: kind for name, kind in types.items() if name in read}
    loads = "".join(f"    {kind} {name} = shared.{name};\n" for name, kind in shared.items())
    text = c_function(_SHARED_OF, "".join(first), c_structure("Shared", {n: n for n in shared}))
    return Functional(text + c_function(_OUTPUT_OF, loads + "".join(second), result), shared)
