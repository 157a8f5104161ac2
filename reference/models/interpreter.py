"""What each primitive of the integer graph means, in plain NumPy."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bitsde.compiler.integer.program import Int, Program


def _round_even(value: Any, bits: int) -> Any:
    floor, rest, half = value >> bits, value & (2**bits - 1), 2 ** (bits - 1)
    return floor + ((rest > half) | (rest == half) & (floor % 2 == 1))


# An operation's data, if it has any, comes after its arguments.
_PRIMITIVES: dict[str, Callable[..., Any]] = {
    "literal": lambda value: value,
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "shl": np.left_shift,
    "shr": np.right_shift,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "less": np.less,
    "select": np.where,
    "is_zero": lambda value: value == 0,
    "round_odd": lambda value, bits: value >> bits | (value & (2**bits - 1) != 0),
    "round_even": _round_even,
    "clamp": lambda value, limits: np.clip(value, *limits),
    "outside": lambda value, limits: (value < limits[0]) | (value > limits[1]),
    "lookup": lambda index, table: np.array(table)[index],
    "assume": lambda value, _: value,
}


def run(program: Program, inputs: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Evaluate `program` on integers or arrays of them, checking each value against its bounds."""
    values: dict[Int, np.ndarray] = {}
    for value in program.values:
        if value.op in ("port", "register"):
            result = inputs[value.data[0]]
        else:
            data = [] if value.data is None else [value.data]
            result = _PRIMITIVES[value.op](*(values[arg] for arg in value.args), *data)
        values[value] = result = np.asarray(result, dtype=np.int64)
        if result.size and not value.low <= result.min() <= result.max() <= value.high:
            raise OverflowError(f"{value.op} left its bounds [{value.low}, {value.high}]")
    shape = np.broadcast_shapes(*map(np.shape, inputs.values()))
    return {name: np.broadcast_to(values[value], shape) for name, value in program.outputs.items()}
