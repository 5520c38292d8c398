"""Check the DICOM and TIFF readers against pydicom, nibabel, highdicom and tifffile.

Usage:
    cargo build -p hints-eval --example probe
    python cross_check_scanners.py target/debug/examples/probe [PART]...
Needs numpy, nibabel, pydicom, pydicom-data, pylibjpeg, pylibjpeg-libjpeg, pylibjpeg-openjpeg,
pyjpegls, highdicom, tifffile, imagecodecs and pillow.

It prints each file that is refused or that differs, and fails if any differs.
"""

import gzip
import itertools
import json
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import data_store
import highdicom
import imagecodecs
import nibabel
import numpy as np
import pydicom
import tifffile
from make_scanner_fixtures import coded, ct_series, segmentation
from nibabel.nicom import dicomwrappers
from PIL import Image
from pydicom import pixels, uid

rng = np.random.default_rng(1)

# A name, what `probe show` is given, the values as [channel, slice, row, column], and how far off
# a value may be.
Case = tuple[str, list[Path], np.ndarray, float]


def show(paths: list[Path]) -> dict[str, Any] | str:
    run = subprocess.run([sys.argv[1], "show", *paths], capture_output=True, text=True)
    assert run.returncode in (0, 2), run.stderr
    return run.stderr.strip() if run.returncode else json.loads(run.stdout)


