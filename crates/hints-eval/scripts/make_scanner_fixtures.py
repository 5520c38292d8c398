"""Write the files in tests/data/scanners with other people's libraries.

Usage: python make_scanner_fixtures.py OUT_DIR
Needs numpy, pydicom, pyjpegls, pylibjpeg, pylibjpeg-openjpeg, highdicom, tifffile, imagecodecs
and pillow.

All data are synthetic. Files that test a meaning hold v[c,z,y,x] = x + 5y + 20z + 60c on 5x4x3.
Files that test a codec hold `texture`, which tests/suite/support.rs computes too.
"""

import gzip
import struct
import sys
from pathlib import Path
from typing import Any

import highdicom
import imagecodecs
import jpeg_ls
import numpy as np
import pydicom
import tifffile
from PIL import Image
from pydicom import uid
from pydicom.sr.codedict import codes

RAMPS = np.arange(300, dtype="u2").reshape(5, 3, 4, 5)
RAMP = RAMPS[0]
COLOUR = np.moveaxis(RAMPS[:3, 0], 0, -1).astype("u1", order="C")
AXIAL = {
    "ImagePositionPatient": [10, 20, 30],
    "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
    "PixelSpacing": [0.75, 0.5],
}


def texture(bits: int, colours: int = 1, signed: bool = False) -> np.ndarray:
    """35 by 18 pixels of noise, flat patches and slopes."""
    y, x, c = np.indices((18, 35, colours))
    noise = (x * 7919 + y * 104729 + c * 1299709) ** 2 // 64
    values = np.choose((x // 9 + y // 5) % 3, [noise, 3 + c, x + 2 * y + c]) % (1 << bits)
    return (values - (signed << bits - 1)).astype("ui"[signed] + "12"[bits > 8]).squeeze()


def dataset(**attributes: Any) -> pydicom.Dataset:
    result = pydicom.Dataset()
    result.update(attributes)
    return result


def image(values: np.ndarray, bits: int = 0, **attributes: Any) -> pydicom.Dataset:
    """An instance in explicit little-endian, which is in colour if its last axis has length 3."""
    data = dataset(SOPClassUID=uid.SecondaryCaptureImageStorage, SeriesInstanceUID="2.25.2")
    colours = "RGB" if values.shape[-1] == 3 else "MONOCHROME2"
    data.set_pixel_data(values, colours, bits or 8 * values.itemsize)
    data.SOPInstanceUID = data.file_meta.MediaStorageSOPInstanceUID = "2.25.1"
    data.preamble = bytes(128)
    data.update(attributes)
    return data


def coded(
    values: np.ndarray, syntax: uid.UID, streams: list[bytes], bits: int = 0, **split: Any
) -> pydicom.Dataset:
    data = image(values, bits)
    data.PixelData = pydicom.encaps.encapsulate(streams, **split)
    data["PixelData"].VR, data["PixelData"].is_undefined_length = "OB", True
    data.file_meta.TransferSyntaxUID = syntax
    return data


def compressed(data: pydicom.Dataset, syntax: uid.UID, **options: Any) -> pydicom.Dataset:
    data.compress(syntax, generate_instance_uid=False, **options)
    return data


def without_jfif(stream: bytes) -> bytes:
    return stream[:2] + stream[stream.index(b"\xff\xdb") :]


def dicom_codecs() -> dict[str, pydicom.Dataset]:
    grey, signed, colour = texture(12), texture(12, signed=True), texture(8, 3)
    jpeg, full = imagecodecs.jpeg8_encode, {"level": 100, "subsampling": "444"}
    untransformed = jpeg(colour, colorspace="ycbcr", outcolorspace="ycbcr", **full)
    transformed = coded(colour, uid.JPEGBaseline8Bit, [without_jfif(jpeg(colour, **full))])
    transformed.PhotometricInterpretation = "YBR_FULL_422"
    boxed = imagecodecs.jpeg2k_encode(colour, codecformat="jp2", reversible=True, mct=True)
    bare = imagecodecs.jpeg2k_encode(signed, codecformat="j2k", reversible=True, bitspersample=12)
    files = {
        "j2k_signed": coded(signed, uid.JPEG2000Lossless, [bare], 12),
        "j2k_colour": coded(colour, uid.JPEG2000Lossless, [boxed]),
        "ls_signed": compressed(image(signed, 12), uid.JPEGLSLossless),
        "ls_16": compressed(image(texture(16)), uid.JPEGLSLossless),
        "ls_near": compressed(image(grey, 12), uid.JPEGLSNearLossless, jls_error=2),
        "jpeg_12": coded(grey, uid.JPEGExtended12Bit, [jpeg(grey, 100, bitspersample=12)], 12),
        "jpeg_rgb": coded(colour, uid.JPEGBaseline8Bit, [without_jfif(untransformed)]),
        "jpeg_ybr": transformed,
        "jpeg_jfif": coded(colour, uid.JPEGBaseline8Bit, [jpeg(colour, **full)]),
        "rle_colour": compressed(image(texture(16, 3)), uid.RLELossless),
    }
    for mode, name in enumerate(("planes", "lines", "samples")):
        stored = colour if mode else np.moveaxis(colour, -1, 0)
        stream = jpeg_ls.encode_buffer(stored.tobytes(), 18, 35, 3, 8, interleave_mode=mode)
        files[f"ls_{name}"] = coded(colour, uid.JPEGLSLossless, [bytes(stream)])
    streams = [jpeg(frame, lossless=True, bitspersample=16) for frame in RAMP]
    for name, table in (("fragments", False), ("offset_table", True)):
        files[name] = coded(RAMP, uid.JPEGLossless, streams, fragments_per_frame=2, has_bot=table)
    return files


def dicom_pixels() -> dict[str, pydicom.Dataset]:
    files = {name: image(RAMP[0]) for name in ("deflated", "float", "double")}
    files["deflated"].file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    for name, keyword, size in (("float", "Float", 4), ("double", "DoubleFloat", 8)):
        for unused in ("PixelData", "BitsStored", "HighBit", "PixelRepresentation"):
            delattr(files[name], unused)
        values = RAMP[0].astype(f"<f{size}").tobytes()
        files[name].update({"BitsAllocated": 8 * size, f"{keyword}PixelData": values})
    for name, dtype in (("big_endian", "u2"), ("big_endian_bytes", "u1")):
        data = files[name] = image(RAMP[0].astype(dtype))
        data.add_new("PixelData", "OW", np.frombuffer(data.PixelData, "u2").byteswap().tobytes())
        data.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
    files["high_bit"] = image(RAMP[0] * 16 + 9, BitsStored=12, HighBit=15)
    files["monochrome1"] = image(RAMP[0], PhotometricInterpretation="MONOCHROME1")
    bits = pydicom.pixels.pack_bits(RAMP % 3 == 0)
    files["bits"] = image(RAMP, BitsAllocated=1, BitsStored=1, HighBit=0, PixelData=bits)
    table = dataset(LUTDescriptor=[20, 100, 16])
    table.add_new("LUTData", "OW", RAMP[0].ravel()[::-1].tobytes())
    files["modality_table"] = image(119 - RAMP[0], ModalityLUTSequence=[table])

    ybr = pydicom.pixels.convert_color_space(COLOUR, "RGB", "YBR_FULL")
    planes = np.moveaxis(ybr, -1, 0).tobytes()
    files["ybr"] = image(ybr, PhotometricInterpretation="YBR_FULL", PlanarConfiguration=1)
    files["ybr"].PixelData = planes
    pairs = ybr.reshape(-1, 6)[:, [0, 3, 1, 2]].tobytes()
    files["ybr_422"] = image(ybr, PhotometricInterpretation="YBR_FULL_422", PixelData=pairs)
    for name, dtype in (("palette", "u1"), ("palette_segmented", "u2")):
        data = files[name] = image(RAMP[0].astype(dtype) + 7)
        data.PhotometricInterpretation = "PALETTE COLOR"
        for colour, entries in zip(("Red", "Green", "Blue"), RAMPS[:3, 0] * 257, strict=True):
            key, entries = f"{colour}PaletteColorLookupTable", entries.ravel()
            data.add_new(f"{key}Descriptor", "US", [20, 7, 16])
            segments = np.array([0, 2, *entries[:2], 1, 18, entries[-1]], "u2")
            prefix, words = ("", entries) if dtype == "u1" else ("Segmented", segments)
            data.add_new(f"{prefix}{key}Data", "OW", words.tobytes())
    return files


def dicom_frames() -> dict[str, pydicom.Dataset]:
    detector = dataset(**{key: AXIAL[key] for key in list(AXIAL)[:2]})
    nuclear = {"PixelSpacing": [0.75, 0.5], "DetectorInformationSequence": [detector]}
    region = dataset(PhysicalUnitsXDirection=3, PhysicalUnitsYDirection=3)
    region.update({"PhysicalDeltaX": 0.05, "PhysicalDeltaY": 0.075})
    sheet = np.block([[RAMP[0], RAMP[1]], [RAMP[2], 0 * RAMP[0]]])
    mosaic = image(sheet, **AXIAL, ImageType=["ORIGINAL", "M", "MOSAIC"], SpacingBetweenSlices=2)
    mosaic.ImagePositionPatient = [10 - 2.5 * 0.5, 20 - 2 * 0.75, 30]
    csa = b"SV10\4\3\2\1" + struct.pack("<2I", 2, 77)
    for name, items in ((b"NumberOfImagesInMosaic", "3"), (b"SliceNormalVector", "0 0 -1")):
        csa += struct.pack("<64si4s3i", name, 1, b"DS", 0, len(items.split()), 77)
        csa += b"".join(struct.pack("<4i4s", 3, 3, 77, 3, one.encode()) for one in items.split())
    mosaic.private_block(0x29, "SIEMENS CSA HEADER", create=True).add_new(0x10, "OB", csa)
    return {
        "dose": image(RAMP * 4, **AXIAL, DoseGridScaling=0.25, GridFrameOffsetVector=[30, 28, 26]),
        "nuclear": image(RAMP, **nuclear, SliceVector=[1, 2, 3], SpacingBetweenSlices=-2),
        "unnumbered": image(RAMP, **nuclear, Modality="NM", SpacingBetweenSlices=-2),
        "projections": image(RAMP, AngularViewVector=[1, 2, 3]),
        "gated": image(RAMP, SliceVector=[1, 2, 1], TimeSlotVector=[1, 1, 2]),
        "cine": image(RAMP, FrameTime=33, SequenceOfUltrasoundRegions=[region]),
        "mosaic": mosaic,
    }


def ct_series(folder: Path, values: np.ndarray) -> list[pydicom.Dataset]:
    """Slices that are 2 mm apart and 5 mm thick."""
    folder.mkdir(exist_ok=True)
    empty = ["PatientID", "PatientName", "PatientBirthDate", "PatientSex", "AccessionNumber"]
    shared = AXIAL | dict.fromkeys([*empty, "StudyID", "StudyDate", "StudyTime"], "")
    shared |= {"StudyInstanceUID": "2.25.3", "FrameOfReferenceUID": "2.25.4", "SliceThickness": 5}
    slices = [image(one, **shared, SOPClassUID=uid.CTImageStorage, Modality="CT") for one in values]
    for z, data in enumerate(slices):
        data.ImagePositionPatient, data.SOPInstanceUID = [10, 20, 30 + 2 * z], f"2.25.1{z}"
        data.save_as(folder / f"{z}.dcm", enforce_file_format=True)
    return slices


def segmentation(
    scan: list[pydicom.Dataset], labels: np.ndarray, kind: str, **options: Any
) -> pydicom.Dataset:
    names = ("Liver", "Left kidney", "tumour")
    tissue, manual = codes.SCT.Tissue, highdicom.seg.SegmentAlgorithmTypeValues.MANUAL
    segments = [
        highdicom.seg.SegmentDescription(number, name, tissue, tissue, manual)
        for number, name in enumerate(names, 1)
    ]
    identity = ("2.25.5", 2, "2.25.6", 1, "none", "none", "1", "1")
    data = highdicom.seg.Segmentation(scan, labels, kind, segments, *identity, **options)
    data.ContentDate, data.ContentTime = "20000101", "000000"
    return data


def dicom_segmentations(out: Path) -> dict[str, pydicom.Dataset]:
    """On slices 1, 3 and 4 of six. The tumour lies inside the liver."""
    scan = ct_series(out / "scan", np.zeros((6, 4, 5), "i2"))
    masks = np.zeros((6, 4, 5, 3), "u1")
    masks[1, 1, 1:4, 0] = masks[3, 2, 4, 1] = masks[1, 1, 2, 2] = masks[4, 0, 0, 1] = 1
    labels = (masks * np.array([1, 2, 3], "u1")).max(-1)
    fractions = np.where(masks, 0.8, 0.2 * masks.any((1, 2), keepdims=True))
    sparse = segmentation(
        scan, masks * (np.arange(6) < 4)[:, None, None, None].astype("u1"), "BINARY"
    )
    sparse.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0].pop(0x00180088, None)
    return {
        "seg_binary": segmentation(scan, masks, "BINARY"),
        "seg_fractional": segmentation(scan, fractions, "FRACTIONAL"),
        "seg_labelmap": segmentation(scan, labels, "LABELMAP"),
        "seg_no_step": sparse,
    }


def dicom(out: Path) -> None:
    files = dicom_codecs() | dicom_pixels() | dicom_frames() | dicom_segmentations(out)
    for name, data in files.items():
        data.save_as(out / f"{name}.dcm", enforce_file_format=True)
    (out / "gzipped.dcm.gz").write_bytes(gzip.compress((out / "float.dcm").read_bytes(), mtime=0))
    item = struct.pack("<HHi HHI4s HHI", 0xFFFE, 0xE000, -1, 9, 0x10, 4, b"ACME", 0xFFFE, 0xE00D, 0)
    unknown = struct.pack("<HH4si", 9, 0x1001, b"UN", -1) + item + b"\xfe\xff\xdd\xe0\0\0\0\0"
    series, plain = b"\x20\0\x0e\0UI", (out / "double.dcm").read_bytes()
    (out / "unknown_sequence.dcm").write_bytes(plain.replace(series, unknown + series))


def tiff(path: Path, values: np.ndarray, **options: Any) -> None:
    usual = {"photometric": "minisblack", "metadata": None, "software": False}
    tifffile.imwrite(path, values, **usual | options)


def tiff_codecs(out: Path) -> None:
    grey, signed, colour = texture(12), texture(12, signed=True), texture(8, 3)
    rgb, tiled = {"photometric": "rgb"}, {"tile": (16, 16)}
    planes = {"planarconfig": "separate", "compression": "lzw", "predictor": True}
    tiff(out / "tiled_planes.tif", np.moveaxis(colour, -1, 0), **rgb, **tiled, **planes)
    tiff(out / "zstd.tif", signed, compression="zstd", predictor=True, byteorder=">")
    tiff(out / "float_predictor.tif", signed.astype("f4"), compression="zlib", predictor=True)
    tiff(out / "lzma.tif", grey, compression="lzma")
    tiff(out / "packbits.tif", grey, compression="packbits", rowsperstrip=7)
    tiff(out / "twelve_bits.tif", grey, bitspersample=12, rowsperstrip=7)
    tiff(out / "j2k.tif", grey, compression="jpeg2000", compressionargs={"reversible": True})
    best = {"compression": "jpeg", "compressionargs": {"level": 100}, "subsampling": (1, 1)}
    tiff(out / "jpeg_ycbcr.tif", colour, **rgb, **best, rowsperstrip=16)
    Image.fromarray(colour).save(out / "jpeg_tables.tif", compression="jpeg", quality=100)
    Image.fromarray(texture(1) == 1).save(out / "fax.tif", compression="group4")


def ome_xml(body: str, own: int = 0) -> str:
    space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{space}" UUID="urn:uuid:{own}">{body}</OME>'


def ome_image(planes: str, sizes: str = 'SizeZ="3" SizeC="2" SizeT="1"') -> str:
    steps = 'PhysicalSizeX="500" PhysicalSizeXUnit="&#181;m" PhysicalSizeY="7.5e8"'
    steps += " PhysicalSizeYUnit='pm' PhysicalSizeZ='2000'"
    return f'<Image><Pixels DimensionOrder="XYZCT" {sizes} {steps}>{planes}</Pixels></Image>'


def tiff_meanings(out: Path) -> None:
    two, bands = RAMPS[:2], np.moveaxis(RAMPS, 0, -1)
    tiff(out / "zcyx.tif", two.swapaxes(0, 1), metadata={"axes": "ZCYX"})
    tiff(out / "zyxc.tif", bands[..., :2], metadata={"axes": "ZYXC"})
    tiff(out / "unnamed_axes.tif", two, metadata={})
    tiff(out / "bands.tif", bands, photometric="rgb", planarconfig="contig", extrasamples=(0, 0))
    tiff(out / "thumbnail.tif", RAMP[0, ::2, ::2].astype("u1"), subfiletype=1)
    tiff(out / "thumbnail.tif", RAMP, append=True)
    tiff(out / "fine_resolution.tif", RAMP, resolution=(2e4, 2e4), resolutionunit="centimeter")
    lsm = struct.pack("<10I3d", 0, 64, 5, 4, 3, 1, 1, 0, 0, 0, 5e-4, 7.5e-4, 2e-3)
    tiff(out / "lsm.tif", RAMP, extratags=[(34412, "B", 64, lsm, True)])
    for name, kind in (("two_series", {}), ("two_series.ome", {"ome": True})):
        with tifffile.TiffWriter(out / f"{name}.tif", **kind) as file:
            for stack in two:
                notes = {"axes": "ZYX"} | ({"UUID": "urn:uuid:0"} if kind else {})
                file.write(stack, photometric="minisblack", metadata=notes)

    head, per_micron = "ImageJ=1.54f\nimages=", {"resolution": (1 / 500, 1 / 750)}
    tiff(out / "slices_first.tif", two, description=f"{head}6\nchannels=2\nslices=3\norder=zct")
    tiff(out / "calibrated.tif", RAMP * 2 + 8, description=f"{head}3\ncf=0\nc0=-4.0\nc1=0.5\n")
    tiff(out / "time.tif", RAMP, description=f"{head}3\nframes=3\nunit=\\u00B5m\n", **per_micron)
    tiff(out / "one_directory.tif", RAMP, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    per_centimetre = {"resolution": (20, 40 / 3), "resolutionunit": "centimeter"}
    tiff(out / "per_cm.tif", RAMP, description=f"{head}3\nunit=um\nspacing=2000", **per_centimetre)

    tiff(out / "volumes.ome.tif", two, description=ome_xml(ome_image("", 'SizeZ="3" SizeT="2"')))
    xml = ome_xml(ome_image("", 'SizeZ="3"').replace("PhysicalSizeZ", "Other"))
    second = [(271, "s", 0, f"{head}3\nunit=um\nspacing=2000", True)]
    tiff(path := out / "micro_manager.ome.tif", RAMP, description=xml, extratags=second)
    # tifffile writes no second description.
    path.write_bytes(path.read_bytes().replace(b"\x0f\x01\x02\0", b"\x0e\x01\x02\0", 1))
    block = '<TiffData FirstC="{0}"><UUID FileName="{1}{0}.ome.tif">urn:uuid:{0}</UUID></TiffData>'
    part, bare = (ome_image(block.format(0, n) + block.format(1, n)) for n in ("part", "bare"))
    (out / "bare.companion.ome").write_text(ome_xml(bare, 9))
    pointer = '<BinaryOnly MetadataFile="bare.companion.ome"/>'
    for c, stack in enumerate(two):
        tiff(out / f"part{c}.ome.tif", stack, description=ome_xml(part, c))
        tiff(out / f"bare{c}.ome.tif", stack, description=ome_xml(pointer, c))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for write in (dicom, tiff_codecs, tiff_meanings):
        write(folder)
