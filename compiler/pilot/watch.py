"""What the pilot keeps of its paths, as their values go by in blocks of steps."""

from typing import Any

import numpy as np

from bitsde.compiler.symbolic.graph import Node
from bitsde.compiler.symbolic.guards import guards_of

from .block_steps import Values
from .roots import cancelling_terms

BOUNDLESS = 1e60  # a value above this counts as infinite


class Watch:
    """Running statistics of the `ordered` nodes. The first `plain` paths are the plain ones.

    Attributes:
        peaks: The largest magnitude, in a row for each node and a column for each path.
        unguarded: The mean magnitude of a node whose guard has never held.
        least: For each root of a difference, its lowest argument on each path.
        ends: The lowest and the highest value of each variable on the plain paths.
        by_step: For the nodes in `timed`, the mean magnitude on each step, a block at a time.
    """

    def __init__(self, nodes: list[Node], plain: int, paths: int, timed: list[Node]) -> None:
        self.nodes, self._plain, self._guards = nodes, plain, guards_of(nodes)
        self.peaks = np.zeros((len(nodes), paths))
        self._total, self._count = np.zeros((2, len(nodes)))
        self.unguarded = dict.fromkeys(self._guards, 0.0)
        self.least = {node: np.full(paths, np.inf) for node in nodes if cancelling_terms(node)}
        self.ends = {node: (np.inf, -np.inf) for node in nodes if node.op == "variable"}
        self.by_step: dict[Node, list[np.ndarray]] = {node: [] for node in timed}

    @property
    def typical(self) -> np.ndarray:
        """Each node's mean magnitude on the plain paths, where it is not zero."""
        return self._total / self._count.clip(1)

    def see(self, values: Values) -> tuple[int, Node, int] | None:
        """Returns the step, the node and the plain path of the first value that is not finite."""
        failures = []
        with np.errstate(over="ignore"):
            for row, node in enumerate(self.nodes):
                if not (node.uniform and self._count[row]):
                    plain = self._see_sizes(row, node, values)
                    if not np.isfinite(self._total[row]):
                        failures += [(s, row, p) for s, p in np.argwhere(~np.isfinite(plain))[:1]]
        for node, least in self.least.items():
            arguments = self._counted(node, values[node.args[-1]], values)
            np.fmin(least, np.fmin.reduce(arguments), out=least)
        for node, (low, high) in self.ends.items():
            plain = np.atleast_2d(values[node])[:, : self._plain]
            self.ends[node] = min(low, plain.min()), max(high, plain.max())
        if not failures:
            return None
        step, row, path = min(failures)
        return int(step), self.nodes[row], int(path)

    def _see_sizes(self, row: int, node: Node, values: Values) -> np.ndarray:
        sizes = np.abs(self._counted(node, values[node], values))
        peaks, plain = self.peaks[row], sizes[:, : self._plain]
        np.fmax(peaks, np.fmax.reduce(sizes), out=peaks)
        self._total[row] += plain.sum()
        self._count[row] += np.count_nonzero(plain != 0)
        if node in self.by_step:
            self.by_step[node].append(plain.mean(axis=1))
        if node in self._guards and not self._count[row]:
            anyway = np.abs(np.atleast_2d(values[node])[:, : self._plain])
            mean = np.where(anyway < BOUNDLESS, anyway, 0).mean()
            self.unguarded[node] = max(self.unguarded[node], float(mean))
        return plain

    def _counted(self, node: Node, value: Any, values: Values) -> np.ndarray:
        """`value`, or zero where `node` does not count."""
        guard = self._guards.get(node)
        return np.atleast_2d(np.where(values[guard], value, 0) if guard else value)
