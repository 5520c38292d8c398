"""A hospital's CT with careful strokes, as NIfTI files, and the Dice of a result on it.

Usage: python ct_cases.py write DATA OUT liver_ct|abdomen_ct [SLICES]
       python ct_cases.py score OUT
The first writes image.nii.gz, strokes.nii.gz, truth.nii.gz and model.toml into the folder OUT,
with mirrored copies up to so many SLICES. The second prints each label's Dice in labels.nii.gz.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import SimpleITK
from drawing import NONE, Array, first_strokes
from scribbled_cases import volume

LIVER = [("background", ""), ("liver", "background"), ("tumour", "liver")]
BESIDE_LIVER = [(name, "background") for name in ("artery", "vein", "portal_vein", "bone")]
TREES = {"liver_ct": LIVER, "abdomen_ct": LIVER + BESIDE_LIVER}
ROOT_SCRIBBLE = 255


def read_series(archive: Path) -> tuple[Array, tuple[float, ...]]:
    with tempfile.TemporaryDirectory() as folder, tarfile.open(archive) as packed:
        packed.extractall(folder, filter="data")
        reader: Any = SimpleITK.ImageSeriesReader
        scan: Any = SimpleITK.ReadImage(reader.GetGDCMSeriesFileNames(f"{folder}/PATIENT_DICOM"))
    return SimpleITK.GetArrayFromImage(scan).T.astype("i2"), scan.GetSpacing()


def careful_strokes(truth: Array) -> Array:
    strokes = first_strokes(truth.astype("i1"), careful=True, local=True).astype("i2")
    return np.select([strokes == NONE, strokes == 0], [0, ROOT_SCRIBBLE], strokes).astype("u1")


def write(data: Path, out: Path, name: str, slices: int) -> None:
    image, spacing = read_series(data / "dicom/ircad17_ct.tar.xz")
    tree, truth = TREES[name], volume(data / "dicom/ircad17_labels.nii.gz").astype("u1")
    truth[truth >= len(tree)] = 0
    out.mkdir(parents=True, exist_ok=True)
    more = [(0, 0), (0, 0), (0, max(slices - truth.shape[2], 0))]
    for stem, array in {"image": image, "strokes": careful_strokes(truth), "truth": truth}.items():
        scan = nibabel.Nifti1Image(np.pad(array, more, "symmetric"), np.diag([*spacing, 1]))  # type: ignore[no-untyped-call, unused-ignore]
        scan.header.set_xyzt_units("mm")  # type: ignore[no-untyped-call, unused-ignore]
        nibabel.save(scan, out / f"{stem}.nii.gz")
    lines = ["version = 1", "local = true"]
    for label, parent in tree:
        lines += ["[[label]]", f'name = "{label}"', f'parent = "{parent}"' if parent else ""]
    (out / "model.toml").write_text("\n".join(lines) + "\n")


def dice(folder: Path) -> list[float]:
    truth, found = (volume(folder / f"{stem}.nii.gz") for stem in ("truth", "labels"))
    pairs = ((truth == value, found == value) for value in range(1, truth.max() + 1))
    return [float(2 * (a & b).sum() / (a.sum() + b.sum())) for a, b in pairs]


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", data_folder, out_folder, case_name, *count]:
            write(Path(data_folder), Path(out_folder), case_name, int(count[0]) if count else 0)
        case ["score", out_folder]:
            print(json.dumps(dice(Path(out_folder))))
        case _:
            sys.exit(__doc__)
