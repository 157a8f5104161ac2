"""Antithetic paths (Giles and Szpruch, Annals of Applied Probability 24, 2014).

A second fine path takes the two increments of each coarse step in the other order. It has the same
law as the first, and its Lévy areas have the other sign. So they cancel in the mean of the two,
which stays close to the coarse path although Milstein's step leaves them out.
"""

from dataclasses import replace

from bitsde.compiler.dag import ordered
from bitsde.compiler.stepping.recurrence import Recurrence, noise, swapped_noise
from bitsde.compiler.symbolic.graph import Node, exactly, variable

SUFFIX = " (antithetic)"


def with_antithetic_path(recurrence: Recurrence) -> Recurrence:
    """Copies every variable that the noise reaches, and averages the functional over both."""
    random = [each for each in recurrence.variables if recurrence.is_random(variable(each.name))]
    copies = {noise(j): swapped_noise(j) for j in range(recurrence.noises)}
    copies |= {variable(each.name): variable(each.name + SUFFIX) for each in random}

    def copy(root: Node) -> Node:
        """Unlike `substitute`, this keeps the grouping that was chosen for the datapath."""
        for node in ordered([root]):
            if node not in copies and any(arg in copies for arg in node.args):
                name = node.data + SUFFIX if node.op == "hold" else node.data
                args = (copies.get(arg, arg) for arg in node.args)
                copies[node] = exactly(node.op, *args, data=name)
        return copies.get(root, root)

    added = (
        replace(
            v, name=v.name + SUFFIX, update=copy(v.update), follows=v.follows and copy(v.follows)
        )
        for v in random
    )
    payoff = 0.5 * (recurrence.payoff + copy(recurrence.payoff))
    return replace(recurrence, variables=(*recurrence.variables, *added), payoff=payoff)
