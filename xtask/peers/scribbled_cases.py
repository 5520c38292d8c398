"""Writes cases as a user has them, a whole scan and strokes, with the truth to score them by.

Usage: python scribbled_cases.py DATA OUT SET tune|report
writes image.npy (channels first), strokes.npy, truth.npy and spacing.json into OUT/CASE, and
model.toml where no shipped model states the tree.
Strokes are -1 where there is none, and the truth is -1 where it is not scored.
People drew the hearts' strokes. The others are simulated from the truth.
"""

import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path

import h5py
import nibabel
import numpy as np
from drawing import NONE, Array, draw, first_strokes
from PIL import Image
from scipy import ndimage, sparse

OTHER_KINDS = ["hippocampus", "glioma", "echo", "oct", "nuclei", "cord"]
VOID, BODY = 0, 14
CSF, DEEP_GREY = 3, 4
CHOROID = 9
# The structures of the Neuromorphometrics protocol in each label. Cortex is 100 and up.
BRAIN_STRUCTURES = {
    0: [0],
    1: [31, 32, 47, 48, *range(100, 256)],
    2: [44, 45],
    CSF: [4, 49, 50, 51, 52],
    DEEP_GREY: [23, 30, 36, 37, 55, 56, 57, 58, 59, 60],
}


@dataclass(frozen=True)
class Label:
    """One that is not the background, whose value is 0."""

    value: int
    name: str
    parent: int
    local: bool

    def table(self, names: dict[int, str]) -> str:
        keys = {
            "name": self.name,
            "parent": names[self.parent],
            "value": self.value,
            "local": self.local,
        }
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


@dataclass(frozen=True)
class Case:
    name: str
    image: Array
    strokes: Array
    truth: Array
    spacing: tuple[float, ...] = (1.0, 1.0)
    labels: list[Label] = field(default_factory=list)

    def write(self, parent: Path) -> None:
        folder = parent / self.name
        folder.mkdir(parents=True)
        np.save(folder / "image.npy", np.ascontiguousarray(self.image, "f4"))
        np.save(folder / "strokes.npy", np.ascontiguousarray(self.strokes, "i1"))
        np.save(folder / "truth.npy", np.ascontiguousarray(self.truth, "i1"))
        (folder / "spacing.json").write_text(json.dumps(self.spacing))
        if self.labels:
            names = {0: "background"} | {label.value: label.name for label in self.labels}
            tables = ['name = "background"\n', *(label.table(names) for label in self.labels)]
            (folder / "model.toml").write_text("[[label]]\n".join(["version = 1\n", *tables]))


def volume(path: Path | str) -> Array:
    return np.asarray(nibabel.Nifti1Image.from_filename(path).dataobj)


def grey(path: Path | str) -> Array:
    return np.asarray(Image.open(path).convert("L"))


def heart(data: Path, split: str) -> Iterator[Case]:
    for path in sorted((data / "heart/scribbled" / split).glob("*.h5")):
        scan = nibabel.Nifti1Image.from_filename(path.with_suffix(".nii.gz"))
        with h5py.File(path) as file:
            drawn = file["scribble"][:].T.astype(int)
        truth = volume(path.with_name(f"{path.stem}_gt.nii.gz"))
        spacing = tuple(map(float, scan.header["pixdim"][1:4]))
        image = scan.get_fdata()[None]
        yield Case(path.stem, image, np.where(drawn == 4, NONE, drawn), truth, spacing)


def heart_sparse(data: Path, split: str) -> Iterator[Case]:
    """Only the first, third, fifth... slice keeps its strokes."""
    for case in heart(data, split):
        is_kept = np.arange(case.strokes.shape[2]) % 2 == 0
        yield replace(case, strokes=np.where(is_kept, case.strokes, NONE))


def abdomen(data: Path, split: str) -> Iterator[Case]:
    """The body is also drawn loosely round the organs, as the hearts' background is."""
    for path in sorted((data / "abdomen/btcv" / split).glob("*.png")):
        image = grey(path)
        solids = ndimage.label(ndimage.binary_opening(image > image.mean(), iterations=4))[0]
        patient = solids == np.bincount(solids[solids > 0]).argmax()
        truth = np.where(ndimage.binary_fill_holes(patient), BODY, VOID)
        masks = sparse.load_npz(path.with_suffix(".npz")).toarray().reshape(-1, *image.shape) > 0
        for value, mask in enumerate(masks, start=1):
            truth[mask] = value if mask.sum() >= 50 else NONE
        strokes = draw(truth)
        steps = ndimage.distance_transform_cdt(np.isin(truth, [VOID, BODY]), "taxicab")
        strokes[(steps == 13) & (truth == BODY)] = BODY
        yield Case(path.stem, image[None], strokes, truth)


def cells(data: Path, split: str) -> Iterator[Case]:
    for path in sorted((data / "cells" / split).glob("*.bmp")):
        colours = np.asarray(Image.open(path).convert("RGB")).transpose(2, 0, 1)
        truth = (grey(path.with_suffix(".png")).astype(int) + 64) // 128
        yield Case(path.stem, colours, draw(truth), truth)


