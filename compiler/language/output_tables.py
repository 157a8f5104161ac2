"""Reads what a problem file asks of its paths: `[functional]`, or the `[output.NAME]` tables."""

import math
from collections.abc import Collection, Mapping
from itertools import accumulate, product
from typing import Any

import numpy as np

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import NamedLists
from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import Output
from bitsde.compiler.stepping.watched import EXTREMES
from bitsde.compiler.symbolic.graph import Node, constant, substitute, variable
from bitsde.compiler.symbolic.operations import COMPARISONS
from bitsde.compiler.symbolic.outputs import MAX_OUTPUTS, by_output, one_of

from .entries import at_key, check_keys, expression, named_entries, number
from .meanings import Names

_Rows = list[dict[str, float]]  # the `over` values of a table's outputs


def outputs_from(
    entry: Any, uniform: Names, along_path: Names, taken: Collection[str]
) -> tuple[Node, tuple[Output, ...]]:
    """The functional and its outputs. No `over` value may have a name that is `taken`."""
    with at_key("output"):
        tables = named_entries(entry, MAX_OUTPUTS, taken=None)
        if not tables or not all(isinstance(table, Mapping) for table in tables.values()):
            raise InputError("give each output a table of its own, such as [output.call]")
    rows = {name: _rows(name, table, taken) for name, table in tables.items()}
    *firsts, count = accumulate(map(len, rows.values()), initial=0)
    if count > MAX_OUTPUTS:
        raise InputError(f"output: a problem may have {MAX_OUTPUTS} outputs, this has {count}")
    branches = []
    for first, (name, own) in zip(firsts, rows.items(), strict=True):
        local = {key: variable(f"over {key}") for key in own[0]}
        with at_key(f"output.{name}.value"):
            value = expression(tables[name]["value"], {**uniform, **local}, {**along_path, **local})
        branches.append((first, _with_values(value, local, own, first, count)))
    outputs = (Output(name, tuple(row.items())) for name, own in rows.items() for row in own)
    return one_of(branches), tuple(outputs)


def _rows(name: str, table: Mapping[str, Any], taken: Collection[str]) -> _Rows:
    """Every combination of the values, with the last name changing fastest."""
    with at_key(f"output.{name}"):
        check_keys(table, required=("value",), optional=("over",))
    with at_key(f"output.{name}.over"):
        lists = named_entries(table.get("over", {}), MAX_OUTPUTS, taken=taken)
        lists = {key: _values(key, each) for key, each in lists.items()}
        if (count := math.prod(map(len, lists.values()))) > MAX_OUTPUTS:
            raise InputError(f"a problem may have {MAX_OUTPUTS} outputs, and this makes {count:,}")
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def _values(name: str, entry: Any) -> list[float]:
    with at_key(name):
        if isinstance(entry, str) and entry.count(":") == 2:
            entry = NamedLists.steps(entry)
        if not isinstance(entry, list | tuple | range | np.ndarray) or not np.size(entry):
            raise InputError(f'expected a list of numbers or "FIRST:LAST:STEP", found {entry!r}')
        if len(entry) > MAX_OUTPUTS:
            raise InputError(
                f"a problem may have {MAX_OUTPUTS} outputs, and this makes {len(entry):,}"
            )
        return [*map(number, entry)]


def _with_values(
    value: Node, local: Mapping[str, Node], rows: _Rows, first: int, count: int
) -> Node:
    """A table gives the `local` names their values. That cannot serve a path term, nor a barrier,
    which acts during the steps. So each output gets its own copy of those."""
    padded = [rows[0]] * first + rows + [rows[-1]] * (count - first - len(rows))
    new = {node: by_output([row[name] for row in padded]) for name, node in local.items()}
    places = [{local[name]: constant(each) for name, each in row.items()} for row in rows]
    for node in ordered([value]):
        if node.args and (not node.is_operation or node.op in COMPARISONS):
            below = ordered([node])
            acts_on_steps = not node.is_operation or any(each.op in EXTREMES for each in below)
            if acts_on_steps and not set(local.values()).isdisjoint(below):
                new[node] = one_of(
                    [(n, substitute(node, at)) for n, at in enumerate(places, first)]
                )
    return substitute(value, new)
