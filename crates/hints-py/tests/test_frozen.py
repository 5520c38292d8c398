"""Models that release b5720a4 shipped or fitted, beside what that release made of them."""

import json
from pathlib import Path

import numpy as np
import pytest

import hints

FROZEN = Path(__file__).parents[2] / "hints-segment/tests/frozen/b5720a4"
pytestmark = pytest.mark.filterwarnings("ignore::hints.HintsWarning")


def outcome(model):
    """The model's labels, and its result on stripes of its first four, which each have a stroke."""
    names = list(model.values)[:4]
    rows, columns = np.indices((60, 40 * len(names)))
    stripes = columns // 40
    image = 50.0 * stripes + (rows * rows * 7 + columns * columns * 13) % 29
    drawn = np.array([model.scribble_values[name] for name in names])[stripes]
    scribbles = np.where((columns % 40 == 20) & (abs(rows - 30) < 15), drawn, 0)
    found = hints.segment(image, model=model, scribbles=scribbles, spacing=(1, 1))
    sizes = [int((found.labels == model.values[name]).sum()) for name in names]
    return {"values": model.values, "sizes": sizes, "energy": found.energy}


@pytest.mark.parametrize("path", sorted(FROZEN.glob("*.toml")), ids=lambda path: path.stem)
def test_a_released_model_opens_whole_and_keeps_its_meaning(path):
    model, expected = hints.Model.load(path), json.loads(path.with_suffix(".json").read_text())
    assert hints.Model.from_toml(model.to_toml()) == model
    found = outcome(model)
    assert found["values"] == expected["values"]
    assert found["sizes"] == pytest.approx(expected["sizes"], abs=3)
    # With no mix and no fit, strokes are weighed as well as each release can.
    if path.stem not in ("brats", "totalsegmentator"):
        assert found["energy"] == pytest.approx(expected["energy"], rel=1e-4)
