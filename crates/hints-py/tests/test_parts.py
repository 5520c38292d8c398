"""The rules on parts and `measure`, against SciPy's count."""

import numpy as np
import pytest
from scipy import ndimage

import hints

SUBTREES = {"wall": [1, 2], "cavity": [2], "spot": [3]}
SPACING = (1.0, 1.0, 2.5)
MODEL = hints.Model(
    [
        hints.Label("background"),
        hints.Label("wall", "background", parts=2, holes=False),
        hints.Label("cavity", "wall", margin=1.5, min_size=20),
        hints.Label("spot", "background", parts=1, min_size=10, holes=False),
    ],
    lambda_=0.1,
)


def part_sizes(labels, name):
    parts, _ = ndimage.label(np.isin(labels, SUBTREES[name]))
    return np.bincount(parts.ravel())[1:] * np.prod(SPACING)


def keeps_the_rules(labels):
    wall, cavity, spot = (part_sizes(labels, name) for name in SUBTREES)
    solids = (np.isin(labels, SUBTREES[name]) for name in ("wall", "spot"))
    return (
        len(wall) <= 2
        and len(spot) <= 1
        and all(cavity >= 20)
        and all(spot >= 10)
        and all((ndimage.binary_fill_holes(solid) == solid).all() for solid in solids)
    )


def blobs(seed):
    noise = np.random.default_rng(seed).normal(size=(4, 22, 20, 9))
    return 30 * ndimage.gaussian_filter(noise, (0, 1.5, 1.5, 1))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:the rules changed much")
def test_scipy_finds_no_violation_after_segment_or_repair(seed):
    costs = blobs(seed)
    cheapest = costs.argmin(0)
    assert not keeps_the_rules(cheapest)
    for found in (
        hints.segment(model=MODEL, costs=costs, spacing=SPACING),
        hints.repair(cheapest, MODEL, spacing=SPACING),
    ):
        assert keeps_the_rules(found.labels)
        assert found.violations == 0
        assert len(np.unique(found.labels)) == 4


def test_measure_counts_as_scipy_does():
    labels = blobs(0).argmin(0)
    found = hints.measure(labels, MODEL, spacing=SPACING)
    assert found.unit == "ml"
    for extent in [*found.subtrees, *found.labels[2:]]:
        sizes = part_sizes(labels, extent["name"])
        assert extent["parts"] == len(sizes)
        assert extent["volume"] == pytest.approx(sizes.sum() / 1000)


def test_a_rule_that_cannot_be_meant_is_refused():
    with pytest.raises(hints.ModelError, match="`parts` is 0"):
        hints.Model([hints.Label("a"), hints.Label("b", "a", parts=0)])
    with pytest.raises(hints.InputError, match="whole image has only 8"):
        hints.check(np.zeros((2, 2, 2), int), MODEL)
