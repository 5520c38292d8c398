"""The benchmark problems: real images, with costs from each label's own histogram.

Usage: python workloads.py DATA OUT NAME
writes model.toml, costs.npy and image.npy into the folder OUT; for `whole_body`, model.toml and
labels.nii.gz; for `whole_body_softmax`, probabilities.npy too.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage, sparse

Array = NDArray[Any]


@dataclass(frozen=True)
class Child:
    """A label other than the root, which is called background."""

    name: str
    parent: str
    margin: float = 0.0


@dataclass(frozen=True)
class Workload:
    children: list[Child]
    weight: float
    costs: Array
    image: Array
    neighbours: str = "full"
    spacing: tuple[float, ...] | None = None
    sigma: float | None = None

    def contrast_sigma(self) -> float:
        if self.sigma is not None:
            return self.sigma
        image = self.image.astype("f4")
        steps = np.concatenate([np.diff(image, axis=axis).ravel() for axis in range(image.ndim)])
        return float(np.sqrt(np.mean(steps.astype(float) ** 2)))

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        np.save(folder / "image.npy", np.ascontiguousarray(self.image, "f4"))
        np.save(folder / "costs.npy", np.ascontiguousarray(self.costs))
        lines = ["version = 1", "lambda = 1.0", f'neighbours = "{self.neighbours}"']
        lines.append(f"contrast_sigma = {self.contrast_sigma():.4f}")
        if self.spacing is not None:
            lines.append(f"spacing = {list(self.spacing)}")
        lines += ["", "[[label]]", 'name = "background"']
        for child in self.children:
            lines += ["", "[[label]]", f'name = "{child.name}"', f'parent = "{child.parent}"']
            lines += [f"weight = {self.weight}", f"margin = {child.margin}"]
        # Last, so that a folder with a model is complete.
        (folder / "model.toml").write_text("\n".join(lines) + "\n")


def nifti(path: Path) -> tuple[Array, tuple[float, ...]]:
    file = nibabel.Nifti1Image.from_filename(path)
    return np.asarray(file.dataobj), tuple(map(float, file.header["pixdim"][1:4]))


def grey(path: Path) -> Array:
    return np.array(Image.open(path).convert("L"))


def distance_to(region: Array, spacing: tuple[float, ...] | None = None) -> Array:
    return np.asarray(ndimage.distance_transform_edt(~region, spacing), "f4")


def histogram_costs(image: Array, truth: Array, count: int, bins: int = 64) -> Array:
    edges = np.linspace(image.min(), np.percentile(image, 99.9), bins + 1)
    level = np.clip(np.digitize(image, edges) - 1, 0, bins - 1)
    seen = [np.bincount(level[truth == k], minlength=bins).astype(float) for k in range(count)]
    smooth = [ndimage.gaussian_filter1d(counts, 1.0) for counts in seen]
    return np.array([-np.log(h / max(h.sum(), 1) + 1e-6).astype("f4")[level] for h in smooth])


def brain_scan(data: Path) -> tuple[Array, Array, Array]:
    """Image, five-label truth (-1 where a structure belongs to none of them) and brain mask."""
    image, labels, mask = (
        nifti(data / f"brain/report/1000_{kind}.nii.gz")[0] for kind in ("SS", "glm", "mask")
    )
    truth = np.where(labels == 0, 0, -1)
    truth[(labels >= 100) | np.isin(labels, [31, 32, 47, 48])] = 1
    truth[np.isin(labels, [44, 45])] = 2
    truth[np.isin(labels, [4, 49, 50, 51, 52])] = 3
    truth[np.isin(labels, [23, 30, 36, 37, 55, 56, 57, 58, 59, 60])] = 4
    return image, truth, mask


def brain(image: Array, truth: Array, mask: Array) -> Workload:
    costs = histogram_costs(image, truth, 5)
    costs[1:] += distance_to(mask != 0)
    children = [Child("grey", "background"), Child("white", "grey", 2.1)]
    children += [Child("csf", "white", 2.1), Child("deep_grey", "white", 2.1)]
    return Workload(children, 0.7, costs, image)


def brain_slice(data: Path) -> Workload:
    image, truth, mask = brain_scan(data)
    z = np.argmax((truth == 3).sum((0, 1)) * (truth == 4).sum((0, 1)))
    return brain(image[:, :, z], truth[:, :, z], mask[:, :, z])


def brain_block(data: Path, side: int = 64) -> Workload:
    image, truth, mask = brain_scan(data)
    centre = ndimage.center_of_mass(truth == 4)
    block = tuple(slice(int(c) - side // 2, int(c) + side // 2) for c in centre)
    whole = brain(image, truth, mask)
    return replace(whole, weight=0.2, costs=whole.costs[(slice(None), *block)], image=image[block])


def brain_volume(data: Path) -> Workload:
    return replace(brain(*brain_scan(data)), neighbours="faces")


def axons(data: Path, margin: float = 2.1, side: int | None = None) -> Workload:
    image, truth = (
        grey(data / f"axons/sub-rat3_sample-data9_SEM{kind}.png")[:side, :side]
        for kind in ("", "_seg-axonmyelin-manual")
    )
    children = [Child("myelin", "background"), Child("axon", "myelin", margin)]
    return Workload(children, 1.0, histogram_costs(image, truth // 127, 3), image)


def abdomen(data: Path) -> Workload:
    case = data / "abdomen/btcv/report/ABD_001_110"
    image = grey(case.with_suffix(".png"))
    masks = sparse.load_npz(case.with_suffix(".npz")).toarray().reshape(13, 512, 512) > 0
    organs = [mask for mask in masks if mask.sum() >= 50]
    parts, _ = ndimage.label(ndimage.binary_opening(image > image.mean(), iterations=4))
    body = parts == 1 + np.argmax(np.bincount(parts.ravel())[1:])
    truth = ndimage.binary_fill_holes(body).astype(int)
    for k, organ in enumerate(organs, 2):
        truth[organ] = k
    costs = histogram_costs(image, truth, 2 + len(organs), 128)
    children = [Child("body", "background")]
    for k, organ in enumerate(organs, 2):
        costs[k] += 0.02 * distance_to(organ)  # a rough hint of where it lies
        children.append(Child(f"organ_{k}", "body", 1.05))
    return Workload(children, 2.0, costs, image)


def heart_volume(data: Path) -> Workload:
    image, spacing = nifti(data / "heart/acdc/report/patient001_frame01.nii.gz")
    truth, _ = nifti(data / "heart/acdc/report/patient001_frame01_gt.nii.gz")
    costs = histogram_costs(image, truth, 4)
    for k in (1, 2, 3):
        costs[k] += 0.02 * distance_to(truth == k, spacing)  # a rough hint of where it lies
    children = [Child("right_ventricle", "background"), Child("myocardium", "background")]
    children.append(Child("left_ventricle", "myocardium", 4.0))
    return Workload(children, 2.0, costs, image, "faces", spacing)


def tenfold(small: Workload) -> Workload:
    """Five by two copies, each the mirror image of the last, so that no seam adds a boundary."""
    rows, columns = small.image.shape[:2]
    extra = [(0, 4 * rows), (0, columns)] + [(0, 0)] * (small.image.ndim - 2)
    return replace(
        small,
        costs=np.pad(small.costs, [(0, 0), *extra], "symmetric"),
        image=np.pad(small.image, extra, "symmetric"),
        sigma=small.contrast_sigma(),
    )


@dataclass(frozen=True)
class LabelMap:
    """A map to repair, in which every structure keeps `margin` from the others."""

    labels: Array
    affine: Array
    margin: float

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        image = nibabel.Nifti1Image(self.labels, self.affine)  # type: ignore[no-untyped-call, unused-ignore]
        nibabel.save(image, folder / "labels.nii.gz")
        spacing = [float(step) for step in np.diag(self.affine)[:3]]
        lines = [f"spacing = {spacing}", "", "[[label]]", 'name = "body"']
        for value in range(1, self.labels.max() + 1):
            lines += ["", "[[label]]", f'name = "structure_{value}"', 'parent = "body"']
            lines.append(f"margin = {self.margin}")
        (folder / "model.toml").write_text("\n".join(lines) + "\n")


def whole_body(data: Path, zoom: int = 4) -> LabelMap:
    """A network's 61 structures at the size of a clinical CT, none of which may touch another."""
    coarse, spacing = nifti(data / "abdomen/totalsegmentator/example_seg_fast_force_split.nii.gz")
    labels = np.unique(coarse, return_inverse=True)[1].reshape(coarse.shape).astype("u1")
    for axis in range(3):
        labels = labels.repeat(zoom, axis)
    steps = [step / zoom for step in spacing]
    return LabelMap(labels, np.diag([*steps, 1.0]), 1.1 * max(steps))


