import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import hints

DATA = Path(__file__).parents[2] / "hints-eval" / "tests" / "data"
EXPECTED = json.loads((DATA / "awkward" / "expected.json").read_text())
OBLIQUE = DATA / "awkward" / "plain.nii"
lenient = pytest.mark.filterwarnings("ignore::hints.HintsWarning")


@pytest.fixture
def scan(tmp_path, image):
    hints.write(tmp_path / "scan.nii.gz", image, spacing=(1, 1.25))
    return hints.read(tmp_path / "scan.nii.gz")


@lenient
@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_has_the_values_and_geometry_that_other_readers_find(name):
    expected, scan = EXPECTED[name], hints.read(DATA / "awkward" / name)
    assert list(scan.shape) == expected["shape"][: len(scan.shape)]
    values = scan.array.sum(-1) if scan.channel_axis else scan.array
    weights = np.arange(1, values.size + 1)
    assert values.ravel("F").astype(float) @ weights == pytest.approx(expected["weighted_sum"])
    if name.startswith(("plain", "units", "qform_only", "freesurfer")):
        np.testing.assert_allclose(scan.affine, expected["affine_mm"], atol=1e-4)
        np.testing.assert_allclose(scan.spacing, expected["spacing_mm"], rtol=1e-5)


def test_values_keep_their_type_unless_they_are_scaled():
    names = ("plain.nii", "int64.nii", "slope_ct.nii", "gray16.png")
    types = [hints.read(DATA / "awkward" / name).array.dtype for name in names]
    assert types == [np.int16, np.int64, np.float32, np.uint16]


def test_a_palette_gives_indices_or_colours():
    path = DATA / "awkward" / "palette8.png"
    assert hints.read(path).array.shape == (5, 4)
    colours = hints.read(path, kind="image")
    assert (colours.array.shape, colours.channel_axis) == ((5, 4, 3), -1)


@lenient
@pytest.mark.parametrize(
    "ending", ["nii", "nii.gz", "nrrd", "seg.nrrd", "mha", "mhd", "tif", "npy"]
)
def test_what_is_written_comes_back_on_the_scans_grid(tmp_path, ending):
    scan, path = hints.read(OBLIQUE), tmp_path / f"labels.{ending}"
    hints.write(path, scan.array % 4, like=scan)
    np.testing.assert_array_equal(hints.read(path, like=scan).array, scan.array % 4)
    if ending not in ("tif", "npy"):
        np.testing.assert_allclose(hints.read(path).affine, scan.affine, atol=1e-5)


def test_fractions_are_written_as_they_are(tmp_path, scan):
    hints.write(tmp_path / "third.nrrd", scan.array / 3, like=scan)
    np.testing.assert_allclose(hints.read(tmp_path / "third.nrrd"), scan.array / 3, rtol=1e-6)


def test_like_turns_a_file_that_is_stored_another_way():
    scan, turned = hints.read(DATA / "peers/raw.nrrd"), DATA / "peers/turned.nrrd"
    assert hints.read(turned).shape != scan.shape
    np.testing.assert_array_equal(hints.read(turned, like=scan), scan)


@pytest.mark.parametrize("name", ["cropped", "itk_turned", "nibabel_turned_3"])
def test_like_places_nnunets_probabilities(name):
    scan = hints.read(DATA / "nnunet/scan.nii")
    found = hints.read(DATA / f"nnunet/{name}.npz", like=scan, kind="probabilities")
    assert found.array.shape[1:] == scan.shape and found.channel_axis == 0
    if name != "cropped":
        np.testing.assert_array_equal(
            found.array[0], hints.read(DATA / "nnunet/itk.npz", like=scan)
        )


@pytest.mark.parametrize("axis", [0, -1])
def test_channels_in_numpy_are_found_beside_a_slice(tmp_path, scan, model, costs, axis):
    np.save(tmp_path / "costs.npy", np.moveaxis(costs, 0, axis))
    found = hints.read(tmp_path / "costs.npy", like=scan, model=model)
    np.testing.assert_array_equal(found, costs)


@lenient
def test_segments_go_by_name_and_strokes_keep_their_background(tmp_path, scan, truth, scribbles):
    def named(*names):
        return hints.Model(
            [hints.Label("background"), *(hints.Label(n, "background") for n in names)]
        )

    written, other = named("a", "b", "c"), named("c", "b", "a")
    for kind, array in {"labels": truth, "scribbles": scribbles}.items():
        hints.write(tmp_path / "map.seg.nrrd", array, like=scan, model=written)
        found = hints.read(tmp_path / "map.seg.nrrd", like=scan, model=other)
        assert (found.kind, found.names[3]) == (kind, "a")
        swapped = np.select([array == 1, array == 3], [3, 1], array)
        np.testing.assert_array_equal(found, swapped)


def test_a_scan_gives_a_call_its_spacing(scan, model, scribbles):
    assert hints.segment(scan, model=model, scribbles=scribbles).spacing == [1, 1.25]
    with pytest.warns(hints.HintsWarning, match="does not name"):
        assert hints.measure(scan, model).spacing == [1, 1.25]
    assert copy.deepcopy(scan).spacing == (1, 1.25)


