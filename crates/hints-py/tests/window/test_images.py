"""Images that are more than one grey plane in memory, and other things to start from."""

import dask.array as da
import numpy as np
import pytest
from driver import wait, wait_until

import hints
from hints.napari._axes import Axes


@pytest.fixture
def probabilities(costs):
    return np.exp(-costs) / np.exp(-costs).sum(0)


@pytest.mark.parametrize("form", ["colour", "lazy pyramid", "channels"])
def test_an_image_of_another_form(viewer, start, image, truth, draw_all, form):
    planes = np.stack([image, image // 2, 255 - image, np.full_like(image, 255)]).astype(np.uint8)
    if form == "colour":
        viewer.add_image(np.moveaxis(planes, 0, -1), rgb=True)
    elif form == "lazy pyramid":
        viewer.add_image([da.from_array(image, 16), da.from_array(image[::2, ::2])])
    else:
        viewer.add_image(planes[:3], rgb=False)
    user = start()
    if form == "channels":
        user.choose(user.panel.inputs.first_axis, "channels")
    draw_all(user)
    assert user.result.shape == truth.shape and (user.result == truth).mean() > 0.95


def test_a_lazy_time_series_is_segmented_a_frame_at_a_time(
    viewer, start, image, truth, draw_all, dialog, tmp_path
):
    series = da.from_array(np.broadcast_to(image, (4, 2, *image.shape)), (1, -1, -1, -1))
    viewer.add_image(series, name="series")
    user = start()
    draw_all(user, 1, 0)
    assert (user.result[1] == truth).mean() > 0.95 and not user.result[[0, 2, 3]].any()
    user.draw("cavity", (2, 1, 14, 11), (2, 1, 14, 17))
    assert user.result[2].any() and (user.result[1] == truth).mean() > 0.95

    dialog(tmp_path / "work")
    user.click(user.panel.filing.save)
    drawn, result = user.strokes.copy(), user.result.copy()
    wait_until(lambda: "Saved" in user.message)
    dialog(tmp_path / "work.hints")
    user.click(user.panel.filing.reopen)
    user.settle()
    assert user.layers.strokes.name != "strokes"
    np.testing.assert_array_equal(user.strokes, drawn)
    np.testing.assert_array_equal(user.result, result)


def test_an_image_that_fails_to_load_or_is_too_large_is_refused(viewer, start, image, monkeypatch):
    lazy = viewer.add_image(da.from_array(image))
    user = start()

    def fail(*_):
        raise RuntimeError("the disk is gone")

    monkeypatch.setattr(Axes, "planes", fail)
    user.draw("cavity", (14, 11), (14, 17))
    assert "the disk is gone" in user.message and user.strokes.any()
    drawn = user.layers.strokes
    viewer.add_image([da.zeros((side, side)) for side in (1 << 16, 64)], contrast_limits=(0, 1))
    wait(20)
    assert "over the limit" in user.message
    user.choose(user.panel.inputs.scan, lazy.name)
    assert user.layers.strokes is drawn and drawn.visible
    assert list(viewer.layers)[-4:] == [lazy, user.layers.result, drawn, user.layers.conflicts]


def test_strokes_correct_a_networks_probabilities(
    user, probabilities, image, model, dialog, tmp_path
):
    user.viewer.add_image(probabilities, name="network")
    wait(20)
    user.choose(user.panel.inputs.start, "a network's probabilities")
    user.settle()
    expected = hints.segment(image, model=model, probabilities=probabilities).labels
    np.testing.assert_array_equal(user.result, expected)
    user.draw("spot", (24, 34), (24, 36))
    assert user.result[24, 35] == 3 != expected[24, 35]

    np.save(tmp_path / "short.npy", probabilities[:2])
    dialog(tmp_path / "short.npy")
    user.click(user.panel.inputs.open_source)
    user.settle()
    assert "2 channels" in user.message


@pytest.mark.parametrize("has_image", [True, False])
def test_a_label_layer_is_repaired_and_left_as_it_was(
    viewer, start, image, truth, model, has_image
):
    flawed = truth.copy()
    flawed[14, 20:28], flawed[26, 38] = 2, 700
    if has_image:
        viewer.add_image(image)
    layer = viewer.add_labels(flawed.copy(), name="flawed")
    user = start()
    if has_image:
        user.choose(user.panel.inputs.start, "labels to repair")
    user.settle()
    with pytest.warns(hints.HintsWarning, match="700"):
        expected = hints.repair(flawed, model)
    np.testing.assert_array_equal(user.result, expected.labels)
    assert f"changed {expected.changed} pixels" in user.message
    user.draw("cavity", (14, 26), (14, 27))
    assert user.result[14, 27] == 2
    np.testing.assert_array_equal(layer.data, flawed)
