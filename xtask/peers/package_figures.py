"""Scores what the Python package and its plugin make of label maps.

Usage: python package_figures.py DATA split|doubt|carry [tune|report]
It needs the package, with SciPy.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import scribbled_cases
from drawing import NONE, Array, first_strokes
from scipy import ndimage
from scribble_tools import grow_cut_in_box
from scribbled_cases import OTHER_KINDS, Case
from skimage.feature import peak_local_max
from skimage.segmentation import watershed

import hints
from hints.napari._carry import carry
from hints.napari._doubt import least_sure

ENTRIES = 3


def object_f1(found: Array, truth: Array) -> float:
    shape = (found.max() + 1, truth.max() + 1)
    pairs = np.ravel_multi_index((found, truth), shape).ravel()
    both = np.bincount(pairs, minlength=np.prod(shape)).reshape(shape)
    either = both.sum(1, keepdims=True) + both.sum(0) - both
    counts = np.count_nonzero(both.sum(1)[1:]) + np.count_nonzero(both.sum(0)[1:])
    return float(2 * (2 * both > either)[1:, 1:].sum() / counts)


def by_watershed(distance: int, blur: int, mask: Array) -> Array:
    depths, markers = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), blur), 0 * mask
    parts = ndimage.label(mask)[0]
    peaks = peak_local_max(depths, distance, labels=parts, exclude_border=False)  # type: ignore[no-untyped-call]
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return np.asarray(watershed(-depths, markers, mask=mask))  # type: ignore[no-untyped-call]


def score_split(data: Path, split: str) -> None:
    def score(method: Callable[[Array], Array], split: str) -> float:
        cases = map(np.load, sorted((data / "other/nuclei" / split).glob("*.npz")))
        maps = [((case["truth"] > 0).astype(int), case["instances"].astype(int)) for case in cases]
        return float(np.mean([object_f1(method(mask), truth) for mask, truth in maps]))

    peers = [partial(by_watershed, *keys) for keys in product((3, 4, 5, 6, 7, 8, 10, 12), range(3))]
    methods: dict[str, Callable[[Array], Array]] = {
        "not split": lambda mask: hints.objects(mask, of=1).ids,
        "scikit-image": max(peers, key=partial(score, split="tune")),
        "split": lambda mask: hints.objects(mask, of=1, split=True).ids,
    }
    for name, method in methods.items():
        print(f"{name}: F1 {score(method, split):.3f}")


def with_mistakes(case: Case, rng: np.random.Generator) -> Array:
    """The truth, with a label spilt over its outline in five balls of falling size."""
    labels, spacing = np.maximum(case.truth, 0), np.array(case.spacing)
    width = ((labels > 0).sum() * spacing.prod()) ** (1 / labels.ndim)
    places = np.moveaxis(np.indices(labels.shape), 0, -1) * spacing
    centres = rng.choice(np.argwhere(labels[:-1] != labels[1:]), 5)
    for share, centre in zip((0.2, 0.14, 0.1, 0.07, 0.05), centres, strict=True):
        sides = labels[centre[0] : centre[0] + 2, *centre[1:]]
        labels[np.linalg.norm(places - centre * spacing, axis=-1) < share * width] = rng.choice(
            sides
        )
    return np.asarray(labels)


def maps_of(case: Case, rng: np.random.Generator) -> Iterator[tuple[str, Array, Array]]:
    """Each with the strokes that HINTS knows of."""
    names = {0: "background"} | {label.value: label.name for label in case.labels}
    labels = [hints.Label(own.name, names[own.parent], value=own.value) for own in case.labels]
    model = hints.Model([hints.Label("background"), *labels], local=case.labels[0].local)
    drawn = np.select([case.strokes == NONE, case.strokes == 0], [0, 255], case.strokes.astype(int))
    ours = hints.segment(case.image, model=model, scribbles=drawn, spacing=case.spacing)
    yield "the truth with five spills", with_mistakes(case, rng), 0 * drawn
    yield "HINTS from quick strokes", ours.labels, drawn
    careful = first_strokes(case.truth.astype("i1"), careful=True, local=case.labels[0].local)
    yield "GrowCut", np.maximum(grow_cut_in_box(case.image, careful, [*case.spacing]), 0), 0 * drawn


def largest_mistake(truth: Array, labels: Array) -> Array:
    """Of those thick enough to draw in, if there are any. It has a rim of a pixel."""
    wrong, in_slice = (truth != labels) & (truth >= 0), np.ones((3, 3, 1)[: truth.ndim])
    thick = ndimage.binary_erosion(wrong, in_slice)
    parts = ndimage.label(thick if thick.any() else wrong)[0]
    largest = parts == np.bincount(parts[parts > 0]).argmax()
    return np.asarray(ndimage.binary_dilation(largest, in_slice, 2))


def score_doubt(data: Path, split: str) -> None:
    rows: dict[str, list[tuple[float, ...]]] = {}
    rng = np.random.default_rng(0)
    for kind in OTHER_KINDS:
        for case in scribbled_cases.other(kind, data, split, careful=False):
            for name, labels, drawn in maps_of(case, rng):
                largest = largest_mistake(case.truth, labels)
                places = least_sure(case.image, labels, 0, case.spacing, drawn)[:ENTRIES]
                outline = ndimage.morphological_gradient(labels, 3) > 0
                by_chance = 1 - (1 - largest[outline].mean()) ** ENTRIES
                is_wrong = [labels[own.position] != case.truth[own.position] for own in places]
                row = any(largest[own.position] for own in places), by_chance, any(is_wrong)
                rows.setdefault(name, []).append(row)
    print(
        "| map | cases | the largest mistake | the same by chance | any mistake |\n"
        + "|---" * 5
        + "|"
    )
    for name, own in rows.items():
        print(f"| {name} | {len(own)} |", *(f"{share:.0%} |" for share in np.mean(own, axis=0)))


def dice(labels: Array, truth: Array) -> float:
    return float(hints.evaluate(labels, truth).mean["f1"] or 0)


def beating_phantom(frames: int = 13) -> tuple[Array, Array]:
    """The truth and the image of a ventricle that contracts, sways and comes back."""
    squeeze = np.sin(np.linspace(0, np.pi, frames))[:, None, None, None] ** 2
    x, y, z = np.ogrid[-48:48, -48:48, :8]
    radius = np.hypot(x - 5 * squeeze, y) / np.sqrt(1 - (z / 10) ** 2)
    truth = np.select([radius < 20 - 8 * squeeze, radius < 27 - 4 * squeeze], [3, 2])
    return truth, np.random.default_rng(0).normal(np.choose(truth, [110, 0, 55, 200]), 15)


def score_carry(data: Path, split: str) -> None:
    model, (truth, image) = hints.Model.starter("heart"), beating_phantom()
    labels, scores = truth[0], []
    for frame in range(1, len(truth)):
        labels = carry(labels, image[frame - 1][None], image[frame][None], model, (1.5, 1.5, 8))
        scores.append((dice(labels, truth[frame]), dice(truth[0], truth[frame])))
    print("phantom: carried {:.3f}, copied {:.3f}".format(*np.mean(scores, axis=0)))
    cases, scores = list(scribbled_cases.heart(data, split)), []
    for place, old in enumerate(cases):
        new = cases[place ^ 1]
        labels = carry(old.truth.astype(int), old.image, new.image, model, old.spacing)
        scores.append((dice(labels, new.truth), dice(old.truth, new.truth)))
    ahead = sum(ours > copied for ours, copied in scores)
    print("hearts: carried {:.3f}, copied {:.3f};".format(*np.mean(scores, axis=0)), end=" ")
    print(f"ahead in {ahead} of {len(scores)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hints.HintsWarning)
    folder, figure, which = [*sys.argv[1:], "report"][:3]
    {"split": score_split, "doubt": score_doubt, "carry": score_carry}[figure](Path(folder), which)
