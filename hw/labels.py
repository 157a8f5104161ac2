"""Labels that carry the names of a problem's states and parameters into the Verilog.

A label is only ever the tail of a signal's name. The head is ours and is unique in its module, as
in `state0_spot` or `coefficient1_sigma`. So no name of the user's can make a keyword or a clash.
"""

from collections.abc import Iterable

from bitsde.base.spelling import ascii_name
from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.integer.program import Int
from bitsde.compiler.symbolic.graph import Node

_LONGEST_WORD = 32
_LONGEST_LABEL = 160
_WORDS_OF_A_RESULT = 3


def datapath_labels(design: Design) -> dict[Int, str]:
    """Return labels for the values of the step and payoff programs that stand for a real quantity.

    A variable has its name, and a coefficient has the names of the parameters that it is made of.
    The result of an operation has the operation's name and the first few names in its formula.
    """
    datapath, labels = design.datapath, {}
    variables = {f"state{i}": each.name for i, each in enumerate(design.recurrence.variables)}
    for program in (datapath.step, datapath.payoff):
        for port, value in program.ports.items():
            if port in variables:
                labels[value] = _label([variables[port]])
    for coefficient in datapath.coefficients:
        labels[coefficient.value.raw] = _label(_names_in(coefficient.node, design))
    for node, signal in datapath.signals.items():
        if signal.raw.args:
            operation = [node.op] if node.args else []
            names = _names_in(node, design)[:_WORDS_OF_A_RESULT]
            labels.setdefault(signal.raw, _label([*operation, *names]))
    return labels


def _names_in(formula: Node, design: Design) -> list[str]:
    """Return the names in `formula`, with those of the values that change along a path first.

    The compiler's own parameters, such as the level, count only if there is no other name.
    """
    leaves = [node for node in ordered([formula]) if not node.args and isinstance(node.data, str)]
    changing = [leaf.data for leaf in leaves if not leaf.uniform]
    parameters = [leaf.data for leaf in leaves if leaf.data in design.problem.values]
    return changing + parameters or [leaf.data for leaf in leaves]


def _label(names: Iterable[str]) -> str:
    words = (ascii_name(name.replace(" ", "_"))[:_LONGEST_WORD] for name in names)
    return "_".join(words)[:_LONGEST_LABEL]