def test_refusals_name_the_file_and_lose_nothing(tmp_path, scan, truth):
    before = scan.path.read_bytes()
    with pytest.raises(hints.InputError, match=r"would replace .*scan\.nii\.gz"):
        hints.write(scan.path, truth, like=scan)
    assert scan.path.read_bytes() == before
    with pytest.raises(hints.InputError, match=r"a\.nii: an array of shape \[40, 28\]"):
        hints.write(tmp_path / "a.nii", truth.T, like=scan)
    with pytest.raises(hints.InputError, match="no format that can be written"):
        hints.write(tmp_path / "a.jpg", truth)
    with pytest.raises(hints.InputError, match="give only one"):
        hints.write(tmp_path / "a.nii", truth, like=scan, spacing=(2, 2))
    with pytest.raises(hints.InputError, match=r"plain\.nii: it lies on another grid"):
        hints.read(OBLIQUE, like=scan)
    with pytest.raises(FileNotFoundError, match=r"absent\.nii"):
        hints.read(tmp_path / "absent.nii")
    with pytest.raises(TypeError, match=r"hints\.read"):
        hints.read(scan.path, like=scan.array)
    with pytest.warns(hints.HintsWarning, match="no spacing"):
        hints.write(tmp_path / "a.png", truth, like=scan)
    assert {path.name for path in tmp_path.iterdir()} == {"scan.nii.gz", "a.png"}


def test_the_demo_gives_the_files_of_the_command_line(tmp_path, run_hints):
    run_hints("demo", "-o", ".")
    scan, model = hints.read(tmp_path / "t1.png"), hints.Model.load(tmp_path / "model.toml")
    strokes = hints.read(tmp_path / "scribbles.png", like=scan)
    result = hints.segment(scan, model=model, scribbles=strokes)
    hints.write(tmp_path / "ours.png", result.labels, like=scan)
    assert (tmp_path / "ours.png").read_bytes() == (tmp_path / "labels.png").read_bytes()
    assert result._repr_png_() == (tmp_path / "overlay.png").read_bytes()

    flawed, words = hints.read(tmp_path / "flawed.png"), ["flawed.png", "--model", "model.toml"]
    run_hints("repair", *words, "-o", "mended.png", "--overlay", "repair.png")
    assert hints.repair(flawed, model).picture() == (tmp_path / "repair.png").read_bytes()
    run_hints("check", *words, "--overlay", "check.png", status=1)
    assert hints.check(flawed, model).picture() == (tmp_path / "check.png").read_bytes()


def test_a_result_that_travels_leaves_its_scan_behind(scan, model, scribbles):
    result = hints.segment(scan, model=model, scribbles=scribbles)
    sent = pickle.dumps(result)
    assert len(sent) < 2 * result.labels.nbytes
    assert pickle.loads(sent).picture(like=scan) == result.picture() != pickle.loads(sent).picture()
    with pytest.raises(hints.InputError, match="cannot be drawn"):
        result.picture(like=hints.read(OBLIQUE))


@pytest.mark.parametrize("name", ["series.npy", "series.nrrd", "series.tif"])
def test_a_frame_of_a_time_series_is_picked(
    tmp_path, run_hints, capfd, model, image, scribbles, name
):
    import tifffile

    series = np.stack([np.dstack([np.roll(image, 2 * t, 1)] * 2) for t in range(3)]).astype("u1")
    path = tmp_path / name
    if name.endswith(".npy"):
        np.save(path, series)
    elif name.endswith(".tif"):
        tifffile.imwrite(path, series.transpose(0, 3, 2, 1), imagej=True, metadata={"axes": "TZYX"})
    else:
        header = "NRRD0004\ntype: uint8\ndimension: 4\nsizes: 3 28 40 2\nencoding: raw\n"
        path.write_bytes(
            f"{header}kinds: time domain domain domain\n\n".encode() + series.tobytes("F")
        )
    for frame in range(3):
        np.testing.assert_array_equal(hints.read(path, frame=frame).array, series[frame])
    with pytest.raises(hints.InputError, match="no frame 3; its 3 frames"):
        hints.read(path, frame=3)

    scan, drawn = hints.read(path, frame=1), np.dstack([np.roll(scribbles, 2, 1)] * 2)
    hints.write(tmp_path / "strokes.nrrd", drawn, like=scan)
    model.save(tmp_path / "m.toml")
    words = ["-m", "m.toml", "--scribbles", "strokes.nrrd", "-o", "out.nrrd", "--frame", "1"]
    run_hints("segment", name, *words)
    expected = hints.segment(scan, model=model, scribbles=drawn).labels
    np.testing.assert_array_equal(hints.read(tmp_path / "out.nrrd", like=scan).array, expected)
    run_hints("measure", "out.nrrd", "--frame", "0", status=2)
    capfd.readouterr()
    run_hints("info", name, "--frame", "2", "--json")
    shown = json.loads(capfd.readouterr().out)
    assert (shown["frames"], shown["sum"]) == (3, series[2].sum())
