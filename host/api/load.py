"""`bitsde.load`: reads a problem."""

from bitsde.compiler.problem import Problem
from bitsde.options import ProblemOption
from bitsde.problems import loading
from bitsde.public_calls import public_call


@public_call
def load(name_or_path: ProblemOption) -> Problem:
    """Read a problem from a file, by its built-in name, or from a dictionary of a file's tables.

    Every call that takes a problem accepts these three forms too, as well as a `Problem`.

    Returns:
        The `Problem`. A malformed one raises `InputError`, whose message names the place.

    Example:
        >>> bitsde.load("gbm-max").noises
        1
        >>> state = {"initial": 1, "drift": "-x", "diffusion": "0.5"}
        >>> bitsde.load({"state": {"x": state}, "functional": {"value": "final(x)"}}).horizon
        1.0
    """
    return loading.load(name_or_path)
