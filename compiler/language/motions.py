"""Reads the Brownian motions: the states' diffusions, and the motions' correlation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.compiler.problem import MAX_MOTIONS
from bitsde.compiler.symbolic.graph import ZERO, Node, apply

from .entries import at_key, expression, named_entries
from .meanings import Names

Matrix = tuple[tuple[Node, ...], ...]

_LEAST_PIVOT = 1e-7  # below it, a motion is taken to follow from the earlier ones


def diffusions_from(entries: Mapping[str, Any], names: Names) -> tuple[Matrix, list[str]]:
    """A row for each state's entry, and the motions' names if they have any."""
    rows: dict[str, dict[Any, Node]] = {}
    for state, entry in entries.items():
        with at_key(f"state.{state}.diffusion"):
            if isinstance(entry, Mapping):
                own: Mapping[Any, Any] = named_entries(entry, MAX_MOTIONS, taken=None)
            else:
                own = dict(
                    enumerate(entry if isinstance(entry, list | tuple | np.ndarray) else [entry])
                )
            if len(own) > MAX_MOTIONS:
                raise InputError(f"at most {MAX_MOTIONS} Brownian motions are allowed")
            rows[state] = {key: expression(each, names) for key, each in own.items()}
    named = [*dict.fromkeys(key for row in rows.values() for key in row if isinstance(key, str))]
    if len(named) > MAX_MOTIONS:
        raise InputError(f"state: at most {MAX_MOTIONS} Brownian motions are allowed")
    motions: Sequence[Any] = named or range(max(1, *map(len, rows.values())))
    for state, row in rows.items():
        if 0 in row and set(row.values()) != {ZERO} and [*row] != [*motions]:
            advice = (
                f'other states name their Brownian motions, so write {{ {named[0]} = "…" }} here '
                "too"
                if named
                else f"needs one entry for each of the {len(motions)} Brownian motions; "
                'write "0" for those that do not drive it'
            )
            raise InputError(f"state.{state}.diffusion: {advice}")
    return tuple(tuple(row.get(key, ZERO) for key in motions) for row in rows.values()), named


def correlation_from(entry: Any, motions: int, named: Sequence[str], names: Names) -> Matrix:
    entry = entry.tolist() if isinstance(entry, np.ndarray) else entry
    is_square = isinstance(entry, list | tuple) and len(entry) == motions
    if not is_square or not all(
        isinstance(row, list | tuple) and len(row) == motions for row in entry
    ):
        order = f" ({', '.join(named)})" if named else ""
        raise InputError(
            f"correlation: expected {motions} rows of {motions} entries, for the Brownian "
            f"motions{order}"
        )

    def cell(row: int, column: int) -> Node:
        with at_key(f"correlation: row {row + 1}, column {column + 1}"):
            return expression(entry[row][column], names)

    return tuple(tuple(cell(row, column) for column in range(motions)) for row in range(motions))


def with_independent_motions(diffusions: Matrix, correlation: Matrix) -> Matrix:
    """The diffusions times the correlation's Cholesky factor, which the host works out."""
    factor: list[list[Node]] = []
    for number, given in enumerate(correlation):
        row: list[Node] = []
        for earlier, own in zip(factor, given, strict=False):
            rest = own - sum(map(Node.__mul__, row, earlier), ZERO)
            entry = rest / apply("max", earlier[-1], _LEAST_PIVOT)
            # The ends of the parameters' ranges need not make a correlation, but must stay bounded.
            row.append(
                apply("min", apply("max", entry, -1), 1) if factor[0] is not earlier else entry
            )
        left = 1 - sum((each * each for each in row[:number]), ZERO)
        factor.append([*row, apply("sqrt", apply("max", left, 0))])
    return tuple(
        tuple(
            sum((b * row[j] for b, row in zip(own[j:], factor[j:], strict=True)), ZERO)
            for j in range(len(own))
        )
        for own in diffusions
    )
