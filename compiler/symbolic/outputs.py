"""Several outputs of one path, as one expression of the output's number.

Every evaluator runs a single functional, once for each value of the variable `OUTPUT`. Outputs that
differ only in a number, such as a strike, share their operations and read that number from a table.
Different formulas are the branches of a choice.
"""

from collections.abc import Callable, Sequence

from .graph import Node, apply, substitute, variable
from .look_up import Precise, entry

OUTPUT = variable("the output")
MAX_OUTPUTS = 256


def by_output(values: Sequence[float]) -> Node:
    """Each output's own one of the `values`."""
    return entry(OUTPUT, values, Precise)


def one_of(branches: Sequence[tuple[int, Node]]) -> Node:
    """Each branch serves the outputs from its number up to that of the next."""
    if not (half := len(branches) // 2):
        return branches[0][1]
    is_earlier = apply("lt", OUTPUT, branches[half][0])
    return apply("select", is_earlier, one_of(branches[:half]), one_of(branches[half:]))


def in_each_branch(root: Node, rewrite: Callable[[Node], Node]) -> Node:
    if root.op == "select" and OUTPUT in root.args[0].args:
        return apply("select", root.args[0], *(in_each_branch(x, rewrite) for x in root.args[1:]))
    return rewrite(root)


def one_after_another(roots: Sequence[Node], outputs: int) -> Node:
    """All outputs of the first root, then those of the second, and so on. Each has so many."""
    within = {OUTPUT: by_output([*range(outputs)] * len(roots))}
    return one_of([(n * outputs, substitute(root, within)) for n, root in enumerate(roots)])
