"""Goes from a CT's DICOM folder to a corrected liver and a DICOM-SEG with the mouse.

    python ct_walk.py DATA OUT

DATA is the folder of data sets, with the whole CT. OUT gets a picture of each screen. It prints the
longest time for which the window did not answer in each step, and needs a release build.
"""

import itertools
import os
import resource
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import napari
import numpy as np
from driver import LEFT, User, wait, wait_until
from qtpy.QtCore import QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog
from scipy import ndimage

import hints

CORRECTIONS = 5


class Watch:
    """Times the gaps between the ticks of the window's loop."""

    def __init__(self, user, out):
        self.user, self.out, self.ticks, self.numbers = user, out, [], itertools.count(1)
        self.timer = QTimer(interval=5, timeout=lambda: self.ticks.append(time.perf_counter()))
        self.timer.start()

    def step(self, name, *actions):
        self.ticks = [time.perf_counter()]
        for action in actions:
            action()
            wait(30)
        self.user.settle()
        seconds = time.perf_counter() - self.ticks[0]
        wait(400)
        wait_until(lambda: not self.user.panel.review.task.is_busy)
        print(f"| {name} | {seconds:.1f} | {np.diff(self.ticks).max():.2f} |", flush=True)
        self.user.viewer.window.screenshot(self.out / f"{next(self.numbers):02}.png", flash=False)


def line_in(mask, z):
    """Across the deepest part of a region of one slice."""
    depths = ndimage.distance_transform_edt(mask)
    y, x = np.unravel_index(depths.argmax(), depths.shape)
    runs = ndimage.label(depths[y] > depths.max() / 3)[0]
    ends = np.flatnonzero(runs == runs[x])[[0, -1]]
    return [(z, y, end) for end in ends]


def ring_round(mask, z):
    y, x = np.nonzero(ndimage.binary_dilation(mask, iterations=25))
    corners = (
        np.outer(y, np.sin(turn := np.linspace(0, 2 * np.pi, 17))) + np.outer(x, np.cos(turn))
    ).argmax(0)
    return [(z, y[corner], x[corner]) for corner in corners]


def largest_mistake(liver, found):
    """Its true label, and a stroke in it."""
    parts, _ = ndimage.label(
        ndimage.binary_erosion((liver != found)[:, ::2, ::2], np.ones((1, 3, 3)))
    )
    part = parts == np.bincount(parts[parts > 0]).argmax()
    line = line_in(part[z := part.sum((1, 2)).argmax()].repeat(2, 0).repeat(2, 1), z)
    return "object" if liver[line[0]] else "background", line


def walk(user, folder, liver, out):
    panel, watch = user.panel, Watch(user, out)

    def click(widget):
        return lambda: user.click(widget)

    def draw(name, pixels):
        return [lambda: user.pick(name), lambda: user.go_to(*pixels[0]), lambda: user.drag(*pixels)]

    def look_next():
        rows = panel.review.list
        QTest.mouseClick(rows.viewport(), LEFT, pos=rows.visualItemRect(rows.item(0)).center())

    def report_dice():
        found = user.result == 1
        print(f"| Dice {2 * (found & liver).sum() / (found.sum() + liver.sum()):.3f} | | |")

    print("| step | seconds | longest wait |\n|---|---|---|")
    QFileDialog.getExistingDirectory = lambda *_: str(folder)
    watch.step("open the folder", click(panel.inputs.open_folder))
    watch.step("the liver's window", lambda: user.choose(panel.view.windows, "Liver"))
    strokes = [click(panel.mode.shape)]
    for z in np.quantile(np.flatnonzero(liver.any((1, 2))), [0.2, 0.5, 0.8]).astype(int):
        strokes += draw("object", line_in(liver[z], z)) + draw(
            "background", ring_round(liver[z], z)
        )
    watch.step("draw on three slices", *strokes)
    report_dice()
    for name in ("Coronal", "Sagittal", "Axial"):
        watch.step(name, click(panel.view.buttons[name]))
    watch.step("look next", look_next, click(panel.mode.correct))
    for _ in range(CORRECTIONS):
        watch.step("correct", *draw(*largest_mistake(liver, user.result == 1)))
    report_dice()
    watch.step(
        "outline",
        lambda: user.pick("object"),
        click(panel.showing.outline),
        click(panel.showing.go),
    )
    watch.step(
        "3D", click(panel.showing.solid), lambda: wait_until(lambda: user.viewer.dims.ndisplay == 3)
    )
    watch.step("slices again", click(panel.showing.solid))
    QFileDialog.getSaveFileName = lambda *_: (str(out / "liver.dcm"), "")
    watch.step(
        "export",
        lambda: user.export("DICOM-SEG"),
        lambda: wait_until(lambda: "Wrote" in user.message),
    )
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    scan = panel.workspace.axes.scan
    assert (user.result == hints.read(out / "liver.dcm", like=scan).array.T).all()


def main():
    data, out = map(Path, sys.argv[1:])
    out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", hints.HintsWarning)
    with (
        tempfile.TemporaryDirectory() as name,
        tarfile.open(data / "dicom/ircad17_ct.tar.xz") as packed,
    ):
        os.environ["HINTS_HOME"], folder = name, Path(name) / "PATIENT_DICOM"
        packed.extractall(name, filter="data")
        truth = hints.read(data / "dicom/ircad17_labels.nii.gz", like=hints.read(folder)).array
        liver, truth = np.ascontiguousarray(((truth == 1) | (truth == 2)).T), None
        user = User(napari.Viewer())
        wait(500)
        walk(user, folder, liver, out)
        user.viewer.close()


if __name__ == "__main__":
    main()
