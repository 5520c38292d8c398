"""The reader, saved work, and strokes that were never saved."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from driver import User, wait_until

import hints
from hints.napari.__main__ import open_window
from hints.napari._reader import get_reader, layers_of

DATA = Path(__file__).parents[3] / "hints-eval" / "tests" / "data"
pytestmark = pytest.mark.filterwarnings("ignore::hints.HintsWarning")


def test_the_command_opens_the_demo_with_the_labels_of_the_command_line(
    new_viewer, run_hints, tmp_path
):
    user = User(open_window([]))
    run_hints("demo", "-o", "demo")
    user.settle()
    np.testing.assert_array_equal(user.result.T, hints.read(tmp_path / "demo/labels.png"))
    with pytest.raises(SystemExit, match="2"):
        open_window([str(tmp_path / "absent.nii")])


def test_every_format_becomes_a_layer_that_napari_takes():
    from napari.layers import Layer

    refused = {
        "layers.seg.nrrd",
        "objects.npy",
        "two_arrays.npz",
        "detached.raw",
        "split.raw",
        "zsplit.zraw",
    }
    for path in {*(DATA / "peers").iterdir(), *(DATA / "awkward").glob("*.nii*")}:
        if path.name not in refused:
            ((data, keys, kind),) = get_reader(str(path))(str(path))
            layer = Layer.create(data, keys, kind)
            assert layer.metadata["hints_scan"].shape[0] in layer.data.shape[-3:], path
    assert get_reader(str(Path(__file__).parent)) is None


def test_a_file_is_shown_with_x_across_and_a_label_map_is_laid_on_its_scan(tmp_path):
    scan = hints.read(DATA / "peers/raw.nrrd")
    ((data, keys, _),) = layers_of(DATA / "peers/turned.nrrd", [scan])
    np.testing.assert_array_equal(data, scan.array.T)
    assert (keys["scale"], keys["units"]) == (list(scan.spacing[::-1]), ["mm"] * 3)
    hints.write(tmp_path / "mask.nii", np.ones(scan.shape, int), like=scan)
    assert layers_of(tmp_path / "mask.nii", [scan])[0][2] == "labels"


@pytest.mark.parametrize("origin", ["scan.nii.gz", "scan.png", "array"])
def test_saved_work_reopens_in_another_window_and_suits_the_command_line(
    viewer, new_viewer, start, image, model, draw_all, dialog, tmp_path, run_hints, origin
):
    folder = tmp_path / "before"
    folder.mkdir()
    if origin == "array":
        viewer.add_image(image, scale=(1250, 1000), units=("um", "um"))
    elif origin == "scan.png":
        hints.write(folder / origin, image)
        viewer.open(folder / origin, plugin="napari")
    else:
        hints.write(folder / origin, image.T, spacing=(1, 1.25))
        viewer.open(folder / origin, plugin="hints-seg")
    user = start()
    draw_all(user)
    drawn, result = user.strokes.copy(), user.result.copy()
    dialog(folder / "case")
    user.click(user.panel.filing.save)
    wait_until(lambda: "Saved case.hints" in user.message)
    viewer.close()
    folder.rename(tmp_path / "after")

    again = new_viewer()
    again.open(tmp_path / "after/case.hints", plugin="hints-seg")
    user = User(again)
    user.settle()
    np.testing.assert_array_equal(user.strokes, drawn)
    np.testing.assert_array_equal(user.result, result)
    assert user.panel.workspace.model == model and not user.panel.banner.isVisible()

    dialog(tmp_path / "exported.nii")
    user.panel.filing.more.menu().aboutToShow.emit()
    user.panel.filing.more.menu().actions()[0].trigger()
    wait_until(lambda: "Wrote exported.nii" in user.message)
    scan = "after/case-image.npy" if origin == "array" else f"after/{origin}"
    saved = ["--model", "after/case-model.toml", "--scribbles", "after/case-strokes.seg.nrrd"]
    run_hints("segment", scan, *saved, "-o", "theirs.nii")
    ours, theirs = (hints.read(tmp_path / name) for name in ("exported.nii", "theirs.nii"))
    np.testing.assert_array_equal(ours, theirs)
    assert ours.spacing == theirs.spacing


@pytest.mark.parametrize("name", ["array", "volume"])
def test_work_that_release_b5720a4_saved_opens_whole(viewer, model, name):
    folder = Path(__file__).parents[1] / "frozen" / "b5720a4"
    viewer.open(folder / f"{name}.hints", plugin="hints-seg")
    user, layers = User(viewer), np.load(folder / f"{name}-layers.npz")
    user.settle()
    np.testing.assert_array_equal(user.strokes, layers["strokes"])
    np.testing.assert_array_equal(user.result, layers["result"])
    assert user.panel.workspace.model == model


def test_saving_replaces_no_file_of_the_users_and_damaged_work_is_refused(
    user, draw_all, dialog, tmp_path
):
    draw_all(user)
    for name in ("case-model.toml", "damaged.hints"):
        (tmp_path / name).write_text("mine")
    dialog(tmp_path / "case.hints")
    user.click(user.panel.filing.save)
    wait_until(lambda: "would replace your case-model.toml" in user.message)
    assert (tmp_path / "case-model.toml").read_text() == "mine"
    dialog(tmp_path / "damaged")
    user.click(user.panel.filing.save)
    assert "damaged.hints exists" in user.message
    dialog(tmp_path / "damaged.hints")
    user.click(user.panel.filing.reopen)
    user.settle()
    assert "damaged.hints: this is no saved work" in user.message


def test_strokes_are_imported_by_name_as_one_step(user, scribbles, model, dialog, tmp_path):
    hints.write(tmp_path / "drawn.seg.nrrd", scribbles, model=model)
    dialog(tmp_path / "drawn.seg.nrrd")
    user.panel.filing.more.menu().aboutToShow.emit()
    user.panel.filing.more.menu().actions()[-1].trigger()
    user.settle()
    np.testing.assert_array_equal(user.strokes, scribbles)
    user.click(user.panel.tools.undo)
    user.settle()
    assert not user.strokes.any() and not user.result.any()


@pytest.mark.parametrize("closed", ["panel", "window"])
def test_closing_during_a_solve_loses_no_stroke(user, held, new_viewer, image, model, closed):
    user.pick("cavity")
    user.drag((14, 11), (14, 17))
    wait_until(held.has_begun.is_set)
    drawn, viewer = user.strokes.copy(), user.viewer
    if closed == "panel":
        viewer.window.remove_dock_widget(user.panel)
    else:
        viewer.close()
        viewer = new_viewer()
        viewer.add_image(image.copy(), name="renamed")
    held.is_open.set()
    wait_until(lambda: held.endings == [hints.Cancelled])

    user = User(viewer)
    assert user.panel.banner.isVisible() == (closed == "window")
    if closed == "window":
        user.panel.banner.linkActivated.emit("Restore")
    user.settle()
    np.testing.assert_array_equal(user.strokes, drawn)
    assert user.panel.workspace.model == model and user.result[14, 14] == 2


QUIT_WHILE_SOLVING = """
import sys, napari, numpy as np
from driver import User
from qtpy.QtCore import QTimer

viewer = napari.Viewer()
viewer.add_image(np.random.default_rng(0).random((60, 200, 200), np.float32))
user = User(viewer)

def draw_and_quit():
    user.drag((30, 100, 80), (30, 100, 120))
    assert user.panel.workspace.is_busy
    viewer.window._qt_window.close()

QTimer.singleShot(0, draw_and_quit)
napari.run()
"""


def test_the_program_ends_quietly_during_a_solve(tmp_path):
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent)}
    command = [sys.executable, "-c", QUIT_WHILE_SOLVING]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert (ended.returncode, "Traceback" in ended.stderr) == (0, False), ended.stderr
    (backup,) = (tmp_path / "home" / "unsaved").iterdir()
    assert np.load(backup)["values"].size >= 40


def test_importing_hints_loads_no_qt():
    code = "import sys, hints; sys.exit(bool({'qtpy', 'PySide6', 'napari'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
