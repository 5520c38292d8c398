"""Times the plugin in a real window, and replays people's strokes beside the command line.

    python benchmark.py [--strokes N] [--hearts FOLDER [--by-mouse N]] [--pictures FOLDER]

It needs a release build, and for `--hearts` also h5py and the `hints` command (or HINTS_BINARY).
The folder holds ACDC's NAME.nii.gz, NAME_gt.nii.gz and the scribbles' NAME.h5.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import napari
import numpy as np
from driver import User, wait, wait_until
from qtpy.QtCore import QEventLoop
from scipy import ndimage

import hints
from hints.napari.__main__ import open_window
from hints.napari._solver import Solved

BUDGET_MS = 50
WINDOWS = [(1400, 900), (1100, 700)]
DICE_TOLERANCE = 0.005


def time_stroke(user, *pixels):
    """Milliseconds from the release: the update, all else until its labels are on their layer, and
    from then until napari has drawn them.
    """
    loop, ends, frames = QEventLoop(), [], []

    def note_end(outcome):
        ends.append((outcome, time.perf_counter()))

    def note_frame():
        if ends:
            frames.append(time.perf_counter())
            loop.quit()

    user.panel.workspace.ended.connect(note_end)
    user.canvas.frameSwapped.connect(note_frame)
    released = user.drag(*pixels)
    loop.exec()
    user.canvas.frameSwapped.disconnect(note_frame)
    user.panel.workspace.ended.disconnect(note_end)
    outcome, ended = ends[0]
    assert isinstance(outcome, Solved), user.message
    return 1000 * np.array([outcome.seconds, ended - released - outcome.seconds, frames[0] - ended])


def time_strokes(name, user, count):
    """Draws short strokes well inside the labels of the result, in turn. Says if all is in time."""
    user.settle()
    user.panel.tools.brush.setValue(2)
    user.click(user.panel.mode.correct)
    first, rng, is_met = user.result.copy(), np.random.default_rng(0), True
    inside = np.ones((1,) * (first.ndim - 2) + (5, 9))
    places = {
        label: np.argwhere(ndimage.binary_erosion(first == value, inside))
        for label, value in user.panel.workspace.model.values.items()
    }
    labels = itertools.cycle([label for label in places if len(places[label])])
    for width, height in WINDOWS:
        user.viewer.window.resize(width, height)
        wait(100)
        user.viewer.reset_view()
        times = []
        for label in itertools.islice(labels, count):
            *rest, column = rng.choice(places[label][user.strokes[tuple(places[label].T)] == 0])
            user.pick(label)
            user.go_to(*rest[:-1])
            wait(300)
            times.append(time_stroke(user, (*rest, column - 2), (*rest, column + 2)))
        beyond = np.sum(times, axis=1, where=[False, True, True])
        figures = (*np.median(times, axis=0), np.median(beyond), beyond.max())
        print(f"| {name} | {width}x{height} |", *(f"{figure:.0f} |" for figure in figures))
        is_met &= np.median(beyond) <= BUDGET_MS
    user.viewer.close()
    return is_met


def on_sample(key):
    viewer = napari.Viewer()
    viewer.open_sample("hints-seg", key)
    return User(viewer)


def on_probabilities():
    """The synthetic heart, from a blurred copy of its own result."""
    user = on_sample("heart")
    user.settle()
    planes = np.stack([user.result == value for value in range(4)]).astype(np.float32)
    blurred = ndimage.gaussian_filter(planes, (0, 0, 2, 2))
    user.viewer.add_image(
        0.96 * blurred + 0.01, scale=(1, 8, 1.5, 1.5), units=("pixel", *["mm"] * 3)
    )
    wait(50)
    user.choose(user.panel.inputs.start, "a network's probabilities")
    return user


def strokes_of(path):
    """The strokes of one heart by slice, row and column, and each apart as a label and a mask."""
    import h5py

    with h5py.File(path) as file:
        drawn = file["scribble"][:]
    within_slices = np.zeros((3, 3, 3), bool)
    within_slices[1] = True
    apart = []
    for name, value in hints.Model.starter("heart").values.items():
        parts, count = ndimage.label(drawn == value, within_slices)
        apart += [(name, np.argwhere(parts == part)) for part in range(1, count + 1)]
    return np.choose(drawn, [255, 1, 2, 3, 0]), sorted(apart, key=lambda stroke: stroke[1][0, 0])


def path_through(pixels):
    """The corners of a walk from neighbour to neighbour that visits all of a stroke."""
    left, trail = {tuple(pixel) for pixel in pixels[1:]}, [tuple(pixels[0])]
    walk = list(trail)
    while left:
        z, y, x = trail[-1]
        steps = sorted(np.ndindex(3, 3), key=lambda step: step.count(1), reverse=True)
        ahead = [at for dy, dx in steps if (at := (z, y + dy - 1, x + dx - 1)) in left]
        trail = [*trail, ahead[0]] if ahead else trail[:-1]
        left.discard(trail[-1])
        walk.append(trail[-1])
    turns = np.diff(walk, 2, axis=0).any(axis=1)
    return [walk[0], *np.array(walk[1:-1])[turns], walk[-1]]


def dice(labels, truth):
    both = [((labels == value) & (truth == value)).sum() for value in (1, 2, 3)]
    sizes = [(labels == value).sum() + (truth == value).sum() for value in (1, 2, 3)]
    return np.mean(2 * np.divide(both, sizes))


def replay(path, by_mouse, folder):
    """Waits for the result of each stroke. Returns the user, and the row of the table."""
    scan, (whole, strokes) = hints.read(path.with_suffix(".nii.gz")), strokes_of(path)
    user = User(open_window([str(scan.path), "--model", "heart"]))
    user.panel.tools.brush.setValue(1)
    user.click(user.panel.mode.shape)
    for name, pixels in strokes:
        user.pick(name)
        if by_mouse:
            user.drag(*path_through(pixels))
        else:
            user.layers.strokes.data_setitem(tuple(pixels.T), user.layers.strokes.selected_label)
        user.settle()

    hints.Model.starter("heart").save(folder / "heart.toml")
    hints.write(folder / "strokes.nii", whole.T, like=scan)
    words = ["--model", "heart.toml", "--scribbles", "strokes.nii", "-o", "labels.nii", "--quiet"]
    binary = os.environ.get("HINTS_BINARY")
    program = Path(binary).resolve() if binary else "hints"
    subprocess.run([program, "segment", scan.path, *words], cwd=folder, check=True)
    theirs = hints.read(folder / "labels.nii", like=scan).array
    truth = hints.read(path.with_name(f"{path.stem}_gt.nii.gz"), like=scan).array
    ours = user.result.T
    return user, (len(strokes), dice(ours, truth), dice(theirs, truth), (ours != theirs).sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--strokes", type=int, default=20, help="how many to time in each window")
    parser.add_argument("--hearts", type=Path, help="a folder of scribbled hearts to replay")
    parser.add_argument("--by-mouse", type=int, default=0, help="how many of those get the mouse")
    parser.add_argument("--pictures", type=Path, help="only save the guides' pictures")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hints.HintsWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["HINTS_HOME"] = folder
        if arguments.pictures:
            return save_pictures(arguments.pictures)
        is_met = time_samples(arguments.strokes) if arguments.strokes else True
        if arguments.hearts:
            is_met &= replay_all(arguments, Path(folder))
    sys.exit(0 if is_met else "a target is missed")


def time_samples(count):
    print("| scan | window | update | plugin | napari's frame | those two | at most |")
    print("|---" * 7 + "|")
    users = {
        "the demo": lambda: on_sample("brain"),
        "the synthetic heart": lambda: on_sample("heart"),
        "the same, from probabilities": on_probabilities,
    }
    return all([time_strokes(name, make(), count) for name, make in users.items()])


def replay_all(arguments, folder):
    paths, is_met, rows = sorted(arguments.hearts.glob("*.h5")), True, []
    if not paths:
        sys.exit(f"{arguments.hearts}: it has no .h5 file of strokes")
    for place, path in enumerate(paths):
        user, row = replay(path, place < arguments.by_mouse, folder)
        rows.append((path.stem, *row))
        print(f"replayed {path.stem}", file=sys.stderr)
        if place == 0 and arguments.strokes:
            is_met = time_strokes(path.stem, user, arguments.strokes)
        else:
            user.viewer.close()
    print("\n| heart | strokes | Dice in napari | on the command line | voxels that differ |")
    print("|---|---|---|---|---|")
    for name, strokes, ours, theirs, differing in rows:
        print(f"| {name} | {strokes} | {ours:.4f} | {theirs:.4f} | {differing} |")
    return is_met and all(abs(row[2] - row[3]) <= DICE_TOLERANCE for row in rows)


def on_fibres():
    """Synthetic axons in sheaths that touch."""
    rng, labels = np.random.default_rng(0), np.zeros((400, 330), int)
    for _ in range(1500):
        row, column, radius = rng.uniform([0, 0, 9], [400, 330, 30])
        distances = np.hypot(*np.ogrid[-row : 399.5 - row, -column : 329.5 - column])
        if not labels[distances < radius - 1].any():
            labels[distances < radius] = 1
            labels[distances < radius * rng.uniform(0.5, 0.7)] = 2
    viewer = napari.Viewer()
    viewer.add_image(rng.normal(np.choose(labels, [100, 220, 30]), 10), name="fibres")
    viewer.add_labels(labels, visible=False)
    user = User(viewer)
    user.panel.set_model(hints.Model.starter("axons"), "axons")
    user.settle()
    return user


def save_pictures(folder):
    user = User(open_window([]))
    user.viewer.window.resize(1280, 720)
    user.pick("deep_grey")
    wait_until(lambda: "mm" in user.panel.tree.rows["csf"].text(2))
    user.viewer.reset_view(margin=0)
    wait(300)
    user.viewer.window.screenshot(folder / "napari.png", flash=False)
    user.viewer.close()

    user = on_fibres()
    user.viewer.window.resize(1280, 860)
    user.pick("axon")
    user.panel.tabs.setCurrentWidget(user.panel.objects)
    user.click(user.panel.objects.find_button)
    wait_until(lambda: user.panel.objects.found is not None)
    user.viewer.reset_view(margin=0)
    wait(300)
    user.viewer.window.screenshot(folder / "objects.png", flash=False)
    user.viewer.close()


if __name__ == "__main__":
    main()
