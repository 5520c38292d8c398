"""Other people's readers take what we write for the clinic."""

import os
import shutil
import subprocess

import highdicom
import numpy as np
import pydicom
import pytest
import trimesh
from dicom_series import OBLIQUE, SPACING, write_series
from skimage.draw import polygon2mask

import hints

SERIES = {
    "plain": {},
    "descending": {"descends": True},
    "oblique": {"directions": OBLIQUE},
    "enhanced": {"is_enhanced": True},
    "enhanced, oblique and descending": {
        "is_enhanced": True,
        "directions": OBLIQUE,
        "descends": True,
    },
}
MODEL = hints.Model(
    [
        hints.Label("background"),
        hints.Label("Leber groß", "background", colour="#e8590c"),
        hints.Label("tumour", "Leber groß", value=5),
    ]
)


@pytest.fixture
def labels():
    """An organ with a tumour, a hole with an island in it, and a piece at the border."""
    x, y, z = np.ogrid[:61, :50, :14]

    def ball(*centre, radius):
        offsets = (
            (own - at) * step for own, at, step in zip((x, y, z), centre, SPACING, strict=True)
        )
        return sum(offset**2 for offset in offsets) < radius**2

    organ = ball(30, 25, 6, radius=14) & ~ball(37, 25, 6, radius=5) | ball(37, 25, 6, radius=2)
    return np.where(ball(22, 24, 6, radius=4), 5, organ | ball(0, 3, 13, radius=4))


@pytest.fixture(params=SERIES)
def source(request, tmp_path, labels):
    return write_series(tmp_path / "ct", 100 * labels, **SERIES[request.param])


def assert_conforms(path, source):
    file = pydicom.dcmread(path)
    for key in ("PatientName", "PatientID", "StudyInstanceUID", "FrameOfReferenceUID"):
        assert file[key].value == source[0][key].value
    if shutil.which("dciodvfy") or os.environ.get("HINTS_NEEDS_DCIODVFY"):
        said = subprocess.run(["dciodvfy", path], capture_output=True, errors="replace").stderr
        assert "Segmentation" in said or "RTStructureSet" in said
        assert not [line for line in said.splitlines() if "Error" in line]
    return file


def test_highdicom_reads_a_segmentation_voxel_for_voxel(tmp_path, labels, source):
    scan = hints.read(tmp_path / "ct")
    hints.export(tmp_path / "seg.dcm", labels, like=scan, model=MODEL)
    assert_conforms(tmp_path / "seg.dcm", source)
    seg = highdicom.seg.segread(tmp_path / "seg.dcm")
    assert [one.segment_label for one in seg.SegmentSequence] == ["Leber groß", "tumour"]
    colour = highdicom.color.CIELabColor.from_dicom_value(
        seg.SegmentSequence[0].RecommendedDisplayCIELabValue
    )
    np.testing.assert_allclose(colour.to_rgb(), [0xE8, 0x59, 0x0C], atol=2)
    keys = {"combine_segments": True, "assert_missing_frames_are_empty": True}
    uids = [one.SOPInstanceUID for one in source]
    if len(source) == 1:
        frames = range(1, source[0].NumberOfFrames + 1)
        found = seg.get_pixels_by_source_frame(uids[0], list(frames), **keys)
    else:
        found = seg.get_pixels_by_source_instance(uids, **keys)
    drawn_on = np.concatenate([one.pixel_array.reshape(-1, 50, 61) for one in source])
    np.testing.assert_array_equal(np.choose(found, [0, 100, 500]), drawn_on)
    ours = hints.read(tmp_path / "seg.dcm", like=scan, model=MODEL)
    np.testing.assert_array_equal(ours.array, labels)


def test_a_structure_set_keeps_holes_and_islands(tmp_path, labels, source):
    scan = hints.read(tmp_path / "ct")
    hints.export(tmp_path / "rt.dcm", labels, like=scan, model=MODEL, rtstruct=True)
    file = assert_conforms(tmp_path / "rt.dcm", source)
    assert [one.ROIName for one in file.StructureSetROISequence] == ["Leber groß", "tumour"]
    assert file.ROIContourSequence[0].ROIDisplayColor == [0xE8, 0x59, 0x0C]
    to_index = np.linalg.inv(np.diag([-1, -1, 1, 1]) @ scan.affine)
    for roi, value in zip(file.ROIContourSequence, (1, 5), strict=True):
        mask = np.zeros(labels.shape, bool)
        for contour in roi.ContourSequence:
            points = np.reshape(contour.ContourData, (-1, 3)) @ to_index[:3, :3].T + to_index[:3, 3]
            assert np.ptp(points[:, 2]) < 1e-3
            mask[..., round(points[0, 2])] |= polygon2mask(labels.shape[:2], points[:, :2])
        np.testing.assert_array_equal(mask, labels == value)


