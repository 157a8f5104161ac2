"""Problems put together at random from the parts of the language. They have no closed form.

The parts are written for a state x that starts at 1, moves by about 0.4 and has a horizon of 1.
Three kinds of bracket put them in other units: <1.2> is a level of x, [0.2] a distance, and {0.5}
a date. The parameter k is a rate, and s a volatility.
"""

import random
import re
from dataclasses import dataclass
from typing import Any

Tables = dict[str, Any]

LOW, HIGH, FOLD = "<0.625>", "<1.5>", "<0.75>"  # the walls, and a level at which abs() turns
NONE = 1e30
_ROOT = {"boundary": "truncate"}
_VARIANCE = {"initial": 1, "drift": "k * (1 - y)", "diffusion": ["-s * sqrt(y)", "2 * s * sqrt(y)"]}
_OTHER = {"initial": "<1>", "drift": "0", "diffusion": ["0.5 * s * [1]", "s * [0.75]"]}

# The table of x, and that of y if there is one.
_ADDITIVE: list[tuple[Tables, Tables | None]] = [
    ({"drift": "k * [0.1]", "diffusion": "s * [1]"}, None),
    ({"drift": "k * (<1.125> - x)", "diffusion": "s * [1.25]"}, None),
    ({"drift": "0", "diffusion": "s * ([1] + 0.5 * [1] * sin(x / [0.5]))"}, None),
    ({"drift": "k * [0.1]", "diffusion": "s * [1.25] * (t < {0.5})"}, None),
    ({"drift": "-k * [0.1]", "diffusion": "s * [1.25] * (t >= {0.3125})"}, None),
    ({"drift": "0", "diffusion": "s * [0.75] * (1 + (x > <1.125>))"}, None),
    ({"drift": "-k * [0.2]", "diffusion": "2 * s * max(x - <0.6875>, 0)"}, None),
    ({"drift": "0", "diffusion": ["s * [1]", "0"]}, _OTHER),
    (
        {"drift": "k * y", "diffusion": "0"},
        {"initial": 0, "drift": "-k * y", "diffusion": "s * [2]"},
    ),
    (
        {"drift": "0", "diffusion": "s * y"},
        {"initial": "[1]", "drift": "0", "diffusion": "s * [2]"}
        | {"boundary": {"absorb": [0, "[1.5]"]}},
    ),
]
_PROPORTIONAL: list[tuple[Tables, Tables | None]] = [
    ({"drift": "0.05 * k * x", "diffusion": "s * x"}, None),
    ({"drift": "0", "diffusion": "s * [1] * (x / [1])^0.7"} | _ROOT, None),
    ({"drift": "k * (<1> - x)", "diffusion": "1.5 * s * sqrt([1] * x)"} | _ROOT, None),
    ({"drift": "0", "diffusion": "2 * s * sqrt([1] * x)"} | _ROOT, None),
    ({"drift": "0.05 * k * x", "diffusion": ["0.75 * s * sqrt(y) * x", "0"]}, _VARIANCE | _ROOT),
    (
        {"drift": "0", "diffusion": ["0.75 * s * sqrt(y) * x", "0"]},
        _VARIANCE | {"diffusion": ["0", "5 * s * sqrt(y)"]} | _ROOT,
    ),
    ({"drift": "0", "diffusion": ["s * x", "0"]}, _OTHER | {"diffusion": ["0.3 * s * y", "s * y"]}),
]
# These have a logarithm. A second generator picks them, so the other problems keep their numbers.
_GROWING: list[tuple[Tables, Tables | None]] = [
    ({"drift": "k * x * (1 - x / [1.125])", "diffusion": "s * x"}, None),
    ({"drift": "-k * x * log(max(x / [1.125], 1e-9))", "diffusion": "s * x * (1 + t / {2})"}, None),
    ({"drift": "0", "diffusion": "s * x * (1 + 0.5 * sin(x / [0.5]))"}, None),
]
_DIVIDEND = {"at": ["{0.3125}", "{1}"], "set": {"x": "0.875 * x", "n": "n + x"}}, "[2]"
_WALLS = [[LOW, HIGH], [LOW, NONE], [-NONE, HIGH]]