def picture(dtype: str, *shape: int, bits: int = 0) -> np.ndarray:
    """Noise, a ramp and flat patches, so that a codec meets all of its modes."""
    bits = bits or min(8 * np.dtype(dtype).itemsize, 31)
    ramp = np.indices(shape).sum(0) + rng.integers(0, 3, shape)
    part = rng.integers(0, 3, np.maximum(np.array(shape) // 6, 1))
    part = part[np.ix_(*(np.arange(n) * m // n for n, m in zip(shape, part.shape, strict=True)))]
    values = np.choose(part, [rng.integers(0, 1 << bits, shape), ramp, 1]) % (1 << bits)
    return (values - (np.dtype(dtype).kind in "if") * (1 << bits - 1)).astype(dtype)


def by_pydicom(data: pydicom.Dataset) -> np.ndarray:
    # Decoders smooth subsampled colour in their own ways, and Pillow's is the usual one.
    baseline = data.file_meta.TransferSyntaxUID == uid.JPEGBaseline8Bit
    values = pixels.pixel_array(data, decoding_plugin="pillow" * baseline)
    if data.PhotometricInterpretation == "PALETTE COLOR":
        values = pixels.apply_color_lut(values, data)
        return np.moveaxis(values >> 8 * (values.max() > 255), -1, 0)
    if data.SamplesPerPixel > 1:
        return np.moveaxis(values, -1, 0)
    shared = data.get("SharedFunctionalGroupsSequence", [{}])[0]
    own = data.get("PerFrameFunctionalGroupsSequence", [{}])
    holders = [one.get("PixelValueTransformationSequence") for one in (own[0], shared)]
    values = pixels.apply_modality_lut(values, next(filter(None, holders), [data])[0])
    if values.ndim == 3 and "PlanePositionSequence" in own[0]:
        turned = shared.get("PlaneOrientationSequence") or own[0].PlaneOrientationSequence
        normal = np.cross(*np.reshape(turned[0].ImageOrientationPatient, (2, 3)))
        heights = [normal @ one.PlanePositionSequence[0].ImagePositionPatient for one in own]
        values = values[np.argsort(heights)]
    return values * float(data.get("DoseGridScaling", 1))


def samples(_: Path) -> Iterator[Case]:
    """The public files that come with pydicom and nibabel."""
    folders = [(pydicom, "data/test_files"), (data_store, "data"), (nibabel, "nicom/tests/data")]
    for package, folder in folders:
        for path in sorted((Path(package.__file__).parent / folder).glob("*.dcm*")):
            try:
                with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
                    data = pydicom.dcmread(file, force=True)
                data.file_meta.setdefault("TransferSyntaxUID", plain_syntax(data))
                if "MOSAIC" in data.get("ImageType", []):
                    values = dicomwrappers.wrapper_from_data(data).get_data().transpose(2, 0, 1)
                else:
                    values = by_pydicom(data)
            except Exception:
                shown = show([path])
                print("  no peer:", shown if isinstance(shown, str) else f"{path.name} is read")
                continue
            syntax = data.file_meta.TransferSyntaxUID
            lossy = syntax in (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEG2000)
            steps = 2 if lossy else "YBR" in data.PhotometricInterpretation
            yield path.name, [path], values, steps * float(data.get("RescaleSlope", 1))


def plain_syntax(data: pydicom.Dataset) -> uid.UID:
    implicit, little = data.original_encoding
    explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
    return uid.ImplicitVRLittleEndian if implicit else explicit


def codecs(folder: Path) -> Iterator[Case]:
    """Random pictures through CharLS, OpenJPEG and libjpeg-turbo."""
    for bits, colours, signed in itertools.product((2, 7, 8, 12, 16), (1, 3), (False, True)):
        if signed and colours == 3:
            continue
        dtype = "ui"[signed] + "12"[bits > 8]
        shape = (*rng.integers(33, 90, 2), 3)[: 2 + colours // 3]
        values = picture(dtype, *shape, bits=bits)
        ways: list[tuple[uid.UID, dict[str, Any]]] = [(uid.RLELossless, {})]
        ways += [(uid.JPEG2000Lossless, {}), (uid.JPEGLSLossless, {})]
        ways += [(uid.JPEGLSNearLossless, {"jls_error": 2})] * (bits > 2 and not signed)
        for (syntax, options), planar in itertools.product(ways, range(1 + colours // 3)):
            data = pydicom.Dataset()
            data.set_pixel_data(values, "RGB" if colours == 3 else "MONOCHROME2", bits)
            data.SOPClassUID = uid.SecondaryCaptureImageStorage
            if planar and "JPEG-LS" in syntax.name:
                data.PlanarConfiguration = 1
            data.compress(syntax, **options)
            data.save_as(folder / "a.dcm", enforce_file_format=True)
            name = f"{syntax.name} {bits} {dtype} {colours} {planar}"
            yield name, [folder / "a.dcm"], by_pydicom(data), 0
        for predictor in range(1, 8) if not signed else ():
            options = {"lossless": True, "predictor": predictor, "bitspersample": bits}
            space = {"colorspace": "rgb", "outcolorspace": "rgb"} if colours == 3 else {}
            stream = imagecodecs.jpeg8_encode(values, **options, **space)
            coded(values, uid.JPEGLossless, [stream], bits).save_as(folder / "a.dcm")
            expected = np.moveaxis(np.atleast_3d(values), -1, 0)
            yield f"lossless JPEG {bits} {colours} {predictor}", [folder / "a.dcm"], expected, 0


def segmentations(folder: Path) -> Iterator[Case]:
    """Segmentations by highdicom, with empty slices, laid on their scan."""
    labels = picture("u1", 9, 13, 11, bits=2) * np.isin(np.arange(9), (2, 5, 7))[:, None, None]
    labels[2, 0, :3] = 1, 2, 3
    scan = ct_series(folder / "scan", labels.astype("i2"))
    syntaxes = (uid.ExplicitVRLittleEndian, uid.RLELossless, uid.JPEGLSLossless)
    for kind, syntax, omit in itertools.product(
        highdicom.seg.SegmentationTypeValues, syntaxes, (False, True)
    ):
        if kind.value != "BINARY" or not syntax.is_compressed:
            options = {"transfer_syntax_uid": syntax, "omit_empty_frames": omit}
            segmentation(scan, labels, kind.value, **options).save_as(folder / "a.dcm")
            yield f"{kind} {syntax.name} {omit}", [folder / "a.dcm", folder / "scan"], labels, 0


def tiffs(folder: Path) -> Iterator[Case]:
    """Random ways to store pages, by tifffile and by libtiff through Pillow."""
    path = folder / "a.tif"
    for _ in range(400):
        dtype = rng.choice(["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
        colours, planar = rng.choice([1, 1, 2, 3, 5]), rng.random() < 0.5
        options: dict[str, Any] = {
            "compression": rng.choice([None, "lzw", "zlib", "zstd", "lzma", "packbits"]),
            "byteorder": rng.choice(["<", ">"]),
            "bigtiff": rng.random() < 0.3,
            "photometric": "rgb" if colours == 3 else "minisblack",
        }
        options |= rng.choice([{"tile": (16, 32)}, {"rowsperstrip": 7}, {}])
        bits = 0
        if options["compression"]:
            options["predictor"] = dtype[1] != "8" and rng.random() < 0.5
        elif dtype in ("u1", "u2") and "tile" not in options:
            bits = options["bitspersample"] = int(rng.integers(1, 8) + 8 * (dtype == "u2"))
            # tifffile cannot read back the packed words of its own big-endian files.
            options["byteorder"] = "<"
        values = picture(
            dtype, colours, 2, *rng.integers(9, 70, 2), bits=bits or 7 + 4 * (dtype[1] > "1")
        )
        stored = values[0] if colours == 1 else np.moveaxis(values, 0, 1 if planar else -1)
        if colours > 1:
            options["planarconfig"] = "separate" if planar else "contig"
        try:
            tifffile.imwrite(path, stored, **options)
        except (ValueError, NotImplementedError):
            continue
        yield f"{dtype} {values.shape} {options}", [path], values, 0
    colour = picture("u1", 50, 70, 3)
    for compression, tile in itertools.product(("jpeg", "jpeg2000"), (None, (32, 32))):
        tifffile.imwrite(path, colour, compression=compression, tile=tile, rowsperstrip=16)
        yield f"{compression} {tile}", [path], np.moveaxis(tifffile.imread(path), -1, 0), 1
    for mode, compression in [("1", "group4"), ("RGB", "jpeg"), ("L", "jpeg"), ("YCbCr", "jpeg")]:
        Image.fromarray(colour).convert(mode).save(path, compression=compression)
        values = np.moveaxis(np.atleast_3d(tifffile.imread(path)), -1, 0)
        yield f"Pillow {mode} {compression}", [path], values, mode != "1"
    values = picture("u2", 2, 5, 6, 7)
    for kind, letters in itertools.product(({}, {"ome": True}), itertools.permutations("CZYX")):
        axes = "".join(letters)
        if not kind or axes.endswith("YX"):
            stored = values.transpose(["CZYX".index(letter) for letter in axes])
            tifffile.imwrite(
                path, stored, photometric="minisblack", metadata={"axes": axes}, **kind
            )
            yield f"{axes} {kind}", [path], values, 0


def main() -> None:
    warnings.simplefilter("ignore")
    parts = [samples, codecs, segmentations, tiffs]
    differ = 0
    for part in (one for one in parts if one.__name__ in sys.argv[2:] or not sys.argv[2:]):
        counts: Counter[str] = Counter()
        with tempfile.TemporaryDirectory() as folder:
            for name, paths, expected, slack in part(Path(folder)):
                shown = show(paths)
                if isinstance(shown, str):
                    counts["refused"] += 1
                    print(f"  refused: {name}: {shown}")
                    continue
                found = np.reshape(np.array(shown["values"], float), shown["shape"])
                found, expected = np.moveaxis(found.T, -1, 0).squeeze(), expected.squeeze()
                same = found.shape == expected.shape and np.allclose(found, expected, 1e-6, slack)
                counts["same" if same else "differ"] += 1
                if not same:
                    alike = found.shape == expected.shape
                    print(
                        f"  DIFFERS: {name}:",
                        np.abs(found - expected).max() if alike else found.shape,
                    )
        print(part.__name__, dict(counts))
        differ += counts["differ"]
    sys.exit(differ > 0)


if __name__ == "__main__":
    main()
