"""Brownian increments of Scheme 1 and Scheme 2 from random words, in units of √h.

Each function gives the fine and the coarse increments, with a row for each sample.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bitsde.compiler.noise import normal
from bitsde.compiler.noise.laws import LAWS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import DIRECT_BITS, DIRECT_HEIGHTS, LEAN_BITS, Scheme2, word_bits
from bitsde.compiler.problem import MAX_NOISES
from bitsde.compiler.stepping.recurrence import SWAPPED

from .interpreter import run
from .sample_words import Words

Increments = tuple[np.ndarray, np.ndarray]
StepInputs = dict[int, np.ndarray]


def float_increments(scheme: Scheme1 | Scheme2, words: Words) -> Increments:
    if isinstance(scheme, Scheme2):
        return _with_shortened_tree(_float_leaves, words)
    if scheme.law != "normal":
        return true_increments(scheme, words, 0.5)
    return _with_coarse(scheme, normal.quantile(words[0], scheme.bits, scheme.approximation))


def true_increments(scheme: Scheme1, words: Words, uniforms: np.ndarray | float) -> Increments:
    """True values of the source's law that lie in the same cells as Scheme 1's q-bit ones.

    They are the quantiles at (k + u) / 2^q, for a word k and a number u from `uniforms`.
    """
    cells = 2**scheme.bits
    below, above = (words[0] + uniforms) / cells, ((cells - words[0]) - uniforms) / cells
    return _with_coarse(scheme, LAWS[scheme.law].quantile(below, above))


def fixed_increments(scheme: Scheme1 | Scheme2, words: Words) -> Increments:
    if isinstance(scheme, Scheme1):
        return _with_coarse(scheme, run(scheme.table, {"word": words[0]})["value"])
    return _with_shortened_tree(lambda tree: _fixed_leaves(scheme, tree), words)


def step_inputs(indices: Sequence[int], increments: Sequence[Increments]) -> list[StepInputs]:
    """The noise of the fine and of the coarse path, for a recurrence's `noise_inputs`."""
    fine, coarse = ({j: pair[path] for j, pair in enumerate(increments)} for path in (0, 1))
    for index in indices[len(increments) :]:
        own = index % MAX_NOISES
        if index < SWAPPED:
            fine[index], coarse[index] = np.zeros_like(fine[own]), fine[own][:, :-1:2]
        else:
            steps = fine[own].shape[1]
            fine[index], coarse[index] = fine[own][:, (np.arange(steps) ^ 1) % steps], coarse[own]
    return [fine, coarse]


def pair_sums(increments: np.ndarray) -> np.ndarray:
    return increments[:, :-1:2] + increments[:, 1::2]


def _with_coarse(scheme: Scheme1, fine: np.ndarray) -> Increments:
    return fine, LAWS[scheme.law].coarse(fine[:, :-1:2], fine[:, 1::2])


def _with_shortened_tree(leaves: Callable[[Words], np.ndarray], tree: Words) -> Increments:
    fine = leaves(tree)
    return fine, leaves(shortened(tree)) if len(tree) > 1 else fine[:, :0]


def shortened(tree: Words) -> Words:
    """The coarse path's tree: the fine one without its lowest nodes and each word's last 2 bits."""
    return [words >> 2 for words in tree[1:]]


def _side_by_side(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.stack([left, right], axis=2).reshape(len(left), 2 * left.shape[1])


def _float_leaves(tree: Words) -> np.ndarray:
    """Scheme 2 as in the thesis: a node holds a mean S, and its children hold S + T and S − T."""

    def unit_normals(height: int) -> np.ndarray:
        bits = word_bits(height)
        return normal.quantile(tree[height], bits) / np.sqrt(normal.variance(bits))

    level = len(tree) - 1
    means = 2 ** (-level / 2) * unit_normals(level)
    for height in reversed(range(level)):
        swing = 2 ** (-(height + 1) / 2) * unit_normals(height)
        means = _side_by_side(means + swing, means - swing)
    return means


def _fixed_leaves(scheme: Scheme2, tree: Words) -> np.ndarray:
    """Scheme 2 as in the core: a node holds the sum of its leaves. See `compiler.noise.scheme2`."""
    level = len(tree) - 1
    sums = fixed_node(scheme, tree[level], level, root=True)
    for height in reversed(range(level)):
        left = (sums >> 1) + fixed_node(scheme, tree[height], height, root=False)
        sums = _side_by_side(left, sums - left)
    return sums


def fixed_node(scheme: Scheme2, words: np.ndarray, height: int, *, root: bool) -> np.ndarray:
    """What the core's tables give for `words` at `height`: V, or the sum of a `root`."""
    if height < DIRECT_HEIGHTS:
        table, width = scheme.direct_table, DIRECT_BITS
    else:
        table, width = scheme.wide_table, scheme.wide_bits
    unseen = max(0, word_bits(height) - LEAN_BITS) if scheme.is_lean else 0
    words = words >> unseen << unseen
    inputs = {"word": words << (width - word_bits(height)), "height": height, "root": int(root)}
    return run(table, inputs)["value"]
