"""Trials of a rewritten recurrence on plain paths, for what its methods assume and cannot see."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.stepping.recurrence import (
    EARLY,
    LEVEL,
    NOISE_WEIGHT,
    SEAMLESS,
    SWAPPED,
    Recurrence,
    noise,
)
from bitsde.compiler.symbolic.graph import Node, apply, substitute

from .block_steps import BlockStepper, Values

_COARSE_LEVEL, _LAST_LEVEL = 5, 14
_GAP, _LEAST_GAP = 4, 2  # between the two levels
_STEPS = 2**19  # of all paths on the fine level, if the step has up to `_NODES` operations
_NODES = 200
_LEAST_PATHS, _BLOCK_STEPS = 64, 32
_SIGNIFICANT = 4  # standard errors
_ROUND_OFF = 1e-9
_AGREEING_PATHS, _MOST_BOOST = 2048, 4
_NO_NOISE, _MOST_WITHOUT_NOISE = 0.01, 1 / 200


def disagreement(
    rewritten: Recurrence, plain: Recurrence, values: Mapping[str, float], first_level: int
) -> float:
    """How far the mean of `rewritten` lies from that of `plain` on the same noise, if shorter steps
    do not close that gap; and else 0.

    Plain Euler steps have a bias themselves, so a sound method differs from them too. But on each
    path that difference shrinks like √h or faster. So the mean difference on a fine level counts
    only where it exceeds what half that rate leaves of a coarse level's differences, and also the
    change of the plain mean between the two levels, which is large while they miss the problem.
    """
    coarse = max(first_level, plain.resolving_level, _COARSE_LEVEL)
    if (gap := min(_GAP, _LAST_LEVEL - coarse)) < _LEAST_GAP:
        return 0.0
    paths, rewritten = _paths(rewritten, coarse + gap), _with_certainties(rewritten)
    runs = [
        PlainPaths(each, values, n) for n in (coarse + gap, coarse) for each in (rewritten, plain)
    ]
    own, usual, own_coarse, usual_coarse = payoffs_of(runs, paths)
    if (
        paths := own.shape[1]
    ) < _LEAST_PATHS // 2:  # the run itself will report the undefined values
        return 0.0
    gaps, scatter = (own - usual).mean(axis=1), (own - usual).std(axis=1) / paths**0.5
    expected = np.abs(own_coarse - usual_coarse).mean(axis=1) * 2 ** (-gap / 5)
    unsettled = abs((usual - usual_coarse).mean(axis=1)) + _ROUND_OFF * np.abs(usual).mean(axis=1)
    is_clear = abs(gaps) - _SIGNIFICANT * scatter > np.maximum(expected, unsettled)
    return float(max(gaps * is_clear, key=abs))


def bias_at_grid_points(
    recurrence: Recurrence, values: Mapping[str, float], first_level: int
) -> np.ndarray:
    """For each output, c in a bias of c / √steps, from the change of the mean between two
    levels, if that exceeds two standard errors. On coarser levels, two such biases may cancel."""
    coarse = max(first_level, _COARSE_LEVEL + 1)
    if (fine := coarse + _GAP) > _LAST_LEVEL:
        return np.zeros(recurrence.outputs)
    runs, paths = (
        [PlainPaths(recurrence, values, n) for n in (fine, coarse)],
        2 * _paths(recurrence, fine),
    )
    changes = np.subtract(*payoffs_of(runs, paths))
    if not changes.size:
        return np.zeros(recurrence.outputs)
    sizes = abs(changes.mean(axis=1))
    return (
        sizes
        * (sizes >= 2 * changes.std(axis=1) / paths**0.5)
        / (2 ** (-coarse / 2) - 2 ** (-fine / 2))
    )


def levels_agree(
    recurrence: Recurrence, values: Mapping[str, float], first_level: int
) -> np.ndarray:
    """For each output, whether a fine and a coarse path always give the same, and that varies. The
    noise is boosted, so that rare paths are tried too."""
    level = first_level + 1
    if level > _COARSE_LEVEL + _GAP:
        return np.full(recurrence.outputs, False)
    runs = [PlainPaths(recurrence, values, level - each, each) for each in (False, True)]
    fine, coarse = payoffs_of(runs, _AGREEING_PATHS, np.linspace(1, _MOST_BOOST, _AGREEING_PATHS))
    scatter = fine.std(axis=1) if fine.size else np.zeros(len(fine))
    agree = np.abs(fine - coarse) <= _ROUND_OFF * (np.abs(fine) + scatter[:, None])
    return agree.all(axis=1) & (scatter > 0)


def payoffs_of(runs: Sequence["PlainPaths"], paths: int, boost: Any = 1.0) -> np.ndarray:
    """By run, output and path, on the same noise. The first run is the finest, and has most
    motions. Paths that any of them leaves undefined are dropped."""
    finest = runs[0].level
    for normals in _blocks(runs[0].recurrence.noises, finest, paths):
        for run in runs:
            run.advance(boost * normals, 2 ** (finest - run.level))
    shape = runs[0].recurrence.outputs, paths
    payoffs = np.array([np.broadcast_to(r.ends()[r.recurrence.payoff], shape) for r in runs])
    return payoffs[..., np.isfinite(payoffs).all(axis=(0, 1))]


def hides_a_jump(recurrence: Recurrence, values: Mapping[str, float], first_level: int) -> bool:
    """Whether the noise that smooths a jump is missing on more than a stray path."""
    in_steps = [node.args for node in recurrence.step_nodes if node.data == SEAMLESS]
    if not in_steps and not recurrence.widths:
        return False
    level = max(first_level, _COARSE_LEVEL + _GAP)
    run, shares = PlainPaths(recurrence, values, level), []
    for normals in _blocks(recurrence.noises, level, _paths(recurrence, level)):
        shares.append(_without_noise(in_steps, run.advance(normals, 1), level))
    at_the_end = _without_noise(recurrence.widths, run.ends(), level)
    return max(fmean(shares), at_the_end) > _MOST_WITHOUT_NOISE


def _without_noise(widths: Iterable[tuple[Node, ...]], values: Values, level: int) -> float:
    """The largest share of the paths on which a width is next to nothing, beside what a step would
    add to the gap if it had its share of the gap's deviation."""
    shares = [0.0]
    for width, gap in (pair for pair in widths if all(each in values for each in pair)):
        usual = np.atleast_2d(values[gap]).std(axis=1, keepdims=True) * 2 ** (-level / 2)
        shares.append(float(np.mean(values[width] <= _NO_NOISE * usual)))
    return max(shares)


