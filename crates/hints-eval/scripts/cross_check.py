"""Check readers and writers both ways against nibabel and SimpleITK, and scores against MedPy.

Usage:
    cargo build -p hints-eval --example probe
    python cross_check.py target/debug/examples/probe [DICOM_FOLDER]...
Needs numpy, scipy, nibabel, SimpleITK, pillow and medpy.
"""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import SimpleITK as sitk
from medpy.metric import binary
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence
from scipy import ndimage
from scipy.spatial.transform import Rotation

SHAPE = (7, 5, 4)
RANGES = {"u1": (0, 255), "i1": (-1, 99), "u2": (0, 60000), "i2": (-1, 999), "i4": (-1, 99999)}
ORIENTED = (".nii", ".nii.gz", ".nrrd", ".mha", ".mhd")
rng = np.random.default_rng(1)
passed: Counter[str] = Counter()


def probe(*arguments: str | Path) -> Any:
    command = [sys.argv[1], *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def ours(*arguments: str | Path) -> tuple[np.ndarray, np.ndarray]:
    shown = probe(*arguments)
    values = np.reshape(shown["values"], shown["shape"])
    return values[0] if len(values) == 1 else values, np.array(shown["affine"])


def by_itk(image: sitk.Image) -> tuple[np.ndarray, np.ndarray]:
    """The values as [x, y, z] and the affine in RAS."""
    steps = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    lps = nib.affines.from_matvec(steps, image.GetOrigin())
    return sitk.GetArrayFromImage(image).T, np.diag([-1, -1, 1, 1]) @ lps


def by_nibabel(path: Path) -> tuple[np.ndarray, np.ndarray]:
    image: Any = nib.load(path)
    return np.asarray(image.dataobj), image.affine


def agree(
    kind: str, got: tuple[np.ndarray, np.ndarray], want: tuple[np.ndarray, np.ndarray]
) -> None:
    assert_array_equal(got[0], want[0], err_msg=kind)
    assert_allclose(got[1], want[1], atol=2e-3, err_msg=kind)
    passed[kind] += 1


def oblique() -> np.ndarray:
    steps = rng.uniform(0.4, 3, 3) * rng.choice([-1, 1], 3)
    rotation = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    return nib.affines.from_matvec(rotation * steps, rng.uniform(-200, 200, 3))


def readers(folder: Path, source: Path) -> None:
    want = by_nibabel(source)
    for kind, name in [
        (nib.Nifti2Image, "two.nii.gz"),
        (nib.Nifti1Pair, "pair.img"),
        (nib.MGHImage, "volume.mgz"),
    ]:
        kind(want[0].astype("i4"), want[1]).to_filename(folder / name)
        agree("nibabel writes", ours("show", folder / name), want)
    image = sitk.ReadImage(source)
    for ending in (*ORIENTED, ".nhdr"):
        path = folder / f"itk{ending}"
        sitk.WriteImage(image, path, useCompression=bool(rng.integers(2)))
        agree("SimpleITK writes", ours("show", path), want)
        sitk.WriteImage(
            sitk.DICOMOrient(image, str(rng.choice(["RAS", "PIL", "SLA", "AIR"]))), path
        )
        agree("reoriented", ours("show", path, source), want)


def writers(folder: Path, source: Path) -> None:
    want = by_nibabel(source)
    sitk.WriteImage(sitk.ReadImage(source), folder / "lps.nrrd")
    for start in (source, folder / "lps.nrrd"):
        for ending in ORIENTED:
            path = Path(probe("convert", start, folder / f"out{ending}"))
            agree("SimpleITK reads", by_itk(sitk.ReadImage(path)), want)
            if ending.startswith(".nii"):
                got = by_nibabel(path)
                agree("nibabel reads", got, want)
                assert got[0].dtype == want[0].dtype
                written: Any = nib.load(path)
                assert_allclose(written.get_qform(), want[1], atol=2e-3)
                assert_allclose(written.get_sform(), want[1], atol=2e-3)


def by_pillow(path: Path) -> np.ndarray:
    with Image.open(path) as picture:
        return np.squeeze([np.array(page) for page in ImageSequence.Iterator(picture)])


def axis_orders(folder: Path, shape: tuple[int, ...]) -> None:
    """Each file must look as its own library's users expect, whichever it was made from."""
    xyz = rng.integers(0, 999, shape).astype("u2")
    picture = ".png" if len(shape) == 2 else ".tif"
    nib.Nifti1Image(xyz, np.diag([0.5, 0.75, 2, 1])).to_filename(folder / "a.nii")
    sitk.WriteImage(sitk.GetImageFromArray(xyz.T), folder / f"a{picture}")
    np.save(folder / "xyz.npy", xyz)
    np.save(folder / "zyx.npy", xyz.T)
    for start, ending, read in [
        ("a.nii", picture, lambda path: by_pillow(path).T),
        ("a.nii", ".npy", np.load),
        *[("a.nii", e, lambda p: sitk.GetArrayFromImage(sitk.ReadImage(p)).T) for e in ORIENTED],
        ("a.nii", ".tif", lambda path: sitk.GetArrayFromImage(sitk.ReadImage(path)).T),
        (f"a{picture}", ".nii", lambda path: by_nibabel(path)[0]),
        (f"a{picture}", ".npy", lambda path: np.load(path).T),
        ("xyz.npy", ".nii", lambda path: by_nibabel(path)[0]),
        ("zyx.npy", picture, lambda path: by_pillow(path).T),
    ]:
        path = Path(probe("convert", folder / start, folder / f"b{ending}"))
        assert_array_equal(read(path), xyz, err_msg=f"{start} to {ending}")
        back = ours("show", path, folder / start)[0]
        assert_array_equal(back, ours("show", folder / start)[0])
        passed["axis order"] += 1


def channels(folder: Path, shape: tuple[int, ...]) -> None:
    values, affine = rng.random((3, *shape)).astype("f2"), oblique()
    nib.Nifti1Image(np.zeros(shape, "u1"), affine).to_filename(folder / "scan.nii")
    nib.Nifti1Image(np.moveaxis(values, 0, 3).astype("f4"), affine).to_filename(folder / "p.nii")
    np.save(folder / "p.npy", values)
    np.savez_compressed(folder / "p.npz", probabilities=values.transpose(0, 3, 2, 1))
    for name in ("p.nii", "p.npy", "p.npz"):
        agree("channels", ours("channels", folder / name, folder / "scan.nii"), (values, affine))


def scores(folder: Path, shape: tuple[int, ...]) -> None:
    field = ndimage.gaussian_filter(rng.normal(size=(2, *shape)), [0] + [2] * len(shape))
    edges = np.quantile(field[0], [0.4, 0.8])
    truth, guess = (np.digitize(f, edges).astype("u1") for f in (field[0], field[0] + field[1] / 2))
    affine = oblique()
    for name, labels in [("truth.nii", truth), ("guess.nii", guess)]:
        image = nib.Nifti1Image(labels, affine)
        image.to_filename(folder / name)
    spacing = [float(step) for step in image.header.get_zooms()]
    for row in probe("score", folder / "guess.nii", folder / "truth.nii"):
        masks = (guess == row["value"], truth == row["value"])
        for name in ("precision", "recall", "dc", "hd95", "assd", "hd"):
            extra = [spacing] if name in ("hd95", "assd", "hd") else []
            assert_allclose(row[name], getattr(binary, name)(*masks, *extra), rtol=1e-9)
            passed["MedPy scores"] += 1


def series(folder: Path, source: str) -> None:
    image = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(source))
    agree("DICOM series", by_nibabel(probe("convert", source, folder / "ct.nii")), by_itk(image))


def main(folder: Path) -> None:
    for dtype, (low, high) in RANGES.items():
        values = rng.integers(low, high, SHAPE).astype(dtype)
        values.flat[:2] = low, high
        nib.Nifti1Image(values, oblique()).to_filename(folder / "source.nii")
        readers(folder, folder / "source.nii")
        writers(folder, folder / "source.nii")
    for shape in [(7, 5), (6, 6), SHAPE, (5, 5, 5)]:
        axis_orders(folder, shape)
    for shape in [SHAPE, (5, 5, 5)]:
        channels(folder, shape)
    for shape in [(60, 45), (24, 20, 12)] * 3:
        scores(folder, shape)
    for source in sys.argv[2:]:
        series(folder, source)
    for kind, count in passed.items():
        print(f"{count:4} agree: {kind}")


if __name__ == "__main__":
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
