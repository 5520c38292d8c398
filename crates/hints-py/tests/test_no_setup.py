"""Scribbles with no model, several files as channels, and sparse label maps."""

import numpy as np
import pytest

import hints

quiet = pytest.mark.filterwarnings("ignore::hints.HintsWarning")


@pytest.mark.parametrize("scattered", [False, True])
def test_no_model_is_the_flat_one_written_out(image, scribbles, run_hints, tmp_path, scattered):
    with pytest.warns(hints.HintsWarning) as said:
        found = hints.segment(image, scribbles=scribbles, scattered=scattered)
    assert "`label_1`, `label_2` and `label_3`" in found.warnings[-2]
    assert "show `label_2` inside `label_1`;" in str(said[-1].message)

    labels = [hints.Label(f"label_{value}", "background", value=value) for value in (1, 2, 3)]
    flat = hints.Model([hints.Label("background"), *labels], local=not scattered)
    assert hints.Model.from_scribbles(scribbles, scattered=scattered) == flat
    assert hints.segment(image, model=flat, scribbles=scribbles).energy == found.energy

    np.save(tmp_path / "image.npy", image)
    np.save(tmp_path / "drawn.npy", scribbles)
    flags = ["--scattered"] * scattered
    run_hints("segment", "image.npy", "--scribbles", "drawn.npy", "-o", "out.npy", *flags)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), found.labels)


@quiet
def test_a_session_gains_and_loses_labels_with_its_strokes(image, scribbles, truth):
    mask = np.ones(truth.shape, bool)
    mask[:5] = False
    session, given = hints.Session(image, mask=mask), (image.copy(), mask.copy())
    image[:], mask[:] = 0, True
    fewer = np.where(scribbles == 3, 0, scribbles)
    for drawn in (fewer, scribbles, fewer):
        expected = hints.segment(given[0], scribbles=drawn, mask=given[1])
        np.testing.assert_array_equal(session.update(drawn).labels, expected.labels)


def test_labels_take_the_names_of_a_files_segments(model, scribbles, tmp_path):
    hints.write(path := tmp_path / "drawn.seg.nrrd", scribbles, model=model)
    for given in (path, hints.read(path)):
        assert hints.Model.from_scribbles(given).values == model.values


def test_what_implies_no_model_is_refused(image, scribbles, model):
    for keys, cause in [
        ({}, "no scribbles"),
        ({"scribbles": scribbles // 255 * 255}, "no object"),
        ({"scribbles": scribbles, "examples": scribbles}, "give one with examples"),
        ({"scribbles": scribbles, "model": model, "scattered": True}, "local=False"),
    ]:
        with pytest.raises(hints.InputError, match=cause):
            hints.segment(image, **keys)


@quiet
def test_files_and_scans_are_channels(model, truth, scribbles, tmp_path):
    planes = np.array([truth > 0, truth > 1, truth > 2], "u1")
    paths = [tmp_path / f"{name}.nii" for name in ("t1", "t2", "flair")]
    for path, plane in zip(paths, planes, strict=True):
        hints.write(path, plane, spacing=(0.5, 0.5))
    expected = hints.segment(planes, model=model, scribbles=scribbles, spacing=(0.5, 0.5))
    fitted = hints.fit([(planes, truth, (0.5, 0.5))], model).model
    for image in (hints.read(paths), [hints.read(path) for path in paths]):
        assert hints.segment(image, model=model, scribbles=scribbles).energy == expected.energy
        assert hints.Session(image, model=model).update(scribbles).energy == expected.energy
        assert hints.fit([(image, truth)], model).model == fitted

    hints.write(paths[2], planes[2, :20], spacing=(0.5, 0.5))
    with pytest.raises(hints.InputError, match=r"(?s)flair\.nii.*t1\.nii"):
        hints.read(paths)
    with pytest.raises(hints.InputError, match=r"(?s)flair\.nii.*t1\.nii"):
        hints.segment([hints.read(path) for path in paths], scribbles=scribbles)


def test_a_sparse_map_is_read_as_scribbles(model, image, scribbles):
    ignoring = np.select([scribbles == 0, scribbles == 255], [-1, 0], scribbles)
    expected = hints.fit([(image, ignoring)], model).model
    assert hints.fit([(image, scribbles)], model, sparse=True).model == expected
    with pytest.warns(hints.HintsWarning) as said:
        hints.fit([(image, scribbles)], model)
    assert any("sparse=True" in str(one.message) for one in said)
