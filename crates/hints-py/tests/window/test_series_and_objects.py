"""From labels to answers: over time, by object, and as files for the clinic."""

import numpy as np
import pydicom
import pytest
from dicom_series import write_series
from driver import LEFT, User, wait_until
from qtpy.QtTest import QTest

import hints

pytestmark = pytest.mark.filterwarnings("ignore::hints.HintsWarning")


def beating(frames):
    """The truth and the image of a ring that contracts and sways."""
    squeeze = np.sin(np.pi * np.arange(frames) / 4)[:, None, None] ** 2
    y, x = np.ogrid[-32:32, -32:32]
    radius = np.hypot(y - 3 * squeeze, x)
    truth = (radius < 22 - 3 * squeeze).astype(int) + (radius < 16 - 6 * squeeze)
    return truth, np.random.default_rng(0).normal(np.choose(truth, [110, 50, 200]), 12)


def test_labels_are_carried_on_plotted_and_saved(viewer, new_viewer, start, dialog, tmp_path):
    truth, image = beating(4)
    viewer.add_image(image, axis_labels=("time", "y", "x"))
    user = start()
    user.go_to(0)
    user.panel.tools.brush.setValue(1)
    user.draw("background", (0, 3, 5), (0, 3, 58), (0, 60, 58), (0, 60, 5))
    user.draw("wall", (0, 13, 28), (0, 13, 36))
    user.draw("cavity", (0, 32, 22), (0, 32, 42))
    series = user.panel.series
    user.panel.tabs.setCurrentWidget(series)
    for frame in (1, 2):
        user.click(series.carry)
        wait_until(lambda frame=frame: user.panel.workspace.frame == (frame,))
        user.settle()
        wrong, if_copied = ((user.result[own] != truth[frame]).sum() for own in (frame, 0))
        assert wrong < if_copied / 4 and not user.strokes[frame].any()
    wait_until(lambda: not np.isnan(series.plot.curves["cavity"][2]))
    np.testing.assert_array_equal(
        series.plot.curves["cavity"][:3], (user.result[:3] == 2).sum((1, 2))
    )
    carried = user.result.copy()
    user.draw("spot", (2, 58, 10), (2, 58, 14))
    assert (user.result[2, :32] == carried[2, :32]).all() and user.result[2, 58, 12] == 3

    user.panel._keeper.back_up()
    for way in ("backup", "saved"):
        later = User(new_viewer())
        if way == "backup":
            later.viewer.add_image(image, axis_labels=("time", "y", "x"))
            later.settle()
            later.panel.banner.linkActivated.emit("Restore")
        else:
            dialog(tmp_path / "cine.hints")
            user.click(user.panel.filing.save)
            wait_until(lambda: "Saved" in user.message)
            later.panel.open(tmp_path / "cine.hints")
        for frame in range(3):
            later.settle()
            later.go_to(frame)
        later.settle()
        np.testing.assert_array_equal(later.result, user.result)
        later.viewer.reset_view()
        later.draw("spot", (1, 58, 10), (1, 58, 14))
        assert (later.result[1, :32] == carried[1, :32]).all()


@pytest.mark.parametrize("way", ["panel", "menu"])
def test_a_dicom_series_of_volumes_opens_over_time(
    viewer, image, lines, dialog, tmp_path, way, reopened
):
    volumes = [np.dstack([image.T + 10 * frame] * 3) for frame in range(3)]
    files = [write_series(tmp_path / "ct", own, time=50 * t) for t, own in enumerate(volumes)]
    user = User(viewer)
    if way == "panel":
        user.panel.open(tmp_path / "ct")
    else:
        viewer.open(tmp_path / "ct", plugin="hints-seg")
    user.settle()
    np.testing.assert_array_equal(user.panel.workspace.image.data, [own.T for own in volumes])
    viewer.reset_view()
    user.draw("object", *((2, 1, *pixel) for pixel in lines["cavity"]))
    user.draw("background", *((2, 1, *pixel) for pixel in lines["background"]))
    dialog(tmp_path / "seg.dcm")
    user.export("DICOM-SEG")
    wait_until(lambda: "seg.dcm" in user.message)
    (series,) = pydicom.dcmread(tmp_path / "seg.dcm").ReferencedSeriesSequence
    named = {one.ReferencedSOPInstanceUID for one in series.ReferencedInstanceSequence}
    assert named == {file.SOPInstanceUID for file in files[2]}

    later = reopened(user)
    np.testing.assert_array_equal(later.strokes, user.strokes)
    assert later.panel.workspace.axes.frames == (3,) and not list(tmp_path.glob("*.npy"))


def test_objects_are_shown_with_their_table_and_exported(
    user, draw_all, image, model, dialog, tmp_path
):
    draw_all(user)
    objects = user.panel.objects
    user.panel.tabs.setCurrentWidget(objects)
    user.pick("cavity")
    user.click(objects.find_button)
    wait_until(lambda: objects.found is not None)
    expected = hints.objects(user.result, model, of="cavity", image=image)
    np.testing.assert_array_equal(user.viewer.layers["objects"].data, expected.ids)
    user.viewer.scene.camera.zoom *= 4
    QTest.mouseClick(
        objects.table.viewport(),
        LEFT,
        pos=objects.table.visualRect(objects.table.model().index(0, 0)).center(),
    )
    np.testing.assert_allclose(user.viewer.scene.camera.center[-2:], (14, 14), atol=0.6)
    expected.save_table(tmp_path / "expected.csv")
    for name in ("table.csv", "ids.npy"):
        dialog(tmp_path / name)
        user.click(objects.save)
        wait_until(lambda name=name: name in user.message)
    assert (tmp_path / "table.csv").read_bytes() == (tmp_path / "expected.csv").read_bytes()
    np.testing.assert_array_equal(np.load(tmp_path / "ids.npy"), expected.ids)
    user.viewer.reset_view()
    user.draw("spot", (24, 33), (24, 36))
    assert "objects" not in user.viewer.layers and user.layers.result.visible


@pytest.mark.parametrize("is_dicom", [True, False])
def test_files_for_the_clinic(viewer, start, image, truth, model, dialog, tmp_path, is_dicom):
    write_series(tmp_path / "ct", np.dstack([image.T] * 3))
    scan = hints.read(tmp_path / "ct")
    hints.write(tmp_path / "ct.nii", scan, like=scan)
    hints.write(tmp_path / "map.nii", np.dstack([truth.T] * 3), like=scan)
    viewer.open(tmp_path / ("ct" if is_dicom else "ct.nii"), plugin="hints-seg")
    viewer.open(tmp_path / "map.nii", plugin="hints-seg")
    user = start()
    user.settle()
    for entry, name in [("DICOM-SEG", "seg.dcm"), ("RTSTRUCT", "rt.dcm"), ("meshes", "mesh.obj")]:
        user.panel.status.say("ready")
        dialog(tmp_path / name)
        user.export(entry)
        wait_until(lambda: "Ready" not in user.message)
        if is_dicom or entry == "meshes":
            path, keys = tmp_path / f"own-{name}", {"like": scan, "model": model}
            hints.export(path, user.result.T, rtstruct=entry == "RTSTRUCT", **keys)
            ours, theirs = (tmp_path / name).read_bytes(), path.read_bytes()
            assert ours == theirs if is_dicom else ours.count(b"\n") == theirs.count(b"\n")
        else:
            assert "series" in user.message and not (tmp_path / name).exists()
