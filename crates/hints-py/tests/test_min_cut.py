import itertools

import numpy as np
import pytest

import hints


@pytest.mark.parametrize("engine", ["auto", "ibfs", "pseudoflow", "bk", "push-relabel"])
@pytest.mark.parametrize("unit", [1, 2.0**-40, 2.0**90])
def test_the_cut_is_the_smallest_of_the_minimum_cuts(engine, unit):
    random = np.random.default_rng(0)
    for _ in range(20):
        tails, heads = random.integers(0, 6, (2, 10))
        along, against = unit * random.integers(0, 5, (2, 10))
        source, sink = unit * random.integers(0, 7, (2, 6))
        if unit != 1:
            along[0] = np.inf
        cuts = []
        for side in map(np.array, itertools.product([False, True], repeat=6)):
            across = along[side[tails] & ~side[heads]], against[side[heads] & ~side[tails]]
            capacity = sum(part.sum() for part in (*across, source[~side], sink[side]))
            cuts.append((capacity, side.sum(), side.tolist()))
        flow, _, side = min(cuts)
        edges = np.stack([tails, heads]).T
        cut = hints.min_cut(edges, along, against, source=source, sink=sink, maxflow=engine)
        assert (cut.flow, cut.source_side.tolist()) == (flow, side)


def test_integers_stay_exact_and_edges_may_be_none():
    assert hints.min_cut([], [], source=[2**60 + 1], sink=[2**61]).flow == 2**60 + 1


@pytest.mark.parametrize(
    ("edges", "capacities", "terminal", "message"),
    [
        ([0, 1], 1, 1, r"shape \(2,\)"),
        ([[0, 1]], [1, 2], 1, r"shape \(2,\); give shape \(1,\)"),
        ([[0, 2]], 1, 1, "no node 2"),
        ([[0, -1]], 1, 1, "from 0"),
        ([[0, 1]], np.nan, 1, "0 or more"),
        ([[0, 1]], 2**62, 1, "scale them down"),
        ([[0, 1]], np.inf, np.inf, "infinite arcs"),
    ],
)
def test_a_bad_graph_is_refused(edges, capacities, terminal, message):
    with pytest.raises(hints.InputError, match=message):
        hints.min_cut(edges, capacities, source=[terminal, 0], sink=[0, terminal])
