"""Which terms the shift and the bridges treat, and which walls and folds a step shows."""

import pytest

from bitsde.compiler.stepping.crossings import crossings_of
from bitsde.compiler.stepping.euler import watchers
from bitsde.compiler.stepping.watched import touches_of
from support import design, scalar_problem

MIRROR, STOP = (f"boundary = {{ {kind} = [0, 1e30] }}" for kind in ("reflect", "absorb"))
ROOT = {"diffusion": "sqrt(x)", "state": 'boundary = "truncate"'}


def event(when, **new):
    changes = ", ".join(f'{name} = "{value}"' for name, value in ({"n": "n"} | new).items())
    return f'[state.n]\ninitial = 0\n[[event]]\nwhen = "{when}"\nset = {{ {changes} }}'


@pytest.mark.parametrize(
    ("parts", "treated"),
    [
        ({"value": "maximum(x) - minimum(exp(x))"}, 2),
        ({"value": "maximum(x) - minimum(x) > 1"}, 2),
        ({"value": "maximum(x) == final(x)"}, 0),
        ({"value": "minimum(x^2)"}, 0),
        ({"value": "minimum(x^2) > 0.25"}, 1),
        ({"value": "minimum(x^2) > 0"}, 0),
        ({"value": "minimum(x * x - 4 * x + 4) > 0"}, 0),
        ({"value": "maximum(max(x, 2)) > 2"}, 0),
        ({"value": "maximum(x * (t > 0.5)) > 0"}, 0),
        ({"value": "maximum(x * (t > 0.5)) > 2"}, 1),
        ({"value": "maximum(x) > 2", "diffusion": "0", "drift": "1"}, 0),
        ({"value": "exit_time(x, -0.01, 1e30)", "state": MIRROR}, 0),
        ({"value": "exit_time(x, 0, 1e30)", "state": MIRROR}, 1),
        ({"value": "exit_time(x, 0, 1e30)", "diffusion": "x"}, 1),
        (ROOT | {"value": "minimum(x) > 0"}, 0),
        (ROOT | {"value": "minimum(x) > 0.1"}, 1),
        ({"state": STOP}, 1),
        ({"state": STOP, "diffusion": "sqrt(x)"}, 0),
        ({"state": event("x > 2", x="0")}, 1),
        ({"state": event("x > 2", x="x - 1", n="n + 1")}, 1),
        ({"state": event("(x > 2) * (n < 1)", n="1")}, 1),
        ({"state": event("x < 0", x="0")}, 0),
        ({"state": event("x < 0", x="-x")}, 0),
        ({"state": event("x > n", n="x")}, 0),
        ({"state": event("x > 2", x="0", n="n + sqrt(x - 2)")}, 0),
        ({"state": event("x > 2", x="0"), "value": "maximum(x > 2)"}, 0),
        (
            {"state": event("x > 2", x="0"), "value": "exit_time(x, -1e30, 2)"},
            1,
        ),  # both watch one gap
    ],
    ids=str,
)
def test_a_term_is_treated_only_where_the_assumptions_hold(parts, treated):
    problem = scalar_problem(**parts)
    assert len(watchers(problem, crossings_of(problem))) == treated


@pytest.mark.parametrize("size", [1e-6, 1e9])
def test_the_units_do_not_matter(size):
    def treated(reset):
        state = event(f"x > {2 * size}", x=reset * size)
        problem = scalar_problem(initial=size, diffusion=size, state=state)
        return len(watchers(problem, crossings_of(problem)))

    assert (treated(1.9), treated(2)) == (1, 0)


@pytest.mark.parametrize(
    ("parts", "is_shown"),
    [
        ({"value": "minimum(x) <= 0"}, True),
        ({"value": "minimum(3 * x + 1) == 1"}, True),
        ({"value": "minimum(x) < 1e-7"}, True),
        ({"value": "maximum(x == 0)"}, True),
        ({"value": "exit_time(x, 0, 2)"}, True),
        ({"value": "exit_time(abs(x - 2), 0, 5)"}, True),
        ({"value": "maximum(x == 2)"}, True),
        ({"state": f"{MIRROR}\n{event('x <= 0', n='1')}"}, True),
        ({"value": "minimum(x) < 0"}, False),
        ({"value": "minimum(x)"}, False),
        ({"value": "maximum(x) > 0"}, False),
        ({"value": "exit_time(x + t, 0.5, 2)"}, False),
    ],
    ids=str,
)
def test_a_touch_is_shown_only_to_a_comparison_that_turns_there(parts, is_shown):
    assert bool(touches_of(scalar_problem(**{"state": MIRROR} | parts))) == is_shown


def test_a_limit_that_is_set_onto_a_wall_gets_another_core():
    top = "[parameters]\nk = { value = 0.5, range = [0, 1] }"
    problem = scalar_problem(value="minimum(x) <= k", state=MIRROR, top=top)
    own, near, on = (design(problem, parameters={"k": k}).digest for k in (0.5, 0.2, 0))
    assert own == near != on
