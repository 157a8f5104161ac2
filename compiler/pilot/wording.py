"""Words for the nodes of a recurrence, in the terms of the problem's own file."""

from bitsde.compiler.dag import ordered
from bitsde.compiler.problem import TIME, Problem
from bitsde.compiler.stepping.bridging.coupling import ON_THE_GRID
from bitsde.compiler.stepping.recurrence import LEVEL, Recurrence
from bitsde.compiler.symbolic.graph import Node, describe, variable
from bitsde.compiler.symbolic.operations import OPERATIONS

_INTERNAL_OPERATIONS = ("advance", "scaled", "select", "table", "floor")
_FUNCTIONAL = "the functional"


class Wording:
    """A node that the user could have written gets its formula. One that holds the noise, the
    step's length or the grid gets the name of the state or the path term that it is computed for.
    """

    def __init__(self, problem: Problem, recurrence: Recurrence) -> None:
        states = (state.name for state in problem.states)
        self._names = {name: name for name in (*states, *problem.values, TIME.data)}
        in_logs = (each.name for each in recurrence.variables if each.state and each.state.log_unit)
        logs = {variable(name): f"log({name})" for name in in_logs}
        self._names |= {own.data: text for own, text in logs.items()}
        for number, term in enumerate(recurrence.terms, start=1):
            text = "a barrier" if term.op == "stays positive" else None
            self._names[f"{term.op} {number}"] = text or describe(term, names=logs)
        self._names |= {name + ON_THE_GRID: text for name, text in self._names.items()}
        self._owners: dict[Node, str] = {}
        for each in recurrence.variables:
            own = self._name(each.name) or _FUNCTIONAL
            place = f"the step of {own}" if each.state else own
            self._owners = dict.fromkeys(ordered([each.update]), place) | self._owners
        # What `describe` is to print for a node, where that is not the node's own formula.
        self._texts: dict[Node, str] = {}
        for node in ordered([*self._owners, recurrence.payoff]):
            if text := self._text(node):
                self._texts[node] = text

    def of(self, node: Node) -> str:
        if self._texts.get(node) != "…":
            return describe(node, names=self._texts)
        place = self._owners.get(node, _FUNCTIONAL)
        return place if node.op in ("hold", "advance", "variable") else f"a term in {place}"

    def _name(self, of: str) -> str | None:
        """A variable of a second path is named after the first one's, with a suffix in brackets."""
        return self._names.get(of.partition(" (")[0])

    def _text(self, node: Node) -> str | None:
        if node.op in ("hold", "variable", "parameter"):
            return self._name(node.data) or "…"
        if node.op == "given":
            return self._texts.get(node.args[1])
        if node.op == "add" and LEVEL in ordered([node]):  # a mean with its end corrections
            for arg in node.args:
                if arg == variable(arg.data) and arg.data.startswith("average "):
                    return self._texts[arg]
        hidden = any(self._texts.get(arg) == "…" for arg in node.args)
        operation = OPERATIONS.get(node.op)
        keeps_its_name = operation and not node.uniform and (operation.domain or node.op == "exp")
        return "…" if node.op in _INTERNAL_OPERATIONS or (hidden and not keeps_its_name) else None
