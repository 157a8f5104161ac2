import re

import pytest
from amaranth.back import rtlil

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.hw.verilog.cache import core_verilog
from bitsde.sim.core_check import check_core
from support import design, parsed

SMALL = {"scheme": 1, "bits": 4, "max_level": 2}


def growth(state, rate="rate", volatility="sigma"):
    return parsed(
        f'[parameters]\n"{rate}" = 0.05\n"{volatility}" = 0.2\n'
        f'[state."{state}"]\ninitial = 1\n'
        f'drift = "{rate} * {state}"\ndiffusion = "{volatility} * {state}"\n'
        f'[functional]\nvalue = "sqrt(final({state}))"\n'
    )


def names_in(problem, **options):
    text = rtlil.convert(bitsde.core(problem, **options), emit_src=False)
    return set(re.findall(r"^ *wire .*\\(\S+)$", text, re.MULTILINE))


def matching(pattern, names):
    return sorted(name for name in names if re.fullmatch(pattern, name))


@pytest.mark.parametrize("refine", [2, 4])
def test_states_and_parameters_can_be_found_by_name(refine):
    names = names_in(growth("spot"), refine=refine, **SMALL)
    assert "state0_spot" in names
    assert matching(r"coefficient\d+_sigma", names)
    assert matching(r"coefficient\d+_rate", names)
    assert matching(r"mul\d+_\w*spot\w*", names)
    assert matching(r"lookup\d+_sqrt_spot", names)


@pytest.mark.parametrize(
    ("state", "rate", "volatility", "spelt"),
    [
        ("θ", "sigma", "σ", ["theta", "sigma", "sigma"]),
        ("module", "clk", "rst", ["module", "clk", "rst"]),
        ("価", "a" * 2000 + "b", "a" * 2000 + "c", ["u4fa1", "a" * 32, "a" * 32]),
    ],
    ids=["greek", "reserved", "foreign and long"],
)
def test_awkward_names_give_a_core_that_works(state, rate, volatility, spelt):
    built = design(growth(state, rate, volatility), **SMALL)
    text = core_verilog(built).read_text(encoding="ascii")
    assert re.search(rf" state0_{spelt[0]}\b", text)
    found = dict(re.findall(r" coefficient(\d+)_([a-z]+)\b", text))
    assert sorted(found.values()) == sorted(spelt[1:])
    (check,) = check_core(built, [Job(level=2, count=5, seed=1, stream=0)], "icarus")
    assert check.mismatches == []


def test_the_cache_tells_apart_designs_that_differ_in_a_name_alone():
    spot, price = (design(growth(name), **SMALL) for name in ("spot", "price"))
    assert spot.digest == price.digest
    assert "state0_spot" in core_verilog(spot).read_text()
    assert "state0_price" in core_verilog(price).read_text()


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("gbm-max", {"bus": "uart", "clock_mhz": 50}),
        ("heston", {"bus": "axi4lite", "lanes": 3, "max_level": 5}),
        ("ou", {"bus": "wishbone", "lanes": 17, "histogram": True, **SMALL, "bits": 12}),
    ],
)
def test_no_register_or_submodule_is_anonymous(problem, options):
    text = rtlil.convert(bitsde.core(problem, **options), emit_src=False)
    assert not re.findall(r"^module .*\$.*", text, re.MULTILINE)
    # Amaranth adds $ and a number to a name that is taken, and starts a missing name with $.
    assert not re.findall(r"\\(?:\$\w+|\w+_d\d+\$\d+)", text)
    assert "cluster0.pair0." in text  # the ECP5 floorplan finds the multipliers by this