@dataclass(frozen=True)
class Softmax:
    """The output of a network that is sure of a map, but for a few voxels at each outline."""

    structures: LabelMap

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        labels = self.structures.labels
        shape = (int(labels.max()) + 1, *labels.shape)
        channels = np.lib.format.open_memmap(folder / "probabilities.npy", "w+", "f4", shape)  # type: ignore[no-untyped-call, unused-ignore]
        for value, channel in enumerate(channels):
            ndimage.gaussian_filter((labels == value).astype("f4"), 1.0, output=channel)
        channels.flush()
        self.structures.write(folder)


WORKLOADS: dict[str, Callable[[Path], Workload | LabelMap | Softmax]] = {
    "brain_slice": brain_slice,
    "axons": axons,
    "axons_wide": partial(axons, margin=8.05, side=384),
    "abdomen": abdomen,
    "heart_volume": heart_volume,
    "brain_block": brain_block,
    "brain_volume": brain_volume,
    "axons_narrow": partial(axons, side=384),
    "brain_cube": partial(brain_block, side=32),
    "brain_slice_x10": lambda data: tenfold(brain_slice(data)),
    "brain_block_x10": lambda data: tenfold(brain_block(data)),
    "whole_body": whole_body,
    "whole_body_softmax": lambda data: Softmax(whole_body(data, zoom=2)),
}

if __name__ == "__main__":
    WORKLOADS[sys.argv[3]](Path(sys.argv[1])).write(Path(sys.argv[2]))
