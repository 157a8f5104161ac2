"""Dates and events that make no sense get status 2 and their cause."""

import pytest

import bitsde
from support import command, problem_text


def event(text, changes='{ x = "0" }'):
    return {"state": f"[[event]]\n{text}\nset = {changes}"}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (event("at = [0.5, 0.25, 0.5]"), "event 1.at: the date 0.5 is given twice"),
        (event("at = [0.5, 1.5]"), "event 1.at: the date 1.5 lies outside the horizon, 0 to 1"),
        (event("at = [-0.1]"), "outside the horizon"),
        (event("at = []"), "from 1 to 4096 dates"),
        (event("at = [2027-03-15]"), "2027-03-15 looks like a calendar date"),
        (event("at = [2027-03-15T10:00:00]"), "calendar date"),
        (event('at = ["15/03/2027"]'), "calendar date"),
        (event('at = ["15.3.27"]'), "calendar date"),
        (event('at = ["x"]'), "event 1.at: column 1: unknown name 'x'"),
        (event("every = 0"), "event 1.every: must be positive"),
        (event("every = 1e-9"), "4096 are allowed"),
        (event('every = "monthly"'), "unknown name 'monthly'"),
        (event('every = 0.5\nwhen = "x > 1"'), "exactly one of at, every, when and rate"),
        (event(""), "exactly one of at, every, when and rate"),
        (event("evry = 0.5"), "did you mean 'every'"),
        (event('when = "x > 1 and t > 0"'), "in the place of 'and'"),
        (event('when = "maximum(x) > 1"'), "belongs in the functional"),
        (
            event("at = 0.5", '{ X = "0" }'),
            "event 1.set: 'X' is an unknown state; did you mean 'x'",
        ),
        (event("at = 0.5", '{ t = "0" }'), "'t' is no state"),
        (event("at = 0.5", '"x = 0"'), "expected the new values of states"),
        ({"value": "at(x, 2)"}, "functional.value: the date 2 lies outside the horizon"),
        ({"value": "at(x, 3/15/2027)"}, "calendar date"),
        ({"value": "at(x, t)"}, "not on states or on t"),
        ({"value": "at(x)"}, "takes 2 arguments"),
        ({"top": 'calculus = "stratonovitch"'}, "did you mean 'stratonovich'"),
        ({"state": 'boundary = "absorb"'}, "say where the walls are"),
        ({"state": "boundary = { absorb = [2, 0] }"}, "the lower wall must come first"),
        ({"state": "boundary = { truncate = [2, 3] }"}, "lies outside the boundary"),
        ({"state": "[state.n]\ninitial = 0"}, "state.n: the key 'drift' is missing"),
    ],
    ids=str,
)
def test_the_cause_is_named(parts, cause, tmp_path, capsys):
    (tmp_path / "p.toml").write_text(problem_text(**parts))
    outcome = command(capsys, "inspect", tmp_path / "p.toml")
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_set_value_may_not_move_a_date_beyond_the_horizon():
    with pytest.raises(bitsde.InputError, match=r"the date 1\.2 lies outside"):
        bitsde.inspect(
            {
                "parameters": {"d": 0.9},
                "state": {"x": {"initial": 0, "drift": 1, "diffusion": 0}},
                "functional": {"value": "at(x, d)"},
            },
            parameters={"d": 1.2},
        )


def test_a_stored_file_may_use_the_new_words_as_names():
    state = {"initial": "at", "drift": "sin * event + pi", "diffusion": 0}
    given = {"parameters": {"at": 1, "sin": 2, "pi": 3}, "state": {"event": state}}
    problem = bitsde.load(given | {"functional": {"value": "at * final(event)"}})
    assert bitsde.levels(problem, levels=(0, 0), samples=1).levels[0].mean == pytest.approx(6)
