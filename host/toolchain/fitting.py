"""Searches for the lanes and the clock that give the most steps a second.

Routing a full part takes half an hour, so the search mostly needs it once. Netlists, which take
minutes, decide the lanes. A small core, which is routed first, shows which clock to ask for.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

from bitsde.base.exceptions import InputError, ToolError
from bitsde.compiler.noise.bit_layout import CLUSTER_LANES
from bitsde.compiler.options import MAX_LANES
from bitsde.hw.board.pll import Pll

from .board_build import Bitstream, BoardBuild, OutOfTime, TooSlow, Usage

_FEWER_LANES = (1, 0.85, 0.7)  # the shares of the lanes that fit, tried in turn
_MOST_NETLISTS = 3  # of about the size that fits
_CLOCK_TRIES = 3
_FULL_PART_SHARE = 0.77  # of a single lane's Fmax; full parts reach 0.77 to 0.88 of it
_NEXT_TRY_SHARE = 0.97  # of the Fmax that was reached, as the next placement will differ
_GOOD_SHARE = 0.95  # of the Fmax that was reached; a slower clock is worth another routing


def best_bitstream(
    job: BoardBuild, lanes: int | None, mhz: float | None
) -> tuple[Bitstream, list[str]]:
    """The fastest bitstream, and warnings. The search chooses the `lanes` or the `mhz` if None.

    If time runs out or a larger core fails, the best bitstream so far will do.
    """
    found, warnings = list[Bitstream](), []
    try:
        found.extend(_bitstreams(job, lanes, mhz))
    except ToolError as error:
        if not any(lanes in (None, each.lanes) for each in found):
            raise
        warnings.append(f"this is the best bitstream that was finished: {error}")
    wanted = (each for each in found if lanes in (None, each.lanes))
    return max(wanted, key=lambda each: each.steps_per_second), warnings


def _bitstreams(job: BoardBuild, lanes: int | None, mhz: float | None) -> Iterator[Bitstream]:
    pll = job.clock(mhz or job.usual_mhz)
    if lanes and mhz:
        yield job.route(lanes, pll)
        return
    yield (small := job.route(1, pll) if mhz else _at_most(job, 1, pll))
    if not mhz:
        pll = _clock_below(job, _FULL_PART_SHARE * small.routing.fmax_mhz)
    most = lanes or _lanes_that_fit(job, pll)
    if most == 1 and not mhz:
        pll = _clock_below(job, _NEXT_TRY_SHARE * small.routing.fmax_mhz)
    *hopeful, last = dict.fromkeys(
        lanes or max(1, int(most * share) // 2 * 2) for share in _FEWER_LANES
    )
    for count in (*hopeful, last):
        try:
            yield from [job.route(count, pll)] if mhz else _near_fmax(job, count, pll)
            return
        except ToolError as error:
            if isinstance(error, OutOfTime) or count == last:
                raise


def _near_fmax(job: BoardBuild, lanes: int, pll: Pll) -> Iterator[Bitstream]:
    """A bitstream for the clock of `pll` or less, and a faster one if that leaves much to gain."""
    yield (first := _at_most(job, lanes, pll))
    if first.clock_mhz < _GOOD_SHARE * (fmax_mhz := first.routing.fmax_mhz):
        with suppress(TooSlow):
            yield job.route(lanes, _clock_below(job, _NEXT_TRY_SHARE * fmax_mhz), placements=1)


def _at_most(job: BoardBuild, lanes: int, pll: Pll) -> Bitstream:
    """Route for the clock of `pll`, and after a miss for one just below what was reached."""
    for _ in range(_CLOCK_TRIES - 1):
        try:
            return job.route(lanes, pll, placements=1)
        except TooSlow as miss:
            pll = _clock_below(job, _NEXT_TRY_SHARE * miss.fmax_mhz)
    return job.route(lanes, pll)


def _clock_below(job: BoardBuild, mhz: float) -> Pll:
    for whole in range(math.floor(mhz), 0, -1):
        with suppress(InputError):
            return job.clock(whole)
    raise ToolError(f"no clock below {mhz:.1f} MHz suits both the PLL and the baud rate")


def _lanes_that_fit(job: BoardBuild, pll: Pll) -> int:
    """Each netlist corrects the forecast from the earlier ones, until that names a known one."""
    usages = {2: job.usage(job.netlist(2, pll))}
    if not _fits(usages[2]):
        return 1
    lanes = CLUSTER_LANES
    while lanes not in usages and len(usages) < 2 + _MOST_NETLISTS:
        usages[lanes] = job.usage(job.netlist(lanes, pll))
        too_many = min((n for n in usages if not _fits(usages[n])), default=MAX_LANES + 1)
        candidates = range(2, too_many, 2)
        lanes = max((n for n in candidates if _fits(_foreseen(usages, n))), default=2)
    return max(n for n in usages if _fits(usages[n]))


def _foreseen(usages: dict[int, Usage], lanes: int) -> Usage:
    """From the nearest known netlist. Two lanes and a full cluster show what a lane takes, and the
    largest netlist what a cluster takes beside its lanes."""
    nearest, largest = min(usages, key=lambda n: abs(n - lanes)), max(usages)
    usage = {}
    for name, (used, usable) in usages[nearest].items():
        pair, cluster, most = (usages[n][name][0] for n in (2, CLUSTER_LANES, largest))
        per_lane = (cluster - pair) / (CLUSTER_LANES - 2)
        per_cluster = cluster - CLUSTER_LANES * per_lane  # at most, as this has the link too
        if largest > CLUSTER_LANES:
            rest = most - cluster - per_lane * (largest - CLUSTER_LANES)
            per_cluster = rest / (_clusters(largest) - 1)
        more = per_lane * (lanes - nearest) + per_cluster * (_clusters(lanes) - _clusters(nearest))
        usage[name] = round(used + more), usable
    return usage


def _clusters(lanes: int) -> int:
    return -(-lanes // CLUSTER_LANES)


def _fits(usage: Usage) -> bool:
    return all(used <= usable for used, usable in usage.values())
