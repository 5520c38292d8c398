"""The result follows the mouse."""

import numpy as np
from driver import User, wait_until

import hints


def test_the_result_follows_strokes_erasure_undo_and_redo(user, draw_all, image, model, truth):
    assert "Click a label" in user.message
    assert user.panel.tree.rows["spot"].text(2) == "draw it"
    grey = user.colour_at((12, 32))
    draw_all(user)
    assert set(np.unique(user.strokes)) == {0, 1, 2, 3, 255}
    expected = hints.segment(image, model=model, scribbles=user.strokes).labels
    np.testing.assert_array_equal(user.result, expected)
    assert (user.result == truth).mean() > 0.95 and "Every rule holds" in user.message
    assert np.ptp(grey) == 0 and np.ptp(user.colour_at((12, 32))) > 40
    wait_until(lambda: user.panel.tree.rows["spot"].text(2) == f"{(expected == 3).sum()} px")

    user.click(user.panel.tools.erase)
    user.type(user.panel.tools.brush, "4")
    user.drag((9, 34), (14, 34))
    user.settle()
    assert 3 not in user.strokes and 3 not in user.result
    for step, has_spot in [
        (user.press_undo, True),
        (lambda: user.press_undo(redo=True), False),
        (lambda: user.click(user.panel.tools.undo), True),
    ]:
        step()
        user.settle()
        assert (3 in user.result) == has_spot
    assert user.viewer.layers.selection.active is user.layers.strokes


def test_a_volume_is_drawn_on_by_slices_and_keeps_its_scale_and_units(viewer):
    viewer.open_sample("hints-seg", "heart")
    user, scan = User(viewer), viewer.layers["synthetic heart"]
    user.settle()
    assert user.panel.inputs.model.currentText() == "heart"
    for layer in (user.layers.strokes, user.layers.result, user.layers.conflicts):
        assert (layer.units, tuple(layer.scale)) == (scan.units, (8, 1.5, 1.5))
    assert user.result[5, 64, 84] == 3 and user.result[5, 106, 98] == 0

    assert "press Shape all" in user.message
    user.draw("right_ventricle", (5, 106, 96), (5, 106, 100))
    assert "press Shape all" not in user.message
    assert user.result[5, 106, 98] == 1
    millilitres = (user.result == 3).sum() * 8 * 1.5 * 1.5 / 1000
    wait_until(lambda: user.panel.tree.rows["left_ventricle"].text(2) == f"{millilitres:.3g} ml")

    updates = []
    user.panel.workspace.began.connect(lambda: updates.append(1))
    user.go_to(2)
    viewer.dims.ndisplay = 3
    assert not updates
    scan.scale, scan.translate = (4, 1, 1), (0, 5, 5)
    assert updates and tuple(user.layers.result.translate) == (0, 5, 5)


def test_a_new_stroke_cancels_the_old_update_and_long_work_shows_progress(user, held):
    user.pick("cavity")
    user.drag((14, 11), (14, 17))
    wait_until(lambda: held.has_begun.is_set() and user.panel.status.bar.isVisible())
    assert "Updating" in user.message
    user.pick("background")
    user.drag((1, 20), (1, 36))
    held.is_open.set()
    user.settle()
    assert held.endings == [hints.Cancelled, np.count_nonzero(user.strokes)]
    assert not user.panel.status.bar.isVisible()

    held.is_open.clear()
    user.drag((26, 20), (26, 36))
    wait_until(user.panel.status.stop.isVisible)
    user.click(user.panel.status.stop)
    held.is_open.set()
    wait_until(lambda: held.endings[2:] == [hints.Cancelled])
    assert "Stopped" in user.message


def test_strokes_that_contradict_the_model_are_marked_until_they_are_undone(
    viewer, start, image, draw_all
):
    viewer.add_image(np.stack([image] * 3), scale=(5, 1, 1))
    user = start()
    draw_all(user, 1)
    before = user.result.copy()
    user.draw("background", (1, 16, 17), (1, 16, 26))

    assert "<b>cavity</b>" in user.message and "<b>background</b>" in user.message
    assert "marked in red" in user.message
    marked = {tuple(point) for point in user.layers.conflicts.data.astype(int)}
    assert marked == {(1, 14, 17), (1, 16, 17)}
    assert tuple(user.colour_at((1, 16, 17))) == (255, 0, 64)
    np.testing.assert_array_equal(user.result, before)
    assert viewer.layers.selection.active is user.layers.strokes

    user.go_to(0)
    user.panel.status.text.linkActivated.emit("Show")
    assert viewer.dims.current_step[0] == 1
    user.press_undo()
    user.settle()
    assert len(user.layers.conflicts.data) == 0 and "Every rule holds" in user.message


def test_a_label_brings_back_the_brush_and_layers_that_were_deleted(user, draw_all):
    draw_all(user)
    drawn = user.strokes.copy()
    user.viewer.add_points([[1, 1]])
    user.viewer.layers.remove(user.layers.result)
    user.viewer.layers.remove(user.layers.strokes)
    user.settle()
    assert not user.result.any()
    user.click(user.panel.tools.undo)
    user.draw("spot", (24, 34), (24, 35))
    assert user.layers.result in user.viewer.layers and user.result[24, 34] == 3
    assert (user.strokes != drawn).sum() == 2
