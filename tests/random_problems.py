"""Seeded random systems that use the whole language, and whose paths stay in every domain."""

import random
import re
from fractions import Fraction

from bitsde.compiler.language.schema import problem_from_tables

# Each form is Lipschitz for bounded arguments, so that round-off cannot be blown up.
_SMOOTH = (
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "(-{})",
    "abs({})",
    "min({}, {})",
    "max({}, {})",
    "({} / (1 + abs({})))",
    "({} / (-0.5 - {}^2))",
    "sqrt(0.25 + abs({}))",
    "exp(-abs({}))",
    "exp(min({}, 1))",
    "log(0.5 + {}^2)",
    "(1 + abs({}))^-0.7",
    "(0.5 + abs({}))^a",
)
_JUMPS = ("({} < {})", "({} >= {})", "({} == {})", "({} != {})")
_CONSTANTS = ("0", "1", "2", "0.5", "0.3", "-1.25", "0.01")
_BOUNDARIES = ("none", "none", "positive", "absolute", {"reflect": [0, "1 + a"]})


def random_expression(chance, leaves, depth, *, jumps):
    if depth == 0 or chance.random() < 0.15:
        return f"({chance.choice(leaves if chance.random() < 0.8 else _CONSTANTS)})"
    form = chance.choice(_SMOOTH + _JUMPS * jumps)
    return form.format(*(random_expression(chance, leaves, depth - 1, jumps=jumps) for _ in "uv"))


def random_tables(seed, *, jumps=False, states=None, noises=None):
    """With `jumps`, comparisons and exit times appear, which round-off can flip."""
    chance = random.Random(seed)
    names = [f"x{index}" for index in range(states or chance.randint(1, 3))]
    noises = noises or chance.randint(1, 3)

    def expression(depth, leaves=(*names, *names, "a", "b", "t")):
        return random_expression(chance, leaves, depth, jumps=jumps)

    def bounded(depth):
        return f"max(-2, min({expression(depth)}, 2))"

    def state(name):
        entries = ("0", "0.3", "0.25 * {}")
        return {
            "initial": chance.choice([0, 1, 0.3, "a"]),
            "drift": f"{bounded(2)} - {chance.choice(['0', name])}",
            "diffusion": [chance.choice(entries).format(bounded(1)) for _ in range(noises)],
            "boundary": chance.choice(_BOUNDARIES),
        }

    forms = ["final({})", "maximum({})", "minimum({})", "average({})"]
    forms += ["exit_time({}, -b - 2, 1 + t)"] * jumps
    terms = [chance.choice(forms).format(expression(chance.randint(0, 2))) for _ in range(2)]
    return {
        "horizon": chance.choice([1, 1, 0.25, 1.7]),
        "parameters": {"a": chance.uniform(0.3, 1), "b": chance.uniform(-1, 1)},
        "state": {name: state(name) for name in names},
        "functional": {"value": f"{expression(2, (*terms, *terms, 'a'))} + final({names[0]})"},
    }


def rescaled(tables, size, time):
    """The same problem with its states and its time in other units."""

    def in_units(entry, factor):
        text = re.sub(r"\bx\d", rf"(\g<0> / {size})", str(entry))
        return f"{factor} * (" + re.sub(r"\bt\b", f"(t / {time})", text) + ")"

    for state in tables["state"].values():
        state["initial"] = in_units(state["initial"], size)
        state["drift"] = in_units(state["drift"], size / time)
        state["diffusion"] = [in_units(each, size / time**0.5) for each in state["diffusion"]]
        if isinstance(state["boundary"], dict):
            state["boundary"] = {"reflect": [0, in_units("1 + a", size)]}
    value = {"value": in_units(tables["functional"]["value"], 1)}
    return tables | {"horizon": tables["horizon"] * time, "functional": value}


def random_problem(seed, **shape):
    chance = random.Random(f"units {seed}")
    units = chance.choice([1, 1, 40_000, 0.002, 1e-7]), chance.choice([1, 1, 10, 0.004])
    return problem_from_tables(
        rescaled(random_tables(seed, **shape), *units), name=f"random-{seed}"
    )


def random_outputs_problem(seed):
    """A random system with a strip, one more output, and at times a strip over dates."""
    chance, tables = random.Random(f"outputs {seed}"), random_tables(seed, jumps=seed % 2)
    value = tables.pop("functional")["value"]
    strips = [
        "max({} - K, 0)",
        "K * {}",
        "({} > K)",
        "{} + maximum(x0 - K)",
        "{} * (maximum(x0) < K)",
    ]
    strikes = [round(chance.uniform(-1, 2), 2) for _ in range(chance.choice([1, 2, 5, 9]))]
    outputs = {
        "strip": {"value": chance.choice(strips).format(f"({value})"), "over": {"K": strikes}}
    }
    outputs["other"] = {"value": "100 * average(x0)"}
    if chance.random() < 0.4:
        outputs["profile"] = {"value": "at(x0, T)^2", "over": {"T": [0, tables["horizon"] / 2]}}
    return problem_from_tables(tables | {"output": outputs}, name=f"outputs-{seed}")