# Each sets n, x or both. The second entry is the unit of n.
_DATED: list[tuple[Tables, str]] = [
    ({"at": ["{0.3125}", "{0.75}"], "set": {"x": "x - 0.1 * abs(x)", "n": "n + x"}}, "[2]"),
    ({"at": ["{1}"], "set": {"x": "x + [0.125]", "n": "x"}}, "[1]"),
    ({"every": "{0.25}", "set": {"n": "n + x"}}, "[4]"),
    ({"every": "{0.125}", "set": {"n": "max(n, x)"}}, "[1]"),
]
_CONDITIONAL: list[tuple[Tables, str]] = [
    ({"every": "{0.25}", "set": {"n": "n + (x > <1>)"}}, "4"),
    ({"when": "x >= <1.25>", "set": {"x": "<0.875>", "n": "n + 1"}}, "1"),
    ({"when": "x > <1.25>", "set": {"x": "x - [0.25]", "n": "n + 1"}}, "1"),
    ({"when": "x < <0.875>", "set": {"x": "<0.875>", "n": "n + abs(x - <0.875>)"}}, "[0.25]"),
    ({"when": "x > n", "set": {"n": "x"}}, "[1]"),
    ({"when": "(x <= <0.75>) * (t > {0.25})", "set": {"n": "1"}}, "1"),
    ({"when": "max(x <= <0.625>, x >= <1.5>)", "set": {"n": "1"}}, "1"),
    ({"when": "x > <1.25>", "set": {"n": "max(n, x > <1.25>)"}}, "1"),
]

# Three problems in ten get some of these. A factor is about 1, and multiplies x's first diffusion.
_KNOTS = ["<0.5>", "<0.875>", "<1>", "<1.0625>", "<1.75>"]
_STEPS = {"x": ["{0}", "{0.3125}", "{0.5}"], "values": [1.25, 0.5, 1], "interpolation": "step"}
_SURFACE = {"x": ["{0}", "{0.25}", "{1}"], "y": _KNOTS}
_SURFACE["values"] = [[1.5, 1.1, 1, 0.9, 1], [1.3, 1.1, 0.9, 0.9, 0.8], [1.1, 1, 1, 1, 0.7]]
_FACTORS: list[tuple[str, Tables]] = [
    ("f(x)", {"table": {"f": {"x": _KNOTS, "values": [1.4, 1.1, 1, 0.8, 0.9]}}}),
    ("f(t)", {"table": {"f": _STEPS}}),
    ("f(t, x)", {"table": {"f": _SURFACE}}),
    ("wave", {"define": {"wave": "0.5 + ncdf((x - <1>) / [0.5])"}}),
    ("if(t < {0.5}, 1.25, 0.75)", {}),
]
_RANDOM_EVENTS: list[Tables] = [
    {"rate": "k", "set": {"x": "x + [0.15] * normal()"}},
    {"rate": "2 * k", "set": {"x": "x * exp(-0.1 * exponential())"}},
    {"rate": "k * min(abs(x - <0.5>) / [0.5], 3)", "set": {"x": "<0.75> + [0.5] * uniform()"}},
    {"rate": "3 * k * (t > {0.5})", "set": {"x": "x + [0.125] * sign(uniform() - 0.4)"}},
    {"every": "{0.25}", "set": {"x": "x + [0.1] * normal()"}},
]
_STARTS = ["x0 + [0.25] * (uniform() - 0.5)", "x0 * exp(0.05 * normal())"]
_WINDOWS = [
    "integral(x) / [1] / {1}",
    "average(x, {0.25}, {0.75}) / [1]",
    "(maximum(x, {0.3125}, {0.75}) - <1>) / [0.5]",
    "if(final(x) > <1>, 1, 2) * minimum(x, {0.5}, {1}) / [2]",
    "minimum(x, {0}, {0.5}) > <0.8125>",
    "floor((final(x) - <0.9>) / [0.25]) / 2",
    "exit_time(x, -inf, <1.25>) / {1}",
]

# Each is a functional of K, and the values of K.
_LEVELS, _DATES = ["<0.875>", "<1.0625>", "<1.25>"], ["{0}", "{0.3125}", "{0.75}", "{1}"]
_STRIPS = [
    ("max(final(x) - K, 0) / [0.25]", _LEVELS),
    ("final(x) > K", _LEVELS),
    ("(final(x) > K) * (final(x) - K + [0.5]) / [1]", _LEVELS),
    ("max(maximum(x) - K, 0) / [0.5]", _LEVELS),
    ("maximum(x) < K", _LEVELS[1:]),
    ("average(max(x - K, 0)) / [0.25]", _LEVELS),
    ("(at(x, K) / [1])^2", _DATES),
]


@dataclass(frozen=True)
class Composed:
    """`marks` are the levels of x that a path must be seen on when it passes them.

    Every fourth problem has `several` outputs, and may have a `gradient`. Only the output with the
    number `judged` is simulated, and `tables` and `derivative` are then that one's."""

    tables: Tables
    derivative: str | None
    marks: tuple[float, ...]
    several: Tables | None = None
    gradient: str | None = None
    judged: int = 0


