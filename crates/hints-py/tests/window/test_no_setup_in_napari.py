"""Strokes with no model, and layers as channels."""

import numpy as np
import pytest
from driver import User, wait

import hints

pytestmark = pytest.mark.filterwarnings("ignore::hints.HintsWarning")


def test_each_value_that_is_drawn_becomes_a_label(viewer, image, lines):
    viewer.add_image(image)
    user = User(viewer)
    user.panel.tools.brush.setValue(1)
    for value, line in zip((255, 1, 2, 7), lines.values(), strict=True):
        user.layers.strokes.selected_label = value
        user.drag(*line)
        user.settle()
        assert user.layers.strokes.selected_label == value
    assert list(user.panel.tree.rows) == ["background", "object", "label_2", "label_7"]
    assert "<b>label_2</b> inside <b>object</b>" in user.message
    np.testing.assert_array_equal(user.result, hints.segment(image, scribbles=user.strokes).labels)


def test_imported_strokes_bring_their_names(viewer, image, scribbles, model, tmp_path):
    from hints.napari._problem import Source

    viewer.add_image(image)
    user = User(viewer)
    hints.write(tmp_path / "drawn.seg.nrrd", scribbles, model=model)
    user.panel.workspace.import_strokes(Source.of_file(tmp_path / "drawn.seg.nrrd"))
    user.settle()
    assert list(user.panel.tree.rows) == list(model.values)
    np.testing.assert_array_equal(user.strokes, scribbles)


def test_layers_are_channels_and_are_saved_as_such(
    viewer, start, draw_all, truth, model, tmp_path, reopened
):
    planes = np.array([truth > 0, truth > 1, truth > 2], "f4") * 100.5
    for name, plane in {"t1": planes[0], "t2": planes[1], "short": planes[1, :20]}.items():
        hints.write(tmp_path / f"{name}.nii", plane.T, spacing=(1, 1))
        viewer.open(tmp_path / f"{name}.nii", plugin="hints-seg")
    viewer.add_image(planes[2], name="flair")
    user = start()

    def toggle(name):
        wait(20)
        actions = user.panel.inputs.channels.menu().actions()
        next(action for action in actions if action.text() == name).trigger()
        user.settle()

    draw_all(user)
    toggle("short")
    assert "short.nii" in user.message and "t1.nii" in user.message
    for name in ("short", "t2", "flair"):
        toggle(name)
    expected = hints.segment(planes.swapaxes(1, 2), model=model, scribbles=user.strokes.T)
    np.testing.assert_array_equal(user.result.T, expected.labels)

    later = reopened(user)
    assert later.panel.inputs.channels.text() == "the scan and 2 more"
    later.panel.set_model(model)
    later.settle()
    np.testing.assert_array_equal(later.result, user.result)
