"""After the first strokes, a stroke corrects."""

import numpy as np
import pytest
from driver import User

import hints

pytestmark = pytest.mark.filterwarnings("ignore::hints.HintsWarning")
BESIDE = (24, 33), (24, 36)


def test_a_stroke_corrects_once_each_label_is_drawn(user, draw_all, image, model):
    mode = user.panel.mode
    assert mode.shape.isChecked() and not mode.correct.isEnabled()
    draw_all(user)
    assert mode.correct.isChecked() and not mode.shape.isChecked()
    drawn, first = user.strokes.copy(), user.result.copy()
    user.draw("spot", *BESIDE)
    session = hints.Session(image, model=model, scribbles=drawn)
    corrected = session.correct(user.strokes - drawn).labels
    np.testing.assert_array_equal(user.result, corrected)
    assert "correction changed" in user.message
    for is_redo, expected in [(False, first), (True, corrected)]:
        user.press_undo(redo=is_redo)
        user.settle()
        np.testing.assert_array_equal(user.result, expected)

    user.click(mode.again)
    user.settle()
    assert "correction" not in user.message
    user.click(mode.shape)
    user.draw("wall", (23, 12), (23, 16))
    whole = hints.segment(image, model=model, scribbles=user.strokes).labels
    np.testing.assert_array_equal(user.result, whole)


def test_a_locked_label_refuses_a_stroke_until_it_is_unlocked(user, draw_all):
    draw_all(user)
    first = user.result.copy()
    user.pick("background")
    user.click(user.panel.mode.lock)
    assert not user.panel.mode.again.isEnabled()
    user.draw("spot", *BESIDE)
    assert "locked" in user.message and not user.panel.mode.lock.isChecked()
    np.testing.assert_array_equal(user.result, first)
    user.pick("background")
    user.click(user.panel.mode.lock)
    user.settle()
    assert user.result[24, 34] == 3


@pytest.mark.parametrize("is_file", [True, False])
def test_a_scan_and_a_map_need_no_setup_and_saved_work_keeps_its_corrections(
    viewer, image, truth, model, tmp_path, is_file, reopened
):
    theirs = truth.copy()
    theirs[11:, 28:] = 0
    hints.write(tmp_path / "scan.nii", image.T, spacing=(1, 1))
    viewer.open(tmp_path / "scan.nii", plugin="hints-seg")
    user = User(viewer)
    if is_file:
        like = hints.read(tmp_path / "scan.nii")
        hints.write(tmp_path / "map.seg.nrrd", theirs.T, like=like, model=model)
        viewer.open(tmp_path / "map.seg.nrrd", plugin="hints-seg")
    else:
        viewer.add_labels(theirs)
    user.settle()
    np.testing.assert_array_equal(user.result, theirs)
    user.panel.tools.brush.setValue(1)
    user.draw("spot" if is_file else "label_3", (13, 32), (13, 35))
    assert (user.result != truth).sum() < 6

    later = reopened(user)
    later.viewer.reset_view()
    np.testing.assert_array_equal(later.result, user.result)
    later.draw("background", (14, 12), (14, 15))
    np.testing.assert_array_equal(later.result[:, 28:], user.result[:, 28:])
    later.click(later.panel.tools.erase)
    later.type(later.panel.tools.brush, "5")
    later.drag((13, 32), (13, 35))
    later.settle()
    np.testing.assert_array_equal(later.result[:, 28:], theirs[:, 28:])
    assert later.result[14, 13] == 0
