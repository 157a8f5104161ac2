"""The search for lanes and clock, on a board whose tools are played by formulas."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from bitsde import ToolError
from bitsde.options import silent
from bitsde.toolchain.board_build import BoardBuild, OutOfTime
from bitsde.toolchain.board_list import find_board
from bitsde.toolchain.fitting import best_bitstream
from bitsde.toolchain.flow import Routing
from support import design


class Played(BoardBuild):
    """Its sizes and clocks are like those of gbm-max on a ULX3S, where 36 lanes fit."""

    def __init__(self, fmax=lambda lanes: 151 - 0.9 * lanes, per_lane=1350, most_routings=9):
        super().__init__(design("gbm-max"), find_board("ulx3s-85f"), 1_000_000, silent)
        self.fmax, self.per_lane, self.most_routings = fmax, per_lane, most_routings
        self.routings = []

    def netlist(self, lanes, pll):
        return SimpleNamespace(lanes=lanes)

    def usage(self, netlist):
        lanes = netlist.lanes
        return {"luts": (2500 + self.per_lane * lanes + 2000 * -(-lanes // 8), 62_730)}

    def _placed(self, netlist, lanes, mhz, seed):
        if len(self.routings) == self.most_routings:
            raise OutOfTime("time ran out")
        self.routings.append((lanes, round(mhz)))
        return Routing(Path(), fmax := self.fmax(lanes), fmax >= mhz)


def chosen(job, lanes=None, mhz=None):
    best, warnings = best_bitstream(job, lanes, mhz)
    return best.lanes, round(best.clock_mhz), len(warnings)


def test_the_part_is_filled_and_routed_once():
    assert chosen(job := Played()) == (36, 115, 0)
    assert job.routings == [(1, 100), (36, 115)]


@pytest.mark.parametrize(("per_lane", "lanes"), [(600, 70), (4000, 14), (25_000, 2), (40_000, 1)])
def test_no_further_pair_of_lanes_would_fit(per_lane, lanes):
    assert chosen(Played(lambda lanes: 110, per_lane), mhz=100) == (lanes, 100, 0)


def test_a_missed_clock_lowers_whichever_is_free():
    def fmax(lanes):
        return 138 if lanes <= 30 else 90

    assert chosen(Played(fmax), mhz=100) == (30, 100, 0)
    assert chosen(Played(fmax), lanes=36) == (36, 86, 0)
    assert chosen(Played(lambda lanes: 80), lanes=1) == (1, 77, 0)


def test_a_clock_far_below_what_was_reached_is_raised():
    assert chosen(job := Played(), lanes=8) == (8, 138, 0)
    assert job.routings == [(1, 100), (8, 115), (8, 138)]


def test_a_clock_is_raised_if_a_better_placement_could_beat_it_by_a_tenth():
    reached = iter([134, 111, 115])
    assert chosen(Played(lambda lanes: next(reached)), lanes=10) == (10, 107, 0)


def test_a_raised_clock_that_is_missed_loses_nothing():
    reached = iter([150, 145, 130])
    assert chosen(Played(lambda lanes: next(reached)), lanes=8) == (8, 115, 0)


def test_when_time_runs_out_the_best_bitstream_so_far_will_do():
    assert chosen(Played(most_routings=1)) == (1, 100, 1)
    with pytest.raises(ToolError, match="time ran out"):
        chosen(Played(most_routings=1), lanes=8)