def composed(number: int) -> Composed:
    chance = random.Random(number)
    by = chance.choice(["x0", "k", "s"]) if chance.random() < 0.15 else None
    is_additive = chance.random() < 0.55
    kinds = _ADDITIVE if is_additive else _PROPORTIONAL
    # A path's derivative cannot show a jump, so few problems with a derivative get one.
    may_jump = not by or chance.random() < 0.1
    x, y = chance.choice([each for each in kinds if may_jump or not _jumps(each)])
    later = random.Random(f"later {number}")
    x, y = later.choice(_GROWING) if not is_additive and later.random() < 0.2 else (x, y)
    origin = chance.choice([0, 0, 0.625, 1]) if is_additive else 0
    x = {"initial": "x0", **_boundary(chance, origin, may_jump), **x}
    tables: Tables = {"state": {"x": x} | ({"y": y} if y else {})}
    if chance.random() < 0.25 and not re.search(r"x >|sqrt|\^", str((x, y))):
        tables["calculus"] = "stratonovich"

    count = None
    if chance.random() < 0.35:
        events = _DATED + _CONDITIONAL * may_jump
        event, unit = chance.choice(events)
        event, unit = _DIVIDEND if later.random() < 0.15 else (event, unit)
        tables["state"]["n"], tables["event"] = {"initial": 0}, [event]
        count = f"final(n) / {unit}"
    has_peer = bool(y) and y["initial"] == "<1>"
    parts = [_part(chance, has_peer, may_jump) for _ in range(chance.choice([1, 1, 2]))]
    if has_peer and may_jump and later.random() < 0.3:
        parts += [later.choice(["maximum(y) < <1.25>", "minimum(y) / [1]"])]
    parts = [count, *parts[1:]] if count else parts
    if number % 10 in (2, 3, 7):
        parts += _add_to_the_model(tables, random.Random(f"model {number}"), may_jump)
    value = chance.choice([" + ", " * "]).join(f"({part})" for part in parts)
    tables["functional"] = {"value": f"{chance.choice(['1', '[1]'])} * ({value})"}

    size = chance.choice([1, 1, 100, 10.0 ** chance.randint(-6, 9), 10.0 ** chance.randint(-6, 9)])
    time = chance.choice([1, 1, 0.25, 8, 1000, 0.001])
    tables["horizon"] = time
    tables["parameters"] = {
        "x0": (1.03125 - origin) * size,
        "k": chance.uniform(0.7, 1.5) / time,
        "s": chance.uniform(0.25, 0.45) / time**0.5,
    }
    marks = ((float(FOLD[1:-1]) - origin) * size,) * (f"x - {FOLD}" in value)
    single = Composed(_in_units(tables, size, origin, time), by, marks)
    if number % 4 or by:
        return single
    strip = _in_units([*random.Random(f"strip {number}").choice(_STRIPS)], size, origin, time)
    return _with_outputs(single, *strip, random.Random(f"outputs {number}"))


def _add_to_the_model(tables: Tables, chance: random.Random, may_jump: bool) -> list[str]:
    """Tables, definitions, correlation and random draws. Returns more parts of the functional."""
    states = tables["state"] = {name: dict(each) for name, each in tables["state"].items()}
    x = states["x"]
    rows = {name: each["diffusion"] for name, each in states.items() if "diffusion" in each}
    rows = {name: [row] if isinstance(row, str) else [*row] for name, row in rows.items()}
    if chance.random() < 0.5:
        factor, more = chance.choice(_FACTORS)
        rows["x"][0] = f"({rows['x'][0]}) * {factor}"
        tables |= more
    for name, row in rows.items():
        states[name]["diffusion"] = dict(zip("uw", row, strict=False))
    if len(rows["x"]) == 2:
        tables["correlation"] = [[1, rho := chance.choice([-0.5, 0.25])], [rho, 1]]
    if may_jump and chance.random() < 0.6:
        tables["event"] = [*tables.get("event", []), chance.choice(_RANDOM_EVENTS)]
    if chance.random() < 0.2:
        x["initial"] = chance.choice(_STARTS)
    windows = _WINDOWS if may_jump else _WINDOWS[:3]
    return [chance.choice(windows)] if chance.random() < 0.4 else []


def _with_outputs(single: Composed, value: str, over: list[str], chance: random.Random) -> Composed:
    """Its functional is one output, and a strip in the same unit gives the others."""
    main = single.tables["functional"]["value"]
    value = f"{main.split(' * ')[0]} * ({value})"
    texts = [main, *(value.replace("K", each) for each in over)]
    outputs = {"main": {"value": main}, "strip": {"value": value, "over": {"K": over}}}
    several = {k: v for k, v in single.tables.items() if k != "functional"} | {"output": outputs}
    gradient, judged = chance.choice([None, None, None, "x0", "s"]), chance.randrange(len(texts))
    by = chance.choice([None, gradient, gradient])
    tables = single.tables | {"functional": {"value": texts[judged]}}
    return Composed(tables, by, single.marks, several, gradient, judged + len(texts) * bool(by))