def random_model_problem(seed):
    """A random system with tables, correlated motions, jumps, a drawn start and a window."""
    chance = random.Random(f"model {seed}")
    tables = random_tables(seed, jumps=seed % 2, states=2, noises=2)

    def knots(count):
        return [each / 64 for each in sorted(chance.sample(range(-128, 128), count))]

    def values(count):
        return [round(chance.uniform(-1, 1), 3) for _ in range(count)]

    count, kinds = chance.choice([2, 7, 100]), ["linear", "linear", "step"]
    tables["table"] = {
        "f": {"x": knots(count), "values": values(count), "interpolation": chance.choice(kinds)},
        "g": {"x": [0, 0.125, 1], "y": knots(5), "values": [values(5) for _ in range(3)]},
    }
    tables["table"]["g"]["interpolation"] = chance.choice(kinds)
    tables["define"] = {"size": chance.choice(["normal()", "uniform()", "exponential()"])}
    tables["correlation"] = [[1, "b / 2"], ["b / 2", 1]]
    first, second = tables["state"].values()
    first["drift"] += " + f(x1)"
    second["diffusion"][1] = "0.25 * g(t, x0)"
    second["initial"] = chance.choice([0.3, "0.3 + 0.1 * uniform()"])
    triggers = [{"rate": "2 * a"}, {"rate": "min(abs(x0), 3)"}, {"at": [0, 0.125]}]
    tables["event"] = [
        trigger | {"set": {"x0": "0.5 * x0 + 0.2 * size", "x1": "0.1 * size + 0.1 * uniform()"}}
        for trigger in chance.sample(triggers, 2)
    ]
    extra = ["maximum(x1, 0.125, 0.25)", "integral(ncdf(x0))", "final(if(x0 > 0.1, log(x0), 0))"]
    tables["functional"]["value"] += f" + final(x1) + {chance.choice(extra)}"
    return problem_from_tables(tables, name=f"model-{seed}")


def random_options(seed, problem):
    chance = random.Random(seed)
    return {
        "scheme": chance.choice([1, 2]),
        "method": chance.choice(["euler", "milstein"]) if problem.noises == 1 else "euler",
        "shift": chance.random() < 0.3,
        "precision": chance.choice([16, 18, 18, 24]),
        "logarithm": chance.random() < 0.2,
    }


def random_dated_tables(seed):
    """A system with dates, events and the boundaries that go with them; and all of its dates."""
    chance, dates = random.Random(f"dates {seed}"), set()
    horizon = chance.choice([1, 2, 0.75])

    def date():
        dates.add(
            share := Fraction(chance.choice([0, 100, *range(1, 100, 7)]), 100) * Fraction(horizon)
        )
        return float(share)

    def expression(depth):
        return random_expression(chance, ("x", "y", "n", "a", "t"), depth, jumps=False)

    def bounded():
        return f"max(-2, min({expression(2)}, 2))"

    def switch():
        return f"(t {chance.choice(['<', '<=', '>', '>='])} {date()})"

    def state():
        walls = [-0.3, 1.3]
        boundaries = ["none", "positive", "truncate", {"truncate": walls}, {"absorb": walls}]
        return {
            "initial": chance.choice([0.3, 1, "a"]),
            "drift": f"{bounded()} + {switch()}" if chance.random() < 0.5 else bounded(),
            "diffusion": ["0.4", f"0.25 * {bounded()}"],
            "boundary": chance.choice(boundaries),
        }

    def event():
        changes = {"n": lambda: "min(n + 1, 5)", "x": bounded, "y": lambda: f"0.5 * x + {switch()}"}
        table = {"set": {n: changes[n]() for n in chance.sample("nxy", chance.randint(1, 3))}}
        if (kind := chance.choice(["at", "every", "when"])) == "when":
            return table | {"when": chance.choice(["x > 1.11", "(y < 0.13) * (x > 0.21)"])}
        if kind == "at":
            return table | {"at": list({date() for _ in range(3)})}
        period = Fraction(chance.choice([1, 2, 3]), chance.choice([7, 10]))
        dates.update(period * k for k in range(1, int(Fraction(horizon) / period) + 1))
        return table | {"every": f"{period.numerator}/{period.denominator}"}

    forms = [
        lambda: f"at({expression(1)}, {date()})",
        lambda: " + ".join(f"at(x * y, {date()})" for _ in range(4)),
        lambda: f"maximum(x * (t == {date()}))",
        lambda: f"minimum({expression(1)})",
        lambda: f"average((3 + {expression(1)}) * {switch()})",
        lambda: "exit_time(x + y, 0.17, 2.43)",
    ]
    events = [event() for _ in range(chance.randint(0, 3))]
    tables = {
        "horizon": horizon,
        "parameters": {"a": chance.uniform(0.3, 1)},
        "state": {"x": state(), "y": state(), "n": {"initial": 0, "drift": 0, "diffusion": 0}},
        "event": events,
        "functional": {
            "value": " + ".join(f() for f in chance.sample(forms, 3)) + " + final(n + x)"
        },
    }
    return tables, dates
