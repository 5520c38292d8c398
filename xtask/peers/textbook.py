"""Path-Moves with every arc written out, on Kolmogorov's max-flow through PyMaxflow.

Usage: python textbook.py PROBLEM    (a folder that workloads.py wrote)
prints, as JSON, the energy and the seconds spent in C++ building graphs and cutting them.

It is written on the indicators x[l, p]: "the label of pixel p is in the subtree of l".
"""

import itertools
import json
import sys
import time
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import maxflow
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Offset = tuple[int, ...]

INFINITE = 1e7


def pixel_pairs(shape: tuple[int, ...], offset: Offset) -> tuple[Array, Array]:
    index = np.arange(np.prod(shape)).reshape(shape)

    def having_partners(sign: int) -> Array:
        steps = zip((sign * step for step in offset), shape, strict=True)
        return index[tuple(slice(max(0, -o), max(0, n - max(0, o))) for o, n in steps)].ravel()

    return having_partners(1), having_partners(-1)


@dataclass
class Move:
    """A move's graph. A node on the source's side says that its pixel crosses its tree edge."""

    x: Array
    free: Array
    node: Array
    cost: Array
    #: Blocks of (tails, heads, capacities, reverse capacities).
    edges: list[tuple[Array, Array, Array, Array]]

    def cut(self) -> tuple[Array, float]:
        """The indicators after the best move, and the seconds spent in C++."""
        if not self.cost.size:
            return self.x, 0.0
        start = time.perf_counter()
        graph = maxflow.Graph[float](self.cost.size, sum(len(block[0]) for block in self.edges))
        nodes = graph.add_nodes(self.cost.size)
        # With the terminals swapped, the library leaves an indifferent pixel where it is.
        graph.add_grid_tedges(nodes, np.maximum(self.cost, 0), np.maximum(-self.cost, 0))
        for tails, heads, forward, back in self.edges:
            graph.add_edges(tails, heads, back, forward)
        graph.maxflow()
        seconds = time.perf_counter() - start
        crossed = graph.get_grid_segments(nodes)
        return self.x ^ (self.free & crossed[np.maximum(self.node, 0)]), seconds


class Problem:
    """The root is label 0, and parents come before their children."""

    def __init__(self, folder: Path) -> None:
        model = tomllib.loads((folder / "model.toml").read_text())
        labels = model["label"]
        self.names = [label["name"] for label in labels]
        self.parent = [-1] + [self.names.index(label["parent"]) for label in labels[1:]]
        self.weight = [label.get("weight", 1.0) for label in labels]
        self.margin = [label.get("margin", 0.0) for label in labels]
        self.children = range(1, len(labels))
        costs = np.load(folder / "costs.npy")
        self.shape = costs.shape[1:]
        self.costs = costs.reshape(len(labels), -1).astype(float)
        self.spacing = model.get("spacing", [1.0] * len(self.shape))
        self.contains = np.eye(len(labels), dtype=bool)
        for label in self.children:
            self.contains[:, label] |= self.contains[:, self.parent[label]]

        image = np.load(folder / "image.npy").ravel().astype(float)
        links = []
        for offset in itertools.product((-1, 0, 1), repeat=len(self.shape)):
            is_neighbour = model["neighbours"] == "full" or np.count_nonzero(offset) == 1
            if is_neighbour and offset > (0,) * len(offset):
                p, q = pixel_pairs(self.shape, offset)
                contrast = np.exp(
                    -((image[p] - image[q]) ** 2) / (2 * model["contrast_sigma"] ** 2)
                )
                links.append((p, q, model["lambda"] / self.length(offset) * contrast))
        self.p, self.q, self.strength = map(np.concatenate, zip(*links, strict=True))

    def length(self, offset: Offset) -> float:
        return float(np.linalg.norm(np.multiply(offset, self.spacing)))

    def rules(self) -> Iterator[tuple[int, Array, int, Array, bool]]:
        """Each (l, p, k, q, value) says that x[l, p] forces x[k, q] to that value."""
        for label in self.children:
            parent, margin = self.parent[label], self.margin[label]
            siblings = [k for k in self.children if k != label and self.parent[k] == parent]
            reach = [int(np.ceil(margin / step)) for step in self.spacing]
            for offset in itertools.product(*(range(-r, r + 1) for r in reach)):
                if not any(offset) or self.length(offset) < margin - 1e-9:
                    p, q = pixel_pairs(self.shape, offset)
                    if parent > 0:
                        yield label, p, parent, q, True
                    for sibling in siblings:
                        yield label, p, sibling, q, False

    def start(self) -> Array:
        """Every pixel at the root."""
        return self.contains[:, np.zeros(self.costs.shape[1], int)]

    def step_cost(self, label: int) -> Array:
        return np.asarray(self.costs[label] - self.costs[self.parent[label]])

    def energy(self, x: Array) -> float:
        energy = self.costs[0].sum()
        for label in self.children:
            boundary = x[label, self.p] != x[label, self.q]
            energy += self.step_cost(label)[x[label]].sum()
            energy += self.weight[label] * self.strength[boundary].sum()
        return float(energy)

    def move(self, x: Array, alpha: int) -> Move:
        grows = self.contains[:, alpha]
        free = x != grows[:, None]
        node = (np.cumsum(free.T) - 1).reshape(free.T.shape).T
        count = int(free.sum())
        cost, edges = np.zeros(count), []
        for label in self.children:
            own, here = node[label], free[label]
            cost[own[here]] += self.step_cost(label)[here] * (1 if grows[label] else -1)
            a, b, weight = here[self.p], here[self.q], self.strength * self.weight[label]
            edges.append((own[self.p[a & b]], own[self.q[a & b]], weight[a & b], weight[a & b]))
            cost -= np.bincount(own[self.p[a & ~b]], weight[a & ~b], count)
            cost -= np.bincount(own[self.q[b & ~a]], weight[b & ~a], count)
        for label, p, other, q, value in self.rules():
            if grows[label] == (grows[other] == value):
                both = free[label, p] & free[other, q]
                a, b = node[label, p[both]], node[other, q[both]]
                tails, heads = (a, b) if grows[label] else (b, a)
                edges.append((tails, heads, np.full(len(a), INFINITE), np.zeros(len(a))))
        return Move(x, free, node, cost, [block for block in edges if len(block[0])])


def path_moves(problem: Problem) -> dict[str, float]:
    """The paper's loop: each label in turn, until none helps."""
    x = problem.start()
    best, idle, moves, seconds = problem.energy(x), 0, 0, 0.0
    while idle < len(problem.names):
        moved, spent = problem.move(x, moves % len(problem.names)).cut()
        moves, seconds, idle = moves + 1, seconds + spent, idle + 1
        if (energy := problem.energy(moved)) < best - 1e-7:
            x, best, idle = moved, energy, 1
    return {"energy": best, "seconds": seconds}


if __name__ == "__main__":
    print(json.dumps(path_moves(Problem(Path(sys.argv[1])))))
