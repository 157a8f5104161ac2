"""The value of a problem's tables by a plain NumPy simulation, with nothing of the compiler.

Python itself evaluates the expressions. Each path is taken with short steps, and again with steps
four times as long. An error of the order √h then cancels in twice the first less the second. The
steps are Euler's, or Heun's for an equation of Stratonovich. A date must be a multiple of 1/256
of the horizon. An event with a rate acts whenever the rate's integral passes a Poisson arrival.
"""

import ast
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr, ndtri

Tables = dict[str, Any]
States = dict[str, Any]

STEPS = 1024
_TERMS = ("final", "at", "maximum", "minimum", "average", "integral", "exit_time")
_FUNCTIONS = {"sqrt": np.sqrt, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos}
_FUNCTIONS |= {"abs": np.abs, "min": np.minimum, "max": np.maximum, "sign": np.sign}
_FUNCTIONS |= {"where": np.where, "floor": np.floor, "ncdf": ndtr, "inf": 1e30}
_MOST_FIRINGS = 32  # of an event that draws
_HALF_LINES = {"positive": "clip", "absolute": "reflect", "truncate": "truncate"}
_BUMP = 0.04  # of a parameter, or of x's usual move if the parameter is its start
_UNSURE = 0.25  # the share of the extrapolation that counts as its error
_INSIDE = 1e-9  # of the horizon


@dataclass(frozen=True)
class Value:
    """`deviation` is that of one path's functional, and `error` that of the `mean`."""

    mean: float
    error: float
    deviation: float


