"""Writes a scan, and what each of nnU-Net's readers would save for it with the scan as a channel.

Run it in this folder. It needs numpy, nibabel and SimpleITK.
"""

import pickle
from collections import OrderedDict
from pathlib import Path

import nibabel as nib
import numpy as np
import SimpleITK as sitk
from nibabel.eulerangles import euler2mat


def save(name: str, key: str, seen: np.ndarray, facts: object, protocol: int = 4) -> None:
    np.savez_compressed(f"{name}.npz", **{key: seen[np.newaxis].astype(np.float16)})
    Path(f"{name}.pkl").write_bytes(pickle.dumps(facts, protocol))


def placement(image: sitk.Image, prefix: str = "") -> dict[str, object]:
    return {
        f"{prefix}spacing": image.GetSpacing(),
        f"{prefix}origin": image.GetOrigin(),
        f"{prefix}direction": image.GetDirection(),
    }


x, y, z = np.indices((5, 4, 3))
# The axes run to the back, down and to the right, a little obliquely.
steps = euler2mat(0.1, -0.2, 0.15) @ [[0, 0, 2], [-0.5, 0, 0], [0, -0.75, 0]]
affine = nib.affines.from_matvec(steps, [10, -20, 30])
nib.save(nib.Nifti1Image((x + 5 * y + 20 * z).astype(np.uint8), affine), "scan.nii")

scan = nib.load("scan.nii")
turned = nib.as_closest_canonical(scan)
save("nibabel", "probabilities", scan.get_fdata().T, {"nibabel_stuff": {"original_affine": affine}})
affines = {"original_affine": np.asfortranarray(affine), "reoriented_affine": turned.affine}
for protocol in (2, 3, 4, 5):
    facts = {"nibabel_stuff": affines, "spacing": [np.float32(1)], "shape": np.s_[1:2]}
    save(f"nibabel_turned_{protocol}", "probabilities", turned.get_fdata().T, facts, protocol)

image = sitk.ReadImage("scan.nii")
save("itk", "probabilities", sitk.GetArrayFromImage(image), {"sitk_stuff": placement(image)})
upright = sitk.DICOMOrient(image, "RAS")
code = sitk.DICOMOrientImageFilter_GetOrientationFromDirectionCosines(image.GetDirection())
facts = {"sitk_stuff": {**placement(upright), "original_orientation": code}}
save("itk_turned", "probabilities", sitk.GetArrayFromImage(upright), facts)

box = [[0, 2], [1, np.int64(4)], [2, 4]]
facts = OrderedDict(
    placement(image, "itk_"), crop_bbox=box, original_size_of_raw_data=np.array([3, 4, 5])
)
save("cropped", "softmax", sitk.GetArrayFromImage(image)[0:2, 1:4, 2:4], facts, 3)