def _with_certainties(recurrence: Recurrence) -> Recurrence:
    """A smoothed chance stops just short of 0 and 1, which is no fault of the method."""
    chances = (node for node in ordered([recurrence.payoff]) if node.op == "normal_cdf")
    wider = {each: each + (each - 0.5) * 2 * _ROUND_OFF for each in chances}
    clipped = {own: apply("min", apply("max", each, 0), 1) for own, each in wider.items()}
    return replace(recurrence, payoff=substitute(recurrence.payoff, clipped))


def _paths(recurrence: Recurrence, level: int) -> int:
    size = max(1, len(recurrence.step_nodes) / _NODES)
    return max(_LEAST_PATHS, int(_STEPS / size) >> level)


def _blocks(noises: int, level: int, paths: int) -> Iterator[np.ndarray]:
    random = np.random.default_rng(0)
    steps = min(_BLOCK_STEPS, 2**level)
    for _ in range(2**level // steps):
        yield random.standard_normal((noises, steps, paths))


class PlainPaths:
    """Paths with 2^`level` steps. `coarse` ones belong to the fine paths of the level above."""

    def __init__(
        self, recurrence: Recurrence, values: Mapping[str, float], level: int, coarse: bool = False
    ) -> None:
        inputs = {
            **values,
            LEVEL.data: float(level),
            NOISE_WEIGHT.data: 0.5**0.5 if coarse else 1.0,
        }
        self.recurrence, self.level, self._coarse = recurrence, level, coarse
        self._stepper = BlockStepper(recurrence, inputs)

    def advance(self, normals: np.ndarray, merged: int) -> Values:
        """Take a step for every `merged` rows of each Brownian motion's `normals`."""
        noises, rows, paths = normals.shape
        steps, fine, inputs = rows // merged, merged >> self._coarse, dict[Any, Any]()
        own = normals.reshape(noises, -1, fine, paths).sum(axis=2) / fine**0.5
        for j in range(self.recurrence.noises):
            law = self.recurrence.law_of(j)
            each = law.of_normal(own[j])
            if self._coarse:
                both = law.coarse(each[::2], each[1::2])
                views = both, each[::2], both
            else:
                views = each, np.zeros((steps, 1)), each[(np.arange(steps) ^ 1) % steps]
            inputs |= {
                noise(j + n): view for n, view in zip((0, EARLY, SWAPPED), views, strict=True)
            }
        return self._stepper.advance(inputs, steps)

    def ends(self) -> Values:
        return self._stepper.at_end()
