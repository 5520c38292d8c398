"""Corrections in a session."""

import numpy as np
import pytest

import hints


@pytest.fixture
def theirs(truth):
    """A map that lacks the lower part of the spot."""
    labels = truth.astype(np.uint8)
    labels[11:, 28:] = 0
    return labels


@pytest.fixture
def stroke(truth):
    drawn = np.zeros_like(truth)
    drawn[13, 32:36] = 3
    return drawn


@pytest.mark.parametrize("has_model", [True, False])
def test_a_map_from_elsewhere_is_corrected_and_restored(
    image, truth, theirs, stroke, model, run_hints, tmp_path, has_model
):
    session = hints.Session(image, labels=theirs, model=model if has_model else None)
    found = session.correct(np.asfortranarray(stroke))
    assert (found.labels != truth).sum() < 6 and found.violations == 0
    assert found.changed == (found.labels != theirs).sum() and found.picture()
    np.testing.assert_array_equal(session.undo().labels, theirs)
    with pytest.raises(hints.InputError, match="no correction to undo"):
        session.undo()

    for name, array in {"image": image, "theirs": theirs, "stroke": stroke}.items():
        np.save(tmp_path / f"{name}.npy", array)
    model.save(tmp_path / "model.toml")
    words = ["--labels", "theirs.npy", "--scribbles", "stroke.npy", "-o", "out.npy"]
    run_hints("correct", "image.npy", *words, *["-m", "model.toml"] * has_model)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), found.labels)


def test_with_no_model_a_map_may_have_many_values_and_a_stroke_a_new_one(image, theirs, stroke):
    many = theirs.astype(int)
    many[:, :25] = 1000 + np.arange(28 * 25).reshape(28, 25)
    found = hints.Session(image, labels=many).correct(stroke * 3)
    assert found.labels[14, 34] == 9
    np.testing.assert_array_equal(found.labels[:, :25], many[:, :25])


def test_a_refused_or_cancelled_correction_changes_nothing(image, theirs, stroke, model):
    session = hints.Session(image, labels=theirs, model=model)
    for lock in ("spot", [0], ["wall", "background"]):
        with pytest.raises(hints.InputError, match=r"`spot` at pixel \[13, 32\].*locked") as raised:
            session.correct(stroke, lock=lock)
        assert raised.value.positions == [(13, 32)]
    with pytest.raises(hints.InputError, match="'liver' cannot be locked"):
        session.correct(stroke, lock="liver")
    with pytest.raises(ZeroDivisionError):
        session.correct(stroke, progress=lambda _: 1 / 0)
    with pytest.raises(hints.Cancelled):
        session.correct(stroke, progress=lambda _: session.cancel())
    with pytest.warns(hints.HintsWarning, match="no stroke"):
        np.testing.assert_array_equal(session.correct(0 * stroke).labels, theirs)


def test_the_result_of_strokes_or_of_costs_is_corrected(image, scribbles, costs, model):
    stroke = np.zeros_like(scribbles)
    stroke[24, 33:36] = 3
    with pytest.raises(hints.InputError, match="no labels to correct"):
        hints.Session(image, model=model).correct(stroke)
    for given in ({"scribbles": scribbles}, {"costs": costs}):
        session = hints.Session(image, model=model, **given)
        assert session.correct(stroke).labels[24, 34] == 3
        first = hints.segment(image, model=model, **given).labels
        np.testing.assert_array_equal(session.undo().labels, first)
