"""Folds coefficients into tables, so that a step needs fewer multipliers.

Under Scheme 1, a fine increment is one of the few values of a short word. During a job, whatever
depends only on that increment and on coefficients is a function of the word too. A table of that
function gives the same integer as the logic, as in x·(c₀ + c₁·z), whose bracket is one look-up.
"""

from bitsde.compiler.dag import ordered

from .program import Int, Program

_TABLE_BITS = 18  # the width of the one block RAM that a multiplier is worth


def foldable(program: Program, noise: Int) -> list[Int]:
    """The largest parts of `program` that multiply, and read no port but `noise`. There are none if
    a table of them would cost more than the multipliers that it saves."""
    ports: dict[Int, set[Int]] = {}
    for value in program.values:
        own = {value} if value.op == "port" else set()
        ports[value] = own.union(*(ports[arg] for arg in value.args))
    inside = {value for value in program.values if ports[value] == {noise}}
    read = {arg for value in program.values if value not in inside for arg in value.args}
    read.update(program.outputs.values())

    def products(values: list[Int]) -> int:
        return sum(each.op == "mul" for each in ordered(values) if each in inside)

    parts = [each for each in program.values if each in inside & read and products([each])]
    return parts if sum(each.width for each in parts) <= _TABLE_BITS * products(parts) else []