def test_a_scan_with_no_frame_of_reference_gets_one(tmp_path, labels):
    for file in write_series(tmp_path / "ct", labels):
        del file.FrameOfReferenceUID
        file.save_as(tmp_path / "ct" / f"{file.SOPInstanceUID}.dcm", enforce_file_format=True)
    scan, paths = hints.read(tmp_path / "ct"), [tmp_path / "seg.dcm", tmp_path / "rt.dcm"]
    for path in paths:
        hints.export(path, labels, like=scan, model=MODEL, rtstruct=path.stem == "rt")
    assert_conforms(paths[1], [assert_conforms(paths[0], [pydicom.dcmread(paths[1])])])
    np.testing.assert_array_equal(hints.read(paths[0], like=scan, model=MODEL).array, labels)


def test_the_commands_write_dicom_only_with_a_source_series(tmp_path, labels, run_hints, capfd):
    write_series(tmp_path / "ct", 100 * labels, descends=True)
    scan = hints.read(tmp_path / "ct")
    MODEL.save(tmp_path / "m.toml")
    hints.write(tmp_path / "map.nii", labels, like=scan)
    hints.export(tmp_path / "python.dcm", labels, like=scan, model=MODEL)
    run_hints("export", "map.nii", "-m", "m.toml", "--image", "ct", "-o", "a.dcm")
    run_hints("repair", "map.nii", "-m", "m.toml", "--image", "ct", "-o", "b.dcm")
    run_hints("segment", "ct", "-m", "m.toml", "--examples", "map.nii", "-o", "c.dcm")
    assert (tmp_path / "a.dcm").read_bytes() == (tmp_path / "python.dcm").read_bytes()
    for name in ("b.dcm", "c.dcm"):
        assert (hints.read(tmp_path / name, like=scan, model=MODEL).array == labels).mean() > 0.999
    run_hints("export", "map.nii", "-o", "d.dcm", status=2)
    assert "series" in capfd.readouterr().err and not (tmp_path / "d.dcm").exists()
    with pytest.raises(hints.InputError, match="series"):
        hints.export(tmp_path / "d.dcm", labels, like=hints.read(tmp_path / "map.nii"))


@pytest.mark.parametrize("ending", ["stl", "ply", "obj"])
@pytest.mark.parametrize("is_mirrored", [False, True])
def test_meshes_are_closed_face_outward_and_lie_in_place(tmp_path, labels, ending, is_mirrored):
    write_series(tmp_path / "ct", labels, directions=OBLIQUE)
    hints.write(tmp_path / "ct.nii", labels, like=hints.read(tmp_path / "ct"))
    if is_mirrored:
        header = bytearray((tmp_path / "ct.nii").read_bytes())
        header[252:254] = bytes(2)  # no qform, and the sform's first row the other way
        header[280:296] = (-np.frombuffer(header[280:296], "<f4")).tobytes()
        (tmp_path / "ct.nii").write_bytes(header)
    scan = hints.read(tmp_path / "ct.nii")
    files = hints.export(tmp_path / f"mesh.{ending}", labels, like=scan, model=MODEL)
    if ending == "obj":
        scene = trimesh.load_scene(files[0], split_objects=True, group_material=False)
        meshes = [scene.geometry[name] for name in ("Leber_groß", "tumour")]
    else:
        assert [file.stem for file in files] == ["mesh-Leber_groß", "mesh-tumour"]
        meshes = [trimesh.load_mesh(file) for file in files]
    for mesh, mask, error in zip(meshes, (labels > 0, labels == 5), (0.02, 0.15), strict=True):
        assert mesh.is_watertight and mesh.is_winding_consistent
        assert mesh.volume == pytest.approx(mask.sum() * np.prod(SPACING), rel=error)
        centre = scan.affine @ [*np.argwhere(mask).mean(0), 1]
        np.testing.assert_allclose(mesh.center_mass, centre[:3], atol=0.2)


def test_a_frame_is_picked_from_a_series_of_volumes(tmp_path, labels, run_hints):
    for time in (80, 0, 40):
        write_series(tmp_path / "cine", labels + time, time=time)
    with pytest.raises(hints.InputError, match="pick a frame"):
        hints.read(tmp_path / "cine")
    np.testing.assert_array_equal(hints.read(tmp_path / "cine", frame=1).array, labels + 40)
    with pytest.raises(hints.InputError, match="no frame 3; its 3 frames"):
        hints.read(tmp_path / "cine", frame=3)
