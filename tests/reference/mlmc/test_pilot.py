import pytest

from bitsde.reference.mlmc.pilot import run_pilot
from support import design, scalar_problem

CURVE = "[table.f]\nx = [0, 0.0001, 0.25, 1]\nvalues = [1, 2, 1, 3]\n"


@pytest.mark.parametrize(
    ("diffusion", "top", "has_a_jump"),
    [
        ("1 + t", "", False),
        ("f(t)", CURVE, False),
        ("f(t^2)", f'{CURVE}interpolation = "step"', True),
    ],
)
def test_time_needs_fine_levels_only_where_it_makes_something_jump(diffusion, top, has_a_jump):
    value = "maximum(x) * (minimum(x) > 0)"
    built = design(scalar_problem(diffusion=diffusion, value=value, top=top), auto=True)
    assert run_pilot(built).partly_noise_free == has_a_jump