def simulate(
    tables: Tables, paths: int, seed: int, by: str | None = None, marks: Sequence[float] = ()
) -> Value:
    """With `by`, the derivative by that parameter, as a central difference on the same noise."""
    tables = _written_out(tables)
    values, weights = tables["parameters"], [1.0]
    variants = [values]
    if by:
        move = values["x0"] / 4 if by == "x0" else values[by]
        variants = [values | {by: values[by] + side * _BUMP * move} for side in (1, -1)]
        weights = [side / (2 * _BUMP * move) for side in (1, -1)]
    # For the start and each event: its arrivals, and what normal() and so on give at each firing.
    uniforms = np.random.default_rng([seed, 1]).random(
        (1 + len(tables.get("event", [])), 4, _MOST_FIRINGS, paths)
    )
    fine, coarse = (
        [_Paths(tables, each, steps, marks, uniforms) for each in variants]
        for steps in (STEPS, STEPS // 4)
    )
    random = np.random.default_rng(seed)
    noises = max(np.size(state.get("diffusion", 0)) for state in tables["state"].values())
    for _ in range(STEPS // 4):
        normals = random.standard_normal((4, noises, paths))
        for each in fine:
            for row in normals:
                each.step(row)
        for each in coarse:
            each.step(normals.sum(axis=0) / 2)
    short, long = (
        sum(weight * each.functional() for weight, each in zip(weights, runs, strict=True))
        * np.ones(paths)
        for runs in (fine, coarse)
    )
    samples = 2 * short - long
    error = np.hypot(samples.std() / paths**0.5, _UNSURE * np.mean(short - long))
    return Value(float(samples.mean()), float(error), float(short.std()))


def _written_out(tables: Tables) -> Tables:
    """With each definition's text in the place of its name, and with lists for the diffusions."""
    text = repr({key: each for key, each in tables.items() if key != "define"})
    for name, meaning in tables.get("define", {}).items():
        text = re.sub(rf"\b{name}\b", f"({meaning})", text)
    tables = ast.literal_eval(text)
    named = [each for each in tables["state"].values() if isinstance(each.get("diffusion"), dict)]
    motions = dict.fromkeys(name for each in named for name in each["diffusion"])
    for each in named:
        each["diffusion"] = [each["diffusion"].get(name, "0") for name in motions]
    return tables


def _function(table: Tables, number: Callable[[object], float]) -> Callable[..., Any]:
    knots = [np.array([*map(number, table[key])]) for key in "xy" if key in table]
    values = np.vectorize(number, otypes=[float])(table["values"])
    if table.get("interpolation") == "step":
        return lambda x: values[np.maximum(np.searchsorted(knots[0], x, "right") - 1, 0)]
    if len(knots) == 1:
        return lambda x: np.interp(x, knots[0], values)
    surface = RegularGridInterpolator(knots, values)
    return lambda *at: surface(
        tuple(np.clip(x, k[0], k[-1]) for x, k in zip(at, knots, strict=True))
    )


class _AsNumbers(ast.NodeTransformer):
    """A comparison is worth 0 or 1, and NumPy would add two of them as "or"."""

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        return ast.BinOp(self.generic_visit(node), ast.Mult(), ast.Constant(1.0))


def _tree(text: object) -> ast.Expression:
    return ast.parse(str(text).replace("^", "**").replace("if(", "where("), mode="eval")


@cache
def _code(text: object) -> Any:
    return compile(ast.fix_missing_locations(_AsNumbers().visit(_tree(text))), "", "eval")


class _Paths:
    def __init__(
        self,
        tables: Tables,
        values: dict[str, float],
        steps: int,
        marks: Sequence[float],
        uniforms: np.ndarray,
    ) -> None:
        self.tables, self.names, self.marks = tables, _FUNCTIONS | values, marks
        for name, table in tables.get("table", {}).items():
            self.names[name] = _function(table, self._value)
        correlation = [[*map(self._value, row)] for row in tables.get("correlation", [])]
        self.factor = np.linalg.cholesky(correlation) if correlation else None
        self.uniforms, self.paths = uniforms, np.arange(uniforms.shape[-1])
        self.firings = np.zeros(uniforms[:, 0, 0].shape, int)
        self.waits = -np.log(uniforms[:, 0, 0])
        self.horizon, self.steps, self.done = tables["horizon"], steps, 0
        self.walls = {name: self._walls(state) for name, state in tables["state"].items()}
        self.tree = _tree(tables["functional"]["value"])
        calls = (each for each in ast.walk(self.tree) if isinstance(each, ast.Call))
        self.terms = {
            ast.unparse(call): (call.func.id, *map(ast.unparse, call.args))
            for call in calls
            if call.func.id in _TERMS
        }
        self.found: dict[str, Any] = {}
        self.x = {
            name: self._value(state["initial"], self._draws(0))
            for name, state in tables["state"].items()
        }
        self._arrive([])

    def _value(self, text: object, x: States | None = None, t: float = 0.0) -> Any:
        return eval(_code(text), self.names, {**(x or {}), "t": t})

    def _uniform(self, event: int, kind: int) -> np.ndarray:
        return self.uniforms[event, kind, self.firings[event] % _MOST_FIRINGS, self.paths]

    def _draws(self, event: int) -> States:
        return {
            "normal": lambda: ndtri(self._uniform(event, 1)),
            "uniform": lambda: self._uniform(event, 2),
            "exponential": lambda: -np.log(self._uniform(event, 3)),
        }

    def _walls(self, state: Tables) -> tuple[str, float, float]:
        boundary = state.get("boundary", "none")
        if isinstance(boundary, str):
            return _HALF_LINES.get(boundary, "none"), 0.0, np.inf
        ((kind, ends),) = boundary.items()
        return kind, *map(self._value, ends)

    def _seen(self, x: States) -> States:
        hidden = {name: ends for name, (kind, *ends) in self.walls.items() if kind == "truncate"}
        return x | {name: np.clip(x[name], *ends) for name, ends in hidden.items()}

    def _bounded(self, name: str, new: Any) -> Any:
        kind, low, high = self.walls[name]
        if kind in ("none", "truncate"):
            return new
        old, clipped = self.x[name], np.clip(new, low, high)
        if kind == "absorb":
            return np.where((low < old) & (old < high), clipped, old)
        return np.clip(2 * clipped - new, low, high) if kind == "reflect" else clipped

    def _changes(self, x: States, t: float, normals: np.ndarray) -> States:
        h, x, changes = self.horizon / self.steps, self._seen(x), {}
        for name, state in self.tables["state"].items():
            changes[name] = self._value(state.get("drift", 0), x, t) * h
            for text, z in zip(np.atleast_1d(state.get("diffusion", "0")), normals, strict=False):
                if text != "0":
                    changes[name] = changes[name] + self._value(str(text), x, t) * h**0.5 * z
        return changes

    def step(self, normals: np.ndarray) -> None:
        begins, ends = (self.horizon * (self.done + n) / self.steps for n in (0, 1))
        begins, ends = begins + _INSIDE * self.horizon, ends - _INSIDE * self.horizon
        normals = normals if self.factor is None else self.factor @ normals
        changes, before = self._changes(self.x, begins, normals), self._seen(self.x)
        if self.tables.get("calculus") == "stratonovich":
            guess = {name: self._bounded(name, self.x[name] + changes[name]) for name in changes}
            later = self._changes(guess, ends, normals)
            changes = {name: (changes[name] + later[name]) / 2 for name in changes}
        free = {name: self.x[name] + change for name, change in changes.items()}
        self.x = {name: self._bounded(name, each) for name, each in free.items()}
        after, passed = self._seen(self.x), []
        kind, *walls = self.walls["x"]
        if kind == "reflect":
            passed.append(after | {"x": np.clip(free["x"], *walls)})
        for mark in self.marks:
            crossed = (before["x"] < mark) != (after["x"] < mark)
            passed.append(after | {"x": np.where(crossed, mark, after["x"])})
        for key, (term, expression, *window) in self.terms.items():
            if term in ("average", "integral"):
                first, last = map(self._value, window or (0, self.horizon))
                weight = (first < begins < last) * self.horizon / self.steps
                weight /= last - first if term == "average" else 1
                both = self._value(expression, before, begins) + self._value(
                    expression, after, ends
                )
                self.found[key] = self.found.get(key, 0) + both / 2 * weight
        self.done += 1
        for each in [*passed, after] if "event" in self.tables else passed:
            self._watch(each, ends)
        self._arrive(passed)

    def _arrive(self, passed: list[States]) -> None:
        """The events of a grid point, and then its values."""
        t = self.horizon * self.done / self.steps
        for number, event in enumerate(self.tables.get("event", []), start=1):
            x = self._seen(self.x)
            if "rate" in event:
                step = bool(self.done) * self.horizon / self.steps
                self.waits[number] -= self._value(event["rate"], x, t) * step
                fires = self.waits[number] < 0
            elif "when" in event:
                fires = sum(self._value(event["when"], each, t) for each in (x, *passed)) != 0
            elif "at" in event:
                fires = any(self._is_now(self._value(date)) for date in event["at"])
            else:
                period = round(self._value(event["every"]) / self.horizon * self.steps)
                fires = self.done > 0 and self.done % period == 0
            for name, text in event["set"].items() if np.any(fires) else ():
                new = self._bounded(name, self._value(text, x | self._draws(number), t))
                self.x = self.x | {name: np.where(fires, new, self.x[name])}
            self.firings[number] += fires
            if "rate" in event:
                self.waits[number] -= fires * np.log(self._uniform(number, 0))
        self._watch(x := self._seen(self.x), t)
        for key, (term, expression, *date) in self.terms.items():
            if term in ("final", "at") and self._is_now(self._value(*date or [self.horizon])):
                self.found[key] = self._value(expression, x, t)

    def _is_now(self, date: float) -> bool:
        return round(date / self.horizon * self.steps) == self.done

    def _watch(self, x: States, t: float) -> None:
        keep: Callable[[Any, Any], Any]
        for key, (term, *arguments) in self.terms.items():
            if term in ("maximum", "minimum", "exit_time"):
                value, *ends = (self._value(each, x, t) for each in arguments)
                slack = 2 * _INSIDE * self.horizon
                if ends and term != "exit_time" and not ends[0] <= t <= ends[1] + slack:
                    continue
                if term == "exit_time":
                    value = np.where((ends[0] < value) & (value < ends[1]), self.horizon, t)
                keep = np.maximum if term == "maximum" else np.minimum
                self.found[key] = keep(self.found.get(key, value), value)

    def functional(self) -> Any:
        text = ast.unparse(self.tree)
        for number, key in enumerate(self.terms):
            text = text.replace(key, f"term{number}")
        return self._value(text, {f"term{n}": self.found[key] for n, key in enumerate(self.terms)})