def brain_volumes(data: Path, split: str) -> Iterator[tuple[str, Array, Array]]:
    for path in sorted((data / "brain" / split).glob("*_SS.nii.gz")):
        subject = path.name.removesuffix("_SS.nii.gz")
        structures = volume(path.with_name(f"{subject}_glm.nii.gz"))
        truth = np.full(structures.shape, NONE)
        for value, members in BRAIN_STRUCTURES.items():
            truth[np.isin(structures, members)] = value
        yield subject, volume(path), truth


def richest_plane(truth: Array, axis: int) -> tuple[slice | int, ...]:
    """The plane across `axis` that has much of both the ventricles and the deep grey matter."""
    others = tuple(other for other in range(3) if other != axis)
    richness = (truth == CSF).sum(others) * (truth == DEEP_GREY).sum(others)
    return (*[slice(None)] * axis, int(richness.argmax()))


def brain(data: Path, split: str) -> Iterator[Case]:
    for subject, image, truth in brain_volumes(data, split):
        axial = richest_plane(truth, 2)
        yield Case(subject, image[axial][None], draw(truth[axial]), truth[axial])


def brain_planes(data: Path, split: str) -> Iterator[Case]:
    """Whole volumes, with strokes on one plane across each axis."""
    for subject, image, truth in brain_volumes(data, split):
        strokes = np.full(truth.shape, NONE)
        for axis in range(3):
            plane = richest_plane(truth, axis)
            strokes[plane] = np.maximum(strokes[plane], draw(truth[plane]))
        yield Case(subject, image[None], strokes, truth, (1.0, 1.0, 1.0))


def quarters(case: Case) -> Iterator[Case]:
    """Each quarter at three magnifications, drawn anew: one set of strokes teaches too little."""
    halves = [(slice(side // 2), slice(side // 2, None)) for side in case.truth.shape]
    for place, (box, zoom) in enumerate(product(product(*halves), (0.7, 1.0, 1.4))):
        image = ndimage.zoom(case.image[0][box], zoom, order=1)
        truth = ndimage.zoom(case.truth[box], zoom, order=0)
        yield Case(f"{case.name}_{place:02}", image[None], draw(truth), truth)


def axons(data: Path, split: str) -> Iterator[Case]:
    """Six of several hundred fibres get strokes. The first image is `tune`."""
    first, *others = sorted((data / "axons").glob("*_SEM.png"))
    for path in [first] if split == "tune" else others:
        truth = grey(path.with_name(f"{path.stem}_seg-axonmyelin-manual.png")).astype(int) // 127
        whole = Case(path.stem, grey(path)[None].astype("f4"), draw(truth), truth)
        yield whole
        if split == "tune":
            yield from quarters(whole)


def other(kind: str, data: Path, split: str, *, careful: bool) -> Iterator[Case]:
    """A kind of scan that has no shipped mix, with the tree and `local` of a newcomer."""
    about = json.loads((data / "other/sets.json").read_text())[kind]
    values, local = {label["name"]: label["value"] for label in about["labels"]}, about["local"]
    inner = [label for label in about["labels"] if "parent" in label]
    labels = [Label(own["value"], own["name"], values[own["parent"]], local) for own in inner]
    for path in sorted((data / "other" / kind / split).glob("*.npz")):
        with np.load(path) as stored:
            image, truth, spacing = stored["image"], stored["truth"], stored["spacing"].tolist()
        strokes = first_strokes(truth.astype("i1"), careful=careful, local=local)
        yield Case(path.stem, image, strokes, truth, tuple(spacing), labels)


def with_choroid(truth: Array) -> Array:
    """What lies under a retina's last layer gets a label of its own."""
    return np.where((truth == 0) & (np.cumsum(truth > 0, axis=0) > 0), CHOROID, truth)


def retina(data: Path, split: str, *, careful: bool) -> Iterator[Case]:
    """The scans and strokes of `oct`, for the shipped chain."""
    for case in other("oct", data, split, careful=careful):
        truth = with_choroid(case.truth)
        strokes = np.where(case.strokes == 0, truth, case.strokes)
        yield replace(case, strokes=strokes, truth=truth, labels=[])


SETS: dict[str, Callable[[Path, str], Iterator[Case]]] = {
    "heart": heart,
    "heart-sparse": heart_sparse,
    "abdomen": abdomen,
    "cells": cells,
    "brain": brain,
    "brain-planes": brain_planes,
    "axons": axons,
    "retina-quick": partial(retina, careful=False),
    "retina-careful": partial(retina, careful=True),
    **{f"{kind}-quick": partial(other, kind, careful=False) for kind in OTHER_KINDS},
    **{f"{kind}-careful": partial(other, kind, careful=True) for kind in OTHER_KINDS},
}

if __name__ == "__main__":
    data_folder, out, name, wanted_split = sys.argv[1:]
    for scribbled in SETS[name](Path(data_folder), wanted_split):
        scribbled.write(Path(out))
