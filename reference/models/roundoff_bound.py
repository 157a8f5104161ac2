"""How far the integer model's functional may lie from float64's, if its formats are sound.

The bound has two parts. One is a share of the functional's size. The other is how far the float64
functional itself moves when every product is off by that share, which is large where the equation
magnifies small errors, as a chaotic one does.
"""

from dataclasses import dataclass, replace

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.symbolic.graph import Node, constant, exactly
from bitsde.compiler.symbolic.operations import OPERATIONS
from bitsde.compiler.symbolic.outputs import OUTPUT

from .float_model import all_differences
from .integer_model import Samples

# Round-off can flip a comparison, which moves a sample by any amount. So some may pass the bound.
_FLIPPED_SHARE, _FLIPPED_SAMPLES = 0.2, 2


@dataclass(frozen=True)
class BoundCheck:
    """`beyond` counts the samples that are further than `bound` from float64."""

    bound: float
    beyond: int
    passed: bool


def check_bound(design: Design, job: Job, model: Samples) -> BoundCheck | None:
    """Judge the fine paths of `model`, which holds the integer model's samples of `job`.

    There is no bound for fraction bits that the user chose, for a level whose steps are unstable,
    or for a sample with a fault.
    """
    if design.options.fraction_bits is not None or job.level < design.first_level:
        return None
    precision = design.options.usual_precision(design.recurrence)
    job, share = replace(job, coupled=False), 2.0 ** (8 - min(precision, 20))
    exact = all_differences(design, job)
    if not (sound := (model.faults == 0) & np.isfinite(exact).all(axis=0)).any():
        return None
    exact, rounded = (
        exact[:, sound],
        model.all_fine[:, sound] * 2.0**-design.datapath.payoff_fraction_bits,
    )
    trials = (_disturbed(design, error, seed) for error in (share, -share) for seed in (0, 1))
    changes = np.fmax.reduce(
        np.vstack([np.abs(all_differences(d, job)[:, sound] - exact) for d in trials])
    )
    sensitivity = np.quantile(np.nan_to_num(changes), 1 - _FLIPPED_SHARE / 2, method="higher")
    bound = float(share * (1 + np.abs(exact).max()) + sensitivity)
    beyond = int(np.count_nonzero((np.abs(rounded - exact) > bound).any(axis=0)))
    return BoundCheck(bound, beyond, beyond <= _FLIPPED_SAMPLES + _FLIPPED_SHARE * int(sound.sum()))


def _disturbed(design: Design, error: float, seed: int) -> Design:
    """`design` with a relative error of up to `error`, in float64, wherever the core rounds."""
    recurrence, random = design.recurrence, np.random.default_rng(seed)

    def off(node: Node) -> Node:
        return exactly("mul", constant(1 + error * random.uniform(-1, 1)), node)

    new: dict[Node, Node] = {}
    for node in ordered([*recurrence.step_nodes, recurrence.payoff]):
        if node.uniform or not node.args or OUTPUT in node.args:
            new[node] = node
            continue
        args = [new[arg] for arg in node.args]
        if node.op in ("advance", "lt", "le"):  # an increment, or a threshold
            args[1] = off(args[1])
        new[node], operation = Node(node.op, tuple(args), node.data), OPERATIONS[node.op]
        if node.op in ("mul", "div") or (operation.function and operation.arity == 1):
            new[node] = off(new[node])
    variables = tuple(replace(each, update=new[each.update]) for each in recurrence.variables)
    recurrence = replace(recurrence, variables=variables, payoff=new[recurrence.payoff])
    return replace(design, recurrence=recurrence)