def _jumps(kind: tuple[Tables, Tables | None]) -> bool:
    return bool(re.search("x >|absorb", str(kind)))


def _boundary(chance: random.Random, origin: float, may_jump: bool) -> Tables:
    if chance.random() < 0.5:
        return {}
    if origin == 0.625 and chance.random() < 0.5:
        return {"boundary": chance.choice(["positive", "absolute", "truncate"])}
    kind = chance.choice(["reflect", "truncate", *["absorb"] * may_jump])
    return {"boundary": {kind: chance.choice(_WALLS)}}


def _part(chance: random.Random, has_peer: bool, may_jump: bool) -> str:
    """A function of path terms whose values are about 1."""
    watched = ["x"] * 6 + ["max(x, <0.875>)", "2 * x - <1>"]
    watched += [f"<1> + (x - <1>) * (t {each} {{0.5}})" for each in (">=", ">", "<", "==")]
    watched += ["min(x, y)", "0.5 * (x + y)", "x - y + <1>"] * has_peer
    e, date = chance.choice(watched), chance.choice(["{0.3125}", "{0.5}", "{1}"])
    fixings = " + ".join(f"at(x, {{{n / 4}}})" for n in (1, 2, 3, 4))
    smooth = [
        f"final({e}) / [1]",
        f"max(final({e}) - <1>, 0) / [0.25]",
        f"max(average({e}) - <1>, 0) / [0.25]",
        f"(maximum({e}) - <1>) / [0.5]",
        f"(final(x) - minimum({e})) / [0.5]",
        f"(maximum({e}) - minimum({e})) / [1]",
        f"abs(final(x) - at(x, {date}) + [0.125]) / [0.25]",
        f"({fixings}) / [4]",
        "minimum(((x - <1.375>) / [1])^2)",
    ]
    if not may_jump or chance.random() < 0.3:
        return chance.choice(smooth)
    order = chance.choice(["<", "<=", ">", ">="])
    any_test = chance.choice(["<", "<=", ">", ">=", "==", "!="])
    low = chance.choice([LOW, LOW, "<0.6171875>", "<0.8125>", "<0.875>", "<1>"])
    high = chance.choice([HIGH, HIGH, "<1.5078125>", "<1.25>", "<1.125>"])
    radius = f"((x - <1>)^2 + ({'y - <1.125>' if has_peer else '[0.0625]'})^2) / [1]^2"
    return chance.choice(
        [
            f"final({e}) {order} <1.0625>",
            f"(final(x) > {low}) * (final(x) < <1.125>)",
            f"abs(final(x) - <1>) {order} [0.125]",
            f"(final(x) > <1>) * ({fixings}) / [4]",
            f"(final(x) > <1>) * maximum({e}) / [1]",
            f"final(x) {order} at(x, {date})",
            f"minimum({e}) {order} {low}",
            f"maximum({e}) {order} {high}",
            f"minimum(x) {any_test} {LOW}",
            f"maximum(x) {any_test} {HIGH}",
            f"(minimum({e}) > {low}) * (maximum({e}) < {high})",
            f"max(final(x) - <0.9375>, 0) / [0.25] * (minimum({e}) > {low})",
            f"maximum(x) - minimum(x) {order} [0.5]",
            f"maximum({e} >= {high})",
            f"average({e} {order} <1>)",
            f"exit_time({e}, {low}, {high}) / {{1}}",
            f"exit_time({e}, -1e30, {high}) < {{0.55}}",
            f"exit_time({radius}, 0, 0.125) / {{1}}",
            f"exit_time(abs(x - {FOLD}), 0, [0.625]) / {{1}}",
        ]
    )


def _in_units(entry: Any, size: float, origin: float, time: float) -> Any:
    if isinstance(entry, dict):
        return {key: _in_units(each, size, origin, time) for key, each in entry.items()}
    if isinstance(entry, list):
        return [_in_units(each, size, origin, time) for each in entry]
    if not isinstance(entry, str):
        return entry
    units = {"<": (origin, size), "[": (0, size), "{": (0, time)}

    def number(match: re.Match[str]) -> str:
        zero, unit = units[match[1]]
        return f"({(float(match[2]) - zero) * unit!r})"

    return re.sub(r"([<[{])([\d.]+)[>\]}]", number, entry)
