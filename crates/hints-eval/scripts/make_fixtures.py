"""Write the files in tests/data/peers with other people's libraries.

Usage: python make_fixtures.py OUT_DIR
Needs numpy, SimpleITK, pynrrd, pydicom, tifffile and pillow.

All data are synthetic. The volume is 5x4x3 with v[x,y,z] = x + 5y + 20z, on the grid of
tests/data/awkward/plain.nii. Pictures hold its first slice.
"""

import sys
from pathlib import Path

import nrrd
import numpy as np
import pydicom
import SimpleITK as sitk
import tifffile
from PIL import Image
from pydicom import uid

PLAIN = sitk.ReadImage(Path(__file__).parent.parent / "tests/data/awkward/plain.nii")
ZYX = sitk.GetArrayFromImage(PLAIN)
STEPS = (np.reshape(PLAIN.GetDirection(), (3, 3)) * PLAIN.GetSpacing()).T
LPS = {"space": "left-posterior-superior", "space origin": PLAIN.GetOrigin()}


def volumes(out: Path) -> None:
    for name in ("raw.nrrd", "detached.nhdr", "raw.mha", "split.mhd"):
        sitk.WriteImage(PLAIN, out / name)
    for name in ("gzip.nrrd", "zlib.mha", "zsplit.mhd"):
        sitk.WriteImage(PLAIN, out / name, useCompression=True)
    sitk.WriteImage(sitk.DICOMOrient(PLAIN, "SAL"), out / "turned.nrrd")
    for name in ("vector.nrrd", "vector.mha", "vector.nii"):
        sitk.WriteImage(sitk.Compose(PLAIN, PLAIN + 60), out / name)
    to_ras = np.array([-1, -1, 1])
    ras = {"space": "RAS", "space directions": STEPS * to_ras}
    ras["space origin"] = PLAIN.GetOrigin() * to_ras
    nrrd.write(str(out / "ras_ascii.nrrd"), ZYX.T, ras | {"encoding": "ascii"})
    nrrd.write(str(out / "big_endian.nrrd"), ZYX.T.astype(">f4"), ras | {"encoding": "raw"})


def segmentation(out: Path) -> None:
    """Two layers, cropped to x = 1..3 and y = 1..2 as 3D Slicer may crop them."""
    layers = np.zeros((2, 3, 2, 3), "u1")
    layers[0, 0, 0, 0], layers[0, 2, 1, 2], layers[1, 1, 0, 1] = 1, 2, 1
    header = LPS | {
        "kinds": ["list", "domain", "domain", "domain"],
        "space directions": np.vstack([[np.nan] * 3, STEPS]),
        "space origin": PLAIN.TransformIndexToPhysicalPoint((1, 1, 0)),
        "encoding": "raw",
    }
    segments = [("Liver", 0, 1), ("Left kidney", 0, 2), ("tumour", 1, 1)]
    for i, (name, layer, value) in enumerate(segments):
        fields = {"ID": f"Segment_{i}", "Name": name, "Layer": layer, "LabelValue": value}
        header |= {f"Segment{i}_{key}": str(text) for key, text in fields.items()}
    nrrd.write(str(out / "layers.seg.nrrd"), layers, header)


def arrays(out: Path) -> None:
    np.save(out / "c_order.npy", np.ascontiguousarray(ZYX.T, "f4"))
    np.save(out / "fortran.npy", np.asfortranarray(ZYX.T, ">i8"))
    np.savez_compressed(out / "nnunet.npz", probabilities=np.array([ZYX, ZYX + 60], "f2"))
    np.savez(out / "two_arrays.npz", first=ZYX.T, second=np.arange(3))
    np.save(out / "objects.npy", np.array([[{}]], object))


def pictures(out: Path) -> None:
    grey = ZYX[0].astype("u1")
    colour = np.dstack([grey, grey + 60, grey + 120])
    for name in ("grey.bmp", "grey.jpg"):
        Image.fromarray(grey).save(out / name, quality=100)
    for name in ("colour.bmp", "colour.png", "colour.tif"):
        Image.fromarray(colour).save(out / name)
    for name in ("bits.bmp", "bits.tif"):
        Image.fromarray(grey % 3 == 0).save(out / name)
    Image.fromarray(np.dstack([grey] * 3)).save(out / "grey_as_colour.png")
    alpha = np.where(grey == 0, 0, 255).astype("u1")
    Image.fromarray(np.dstack([np.where(alpha, grey, 255)] * 3 + [alpha])).save(out / "clear.png")
    indexed = Image.fromarray(grey)
    indexed.putpalette([part for i in range(20) for part in (255 - i, 0, i)])
    for name in ("palette.tif", "palette.bmp"):
        indexed.save(out / name)
    Image.fromarray(grey).save(out / "lzw_300dpi.tif", compression="tiff_lzw", dpi=(300, 300))


