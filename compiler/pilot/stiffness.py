"""How long a step is beside the time in which the drift changes a state.

Euler's method is unstable once a step lasts two relaxation times. Mostly the paths then explode.
But a boundary or a bounded drift keeps them finite, and they look no different from sound ones.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bitsde.compiler.stepping.recurrence import Recurrence, noise_name
from bitsde.compiler.symbolic.graph import value_of

_NUDGE = 1e-3  # of a state's usual size
_STEPS_A_PATH = 1.5  # more than one, as the first step may start next to a pole


def stiffness(recurrence: Recurrence, inputs: Mapping[str, Any], plain: int) -> dict[str, float]:
    """For each state x, the h·|∂drift/∂x| that the first `plain` paths reach more than once.

    `inputs` has the variables on some steps, with a row for each step and a column for each path.
    """
    inputs = {**inputs, **{noise_name(index): 0.0 for index in recurrence.noise_inputs}}
    inputs = {name: np.atleast_2d(value)[:, :plain] for name, value in inputs.items()}
    states, found = {each.name for each in recurrence.variables if each.state}, {}
    for node in recurrence.step_nodes:
        if node.op == "advance" and (name := node.args[0].data) in states:
            with np.errstate(all="ignore"):
                nudge = _NUDGE * np.median(np.nan_to_num(np.abs(inputs[name]))) or _NUDGE**3
                nudged = value_of(node, inputs | {name: inputs[name] + nudge})
                slopes = np.abs((nudged - value_of(node, inputs)) / nudge - 1)
            share = max(0, 1 - _STEPS_A_PATH / len(slopes))
            found[name] = float(np.quantile(np.nan_to_num(slopes, posinf=0), share, method="lower"))
    return found
