"""Seeded random systems that use the whole language, and whose paths stay in every domain."""

import random
import re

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


def random_options(seed, problem):
    chance = random.Random(seed)
    return {
        "scheme": chance.choice([1, 2]),
        "method": chance.choice(["euler", "milstein"]) if problem.noises == 1 else "euler",
        "shift": chance.random() < 0.3,
        "precision": chance.choice([16, 18, 18, 24]),
    }