def stacks(out: Path) -> None:
    grey, two = ZYX.astype("u2"), np.array([ZYX, ZYX + 60], "u2")
    tifffile.imwrite(
        out / "big_white.tif", grey, photometric="miniswhite", bigtiff=True, byteorder=">"
    )
    image_j = {"axes": "ZCYX", "unit": "um", "spacing": 2000}
    tifffile.imwrite(
        out / "imagej.tif",
        two.swapaxes(0, 1),
        imagej=True,
        resolution=(1 / 500, 1 / 750),
        metadata=image_j,
    )
    ome = {"axes": "CZYX", "PhysicalSizeX": 500, "PhysicalSizeY": 750, "PhysicalSizeZ": 2000}
    tifffile.imwrite(out / "ome.tif", two, ome=True, photometric="minisblack", metadata=ome)


def decimals(values: np.ndarray | tuple[float, ...]) -> list[str]:
    return [f"{value:.8f}" for value in values]


def plane(z: int, intercept: int) -> dict[str, dict[str, object]]:
    """The attributes of a slice, under the group that an enhanced file keeps them in."""
    axes = np.reshape(PLAIN.GetDirection(), (3, 3)).T
    position = PLAIN.TransformIndexToPhysicalPoint((0, 0, z))
    return {
        "PlanePositionSequence": {"ImagePositionPatient": decimals(position)},
        "PlaneOrientationSequence": {"ImageOrientationPatient": decimals(axes[:2].ravel())},
        "PixelMeasuresSequence": {"PixelSpacing": [0.75, 0.5]},
        "PixelValueTransformationSequence": {"RescaleSlope": 0.5, "RescaleIntercept": intercept},
    }


def dataset(attributes: dict[str, object]) -> pydicom.Dataset:
    result = pydicom.Dataset()
    for keyword, value in attributes.items():
        setattr(result, keyword, value)
    return result


def instance(real: np.ndarray, intercept: int, syntax: uid.UID) -> pydicom.Dataset:
    file = dataset({"SOPClassUID": uid.CTImageStorage, "SeriesInstanceUID": "1.2.3.4"})
    file.set_pixel_data((2 * (real - intercept)).astype("i2"), "MONOCHROME2", 12)
    file.SOPInstanceUID = "1.2.3.4.5"
    if syntax.is_compressed:
        file.compress(syntax, generate_instance_uid=False)
    file.file_meta.TransferSyntaxUID = syntax
    return file


def dicom(out: Path) -> None:
    """Names and instance numbers are out of order, and each slice has a scale of its own."""
    (out / "series").mkdir(exist_ok=True)
    syntaxes = [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian, uid.RLELossless]
    for z, (name, syntax) in enumerate(zip(["b", "c.dcm", "a"], syntaxes, strict=True)):
        file = instance(ZYX[z], 10 * z + 5, syntax)
        for attributes in plane(z, 10 * z + 5).values():
            file.update(dataset(attributes))
        file.InstanceNumber = (z + 1) % 3
        file.save_as(out / "series" / name, enforce_file_format=True)
        if z == 0:
            file.preamble, file.file_meta = None, pydicom.dataset.FileMetaDataset()
            file.save_as(out / "bare.dcm", implicit_vr=True)
    first = sitk.GetImageFromArray(ZYX[0])
    sitk.WriteImage(first, out / "lossless.dcm", useCompression=True, compressor="JPEG")
    order = [2, 0, 1]
    file = instance(ZYX[order], -100, uid.ExplicitVRLittleEndian)
    file.PerFrameFunctionalGroupsSequence = [
        dataset({group: [dataset(fields)] for group, fields in plane(z, -100).items()})
        for z in order
    ]
    file.save_as(out / "enhanced.dcm", enforce_file_format=True)


if __name__ == "__main__":
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for write in (volumes, segmentation, arrays, pictures, stacks, dicom):
        write(folder)
