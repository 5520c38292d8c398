"""Labels that lie around their strokes, and fits of how to weigh those."""

import numpy as np
import pytest

import hints


@pytest.fixture
def twins():
    """Two discs that look alike, the labels of the left one alone, and strokes in and around it."""
    left, right = (np.hypot(*np.ogrid[-20:20, -x : 100 - x]) for x in (20, 80))
    image = np.random.default_rng(0).normal(20 + 100 * (np.minimum(left, right) < 9), 4)
    return image, (left < 9).astype(int), (left < 3) + 255 * (abs(left - 15) < 0.6)


def pair(label=None, **keys):
    return hints.Model([hints.Label("rest"), hints.Label("disc", "rest", **label or {})], **keys)


def test_a_local_label_leaves_its_twin_alone(twins):
    image, truth, strokes = twins
    assert hints.segment(image, model=pair(local=False), scribbles=strokes).labels[20, 80] == 1
    found = hints.segment(image, model=pair(local=True), scribbles=strokes)
    assert found.labels[truth == 1].all() and (found.labels != truth).sum() < 20


@pytest.mark.parametrize("drawn", [True, False])
def test_a_fit_for_scribbles_learns_mixes(twins, drawn):
    image, truth, strokes = twins
    given = iter([strokes]) if drawn else None
    fit = hints.fit([(image, truth)], pair(), for_scribbles=True, scribbles=given)
    assert fit.mixes["dice_after"] >= max(fit.mixes["dice_before"], 0.9)
    assert hints.segment(image, model=fit.model, scribbles=strokes).labels[20, 80] == 0


def test_each_example_has_one_map_of_scribbles(twins):
    image, truth, strokes = twins
    assert hints.fit([(image, truth)], pair()).mixes is None
    with pytest.raises(hints.InputError, match="for_scribbles=True"):
        hints.fit([(image, truth)], pair(), scribbles=[strokes])
    for count in (0, 2):
        with pytest.raises(hints.InputError, match="for each example"):
            hints.fit([(image, truth)], pair(), for_scribbles=True, scribbles=[strokes] * count)


def test_a_mix_and_a_colour_reach_the_model_file():
    text = pair({"mix": {"appearance": 0.75}, "colour": "#e8590c"}).to_toml()
    assert "appearance = 0.75" in text and 'colour = "#e8590c"' in text


def test_the_models_unit_counts_and_a_spacing_is_in_millimetres():
    labels = [hints.Label("a"), hints.Label("b", "a"), hints.Label("c", "b", margin=3)]
    row, model = [[0, 1, 2, 1, 0]], hints.Model(labels, unit="um")
    assert hints.check(row, model, spacing=(0.002, 0.002)).violations == 0
    assert hints.check(row, model, spacing=(0.001, 0.001)).violations == 1
