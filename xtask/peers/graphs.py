"""Graphs for the comparison of min-cut engines, and the peers' times on them.

Usage: python graphs.py moves PROBLEM OUT    writes the graphs of real moves into the folder OUT
       python graphs.py import FILE.max FILE.graph
       python graphs.py export FILE.graph FILE.max
       python graphs.py pymaxflow|thinhpf FILE.graph    prints the flow and the seconds, as JSON

A .graph file is little-endian 64-bit integers: the number of nodes; each node's capacities from
the source and to the sink; then each edge's tail, head, capacity and reverse capacity.
"""

import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import maxflow
import numpy as np
import thinhpf
from textbook import INFINITE, Array, Move, Problem

#: The most whole steps to a unit of energy, and the most flow: thinhpf counts in 32 bits.
FINEST_SCALE, MOST_FLOW = 10_000, 10**9


@dataclass
class Graph:
    terminals: Array
    edges: Array

    @classmethod
    def read(cls, path: Path) -> "Graph":
        numbers = np.fromfile(path, "<i8")
        end = 1 + 2 * numbers[0]
        return cls(numbers[1:end].reshape(-1, 2), numbers[end:].reshape(-1, 4))

    def write(self, path: Path) -> None:
        with path.open("wb") as file:
            for part in (np.array([len(self.terminals)]), self.terminals, self.edges):
                part.astype("<i8").tofile(file)

    @classmethod
    def of_move(cls, move: Move) -> "Graph":
        scale = min(FINEST_SCALE, MOST_FLOW / (1 + np.maximum(-move.cost, 0).sum()))
        cost = np.rint(move.cost * scale).astype(int)
        terminals = np.column_stack([np.maximum(-cost, 0), np.maximum(cost, 0)])
        edges = np.concatenate([np.column_stack(block) for block in move.edges])
        is_infinite = edges[:, 2] == INFINITE
        edges[:, 2:] = np.rint(edges[:, 2:] * scale)
        edges[is_infinite, 2] = terminals[:, 0].sum() + 1
        return cls(terminals, edges[edges[:, 2] > 0].astype(int))

    @classmethod
    def read_dimacs(cls, path: Path) -> "Graph":
        lines = [line.split() for line in path.read_text().splitlines()]
        nodes = next(int(line[2]) for line in lines if line[:1] == ["p"])
        ends = {line[2]: int(line[1]) - 1 for line in lines if line[:1] == ["n"]}
        terminals = np.zeros((nodes, 2), int)
        edges: dict[tuple[int, int], list[int]] = {}
        for line in (line for line in lines if line[:1] == ["a"]):
            tail, head, capacity = int(line[1]) - 1, int(line[2]) - 1, int(line[3])
            if tail in (head, ends["t"]) or head == ends["s"]:
                continue
            # An arc straight from the source to the sink passes through the sink's own node.
            if tail == ends["s"]:
                terminals[head] += (capacity, capacity if head == ends["t"] else 0)
            elif head == ends["t"]:
                terminals[tail, 1] += capacity
            else:
                edges.setdefault((min(tail, head), max(tail, head)), [0, 0])[tail > head] += (
                    capacity
                )
        rows = [[*pair, *capacities] for pair, capacities in edges.items()]
        return cls(terminals, np.array(rows, int).reshape(-1, 4))

    def arcs(self) -> Array:
        """Rows of tail, head and capacity. The source is 0, the sink 1, and the nodes follow."""
        nodes = np.arange(len(self.terminals)) + 2
        pairs = (self.edges + np.array([2, 2, 0, 0]))[:, [0, 1, 2, 1, 0, 3]].reshape(-1, 3)
        supply = np.column_stack([np.zeros_like(nodes), nodes, self.terminals[:, 0]])
        demand = np.column_stack([nodes, np.ones_like(nodes), self.terminals[:, 1]])
        arcs = np.concatenate([supply, demand, pairs])
        return np.asarray(arcs[arcs[:, 2] > 0])

    def write_dimacs(self, path: Path) -> None:
        arcs = self.arcs() + np.array([1, 1, 0])
        with path.open("w") as file:
            file.write(f"p max {len(self.terminals) + 2} {len(arcs)}\nn 1 s\nn 2 t\n")
            for block in np.array_split(arcs, 1 + len(arcs) // 100_000):
                file.write("a %d %d %d\n" * len(block) % tuple(block.ravel().tolist()))


def write_moves(folder: Path, out: Path) -> None:
    """The first and the last move of one round of the leaves, from the trivial start."""
    problem = Problem(folder)
    leaves = [label for label in problem.children if label not in problem.parent]
    x = problem.start()
    for leaf in leaves:
        move = problem.move(x, leaf)
        if leaf in (leaves[0], leaves[-1]):
            Graph.of_move(move).write(out / f"{folder.name}-{problem.names[leaf]}.graph")
        if leaf != leaves[-1]:
            x, _ = move.cut()


def time_pymaxflow(graph: Graph) -> dict[str, float]:
    terminals, edges = (np.ascontiguousarray(part.T) for part in (graph.terminals, graph.edges))
    start = time.perf_counter()
    solver = maxflow.Graph[int](len(graph.terminals), len(graph.edges))
    solver.add_grid_tedges(solver.add_nodes(len(graph.terminals)), *terminals)
    solver.add_edges(*edges)
    built = time.perf_counter()
    flow = solver.maxflow()
    return {"flow": flow, "build": built - start, "solve": time.perf_counter() - built}


def time_thinhpf(graph: Graph) -> dict[str, float]:
    tails, heads, capacities = np.ascontiguousarray(graph.arcs().T, "i4")
    tails, heads = tails.view("u4"), heads.view("u4")
    start = time.perf_counter()
    solver = thinhpf.hpf(len(graph.terminals) + 2, len(tails))
    solver.add_node(len(graph.terminals) + 2)
    solver.set_source(0)
    solver.set_sink(1)
    solver.add_edges(tails, heads, capacities)
    built = time.perf_counter()
    solver.mincut()
    solved = time.perf_counter()
    return {"flow": solver.compute_maxflow(), "build": built - start, "solve": solved - built}


def main(command: str, source: Path, *targets: Path) -> None:
    if command == "moves":
        write_moves(source, *targets)
    elif command == "import":
        Graph.read_dimacs(source).write(*targets)
    elif command == "export":
        Graph.read(source).write_dimacs(*targets)
    else:
        peer = {"pymaxflow": time_pymaxflow, "thinhpf": time_thinhpf}[command]
        print(json.dumps(peer(Graph.read(source))))


if __name__ == "__main__":
    main(sys.argv[1], *map(Path, sys.argv[2:]))
