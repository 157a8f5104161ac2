"""A problem's tables, run as the manual describes them, with nothing of the compiler.

Python itself evaluates the expressions. Times are fractions, and whole paths are stored.
"""

import ast
import math
from fractions import Fraction
from itertools import pairwise

FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tanh")}


def grid(dates, horizon, level):
    """The documented rule: each spare segment goes where the segments are longest."""
    cuts = sorted({Fraction(0), Fraction(horizon), *dates})
    lengths = [b - a for a, b in pairwise(cuts)]
    counts = [1] * len(lengths)
    while True:
        longest = max(range(len(counts)), key=lambda i: lengths[i] / counts[i])
        total = sum(counts)
        if total.bit_count() == 1 and lengths[longest] / counts[longest] * total <= 2 * horizon:
            break
        counts[longest] += 1
    steps = [count * 2**level // total for count in counts]
    inner = (a + d * j / n for a, d, n in zip(cuts, lengths, steps, strict=False) for j in range(n))
    return [*inner, cuts[-1]]


def functional(tables, times, normals):
    """The value on the Euler path over `times`. `normals` has a row for each Brownian motion."""
    states, parameters = tables["state"], tables.get("parameters", {})

    def value(text, x, t, **more):
        return eval(str(text).replace("^", "**"), FUNCTIONS | parameters | more | x | {"t": t})

    def walls(name):
        boundary = states[name].get("boundary", "none")
        boundary = {"truncate": [0, math.inf]} if boundary == "truncate" else boundary
        return next(iter(boundary.items())) if isinstance(boundary, dict) else (boundary, None)

    def seen(x):
        hidden = {name: walls(name)[1] for name in x if walls(name)[0] == "truncate"}
        return x | {name: min(max(x[name], low), high) for name, (low, high) in hidden.items()}

    def bounded(name, old, new):
        kind, ends = walls(name)
        if kind == "absorb":
            return min(max(new(), ends[0]), ends[1]) if ends[0] < old < ends[1] else old
        return {"positive": lambda v: max(v, 0), "absolute": abs}.get(kind, float)(new())

    def after_events(x, t):
        for event in tables.get("event", []):
            if "when" in event:
                fires = value(event["when"], seen(x), float(t))
            elif "at" in event:
                fires = t in [Fraction(str(date)) for date in event["at"]]
            else:
                fires = t > 0 and t % Fraction(str(event["every"])) == 0
            old = seen(x)
            for name, text in event["set"].items() if fires else ():
                x = x | {name: bounded(name, x[name], lambda: value(text, old, float(t)))}  # noqa: B023
        return x

    def moved(x, name, t, h, z):
        state, now = states[name], seen(x)
        diffusion = state.get("diffusion", "0")
        columns = diffusion if isinstance(diffusion, list) else [diffusion]
        noise = sum(value(b, now, t) * n for b, n in zip(columns, z, strict=False))
        return x[name] + value(state.get("drift", 0), now, t) * h + noise * math.sqrt(h)

    # Within a step, a comparison of t counts as it does just inside the step.
    nudge = 1e-13
    x = after_events({name: value(s["initial"], {}, 0) for name, s in states.items()}, times[0])
    points, arrivals = [seen(x)], []
    for t, later, z in zip(times, times[1:], zip(*normals, strict=True), strict=False):
        h, t = float(later - t), float(t) + nudge
        x = {n: bounded(n, x[n], lambda: moved(x, n, t, h, z)) for n in states}  # noqa: B023
        arrivals.append(seen(x))
        x = after_events(x, later)
        points.append(seen(x))

    steps = list(zip(map(float, times), map(float, times[1:]), points, arrivals, strict=False))
    looks = [(float(t), x) for t, x in zip(times, points, strict=True)]
    looks += [(end - nudge, x) for _, end, _, x in steps if tables.get("event")]

    def average(e):
        areas = (
            (value(e, p, a + nudge) + value(e, q, b - nudge)) * (b - a) for a, b, p, q in steps
        )
        return sum(areas) / 2 / float(times[-1])

    def exit_time(e, low, high):
        outside = (t for t, x in looks if not value(low, x, t) < value(e, x, t) < value(high, x, t))
        return min(outside, default=float(times[-1]))

    terms = {
        "final": lambda e: value(e, points[-1], float(times[-1])),
        "at": lambda e, date: value(e, points[times.index(Fraction(date))], float(Fraction(date))),
        "maximum": lambda e: max(value(e, x, t) for t, x in looks),
        "minimum": lambda e: min(value(e, x, t) for t, x in looks),
        "average": average,
        "exit_time": exit_time,
    }
    tree = ast.parse(tables["functional"]["value"].replace("^", "**"), mode="eval")
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and call.func.id in terms:
            call.args = [ast.Constant(ast.unparse(each)) for each in call.args]
    return value(ast.unparse(tree), {}, 0, **terms)
