from dataclasses import replace

import pytest

import bitsde
from bitsde.compiler.interface.stored_options import OPTION_WORDS, decode, encode
from bitsde.compiler.options import Options


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"scheme": 1, "bits": 32, "approximation": "polynomial", "refine": 4, "fraction_bits": 0},
        {"scheme": 1, "method": "milstein", "bridge": True, "sobol": True, "max_level": 20},
        {"derivative": ("sigma", "spot", "spot", "rate"), "precision": 24, "headroom": 12},
    ],
)
def test_the_register_holds_every_option(given):
    problem, options = bitsde.load("european"), Options(**given)
    register = encode(options, problem)
    assert register < 2 ** (32 * OPTION_WORDS)
    assert replace(Options(shift=True), **decode(register, problem)) == options
