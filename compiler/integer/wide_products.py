"""Builds a product that is too wide for one multiplier from a multiplier and a tree of adders.

Left to synthesis, a product of two 22-bit numbers takes four multipliers and their adders in one
clock. Here the leading bits of both factors share one multiplier, each further bit adds a row, and
the scheduler pipelines the sum. The result is the same integer.
"""

from dataclasses import replace

from .program import Int, Program, assume, literal, select
from .rewriting import with_values

MULTIPLIER_BITS = 17  # of a magnitude
_MOST_ROWS = 5  # for more bits than these, another multiplier is cheaper
ONE_MULTIPLIER_BITS = MULTIPLIER_BITS + _MOST_ROWS

Multiplier = tuple[int, int]  # the bits of its factors' magnitudes, the wider one first
USUAL_MULTIPLIER = MULTIPLIER_BITS, MULTIPLIER_BITS


def split_values(program: Program, multiplier: Multiplier = USUAL_MULTIPLIER) -> dict[Int, Int]:
    """For each value of `program`, an equal one that needs no wider `multiplier`. A product that
    does not fit is split as for the usual one, so that no device needs more clocks than that."""
    new: dict[Int, Int] = {}
    for value in program.values:
        args = tuple(new[arg] for arg in value.args)
        if value.op == "mul" and not _fits(args, multiplier) and len(terms := _terms(*args)) > 1:
            new[value] = assume(_tree(terms), value.low, value.high)
        else:
            new[value] = replace(value, args=args)
    return new


def with_split_products(program: Program) -> Program:
    return with_values(program, split_values(program))


def narrow_product(narrow: Int, other: Int) -> Int:
    """The product, from adders alone if the unsigned factor `narrow` has few bits."""
    if narrow.width > _MOST_ROWS:
        return narrow * other
    ends = narrow.high * other.low, narrow.high * other.high
    return assume(_tree(_rows(narrow, other)), min(*ends, 0), max(*ends, 0))


def _fits(factors: tuple[Int, ...], multiplier: Multiplier) -> bool:
    narrower, wider = sorted(each.magnitude_bits for each in factors)
    return wider <= multiplier[0] and narrower <= multiplier[1]


def _rows(narrow: Int, other: Int) -> list[tuple[int, Int]]:
    return [(place, select(narrow.bits(place, 1), other, 0)) for place in range(narrow.width)]


def _terms(left: Int, right: Int) -> list[tuple[int, Int]]:
    """The product's terms, each with the power of two that it is worth."""
    wider, other = sorted((left, right), key=lambda each: -each.magnitude_bits)
    if (excess := wider.magnitude_bits - MULTIPLIER_BITS) <= 0:
        return [(0, left * right)]
    rows = (_rows if excess <= _MOST_ROWS else _terms)(wider.bits(0, excess), other)
    upper = [(place + excess, term) for place, term in _terms(wider >> excess, other)]
    return [(place, term) for place, term in (*rows, *upper) if term != literal(0)]


def _tree(terms: list[tuple[int, Int]]) -> Int:
    """Adds neighbours in pairs. The last term is the multiplier's, which is ready last."""
    while len(terms) > 1:
        pairs = [_sum(*terms[n : n + 2]) for n in range(0, len(terms) - 1, 2)]
        terms = pairs + terms[2 * len(pairs) :]
    ((place, total),) = terms
    return total << place


def _sum(one: tuple[int, Int], other: tuple[int, Int]) -> tuple[int, Int]:
    place = min(one[0], other[0])
    return place, (one[1] << one[0] - place) + (other[1] << other[0] - place)
