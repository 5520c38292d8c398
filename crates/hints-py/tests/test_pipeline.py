import pickle

import numpy as np
import pytest

import hints

DTYPES = ["u1", "i2", ">i2", "u4", "i8", "u8", "f2", "f4", ">f4", "f8", "g"]


def unaligned(array):
    stored = np.frombuffer(bytearray(array.nbytes + 1), array.dtype, offset=1).reshape(array.shape)
    stored[...] = array
    return stored


LAYOUTS = [
    np.asfortranarray,
    lambda array: array[..., ::-1].copy()[..., ::-1],
    lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    unaligned,
    np.ndarray.tolist,
]


@pytest.mark.parametrize("dtype", DTYPES)
def test_dtype_and_layout_change_nothing(model, image, scribbles, costs, truth, dtype):
    arrays = {"image": image, "scribbles": scribbles, "costs": costs, "init": truth}
    arrays["mask"] = np.ones_like(truth)
    plain = hints.segment(model=model, **arrays)
    for layout in LAYOUTS:
        changed = {name: layout(array.astype(dtype)) for name, array in arrays.items()}
        found = hints.segment(model=model, **changed)
        np.testing.assert_array_equal(found.labels, plain.labels)
        assert found.energy == pytest.approx(plain.energy, rel=1e-9)


def test_each_source_finds_the_phantom(model, image, scribbles, truth):
    certain = np.arange(4)[:, None, None] == truth
    colour = np.stack([image, 200 - image, image % 7], axis=-1)
    sources = [
        {"image": image, "scribbles": scribbles},
        {"image": colour, "examples": truth},
        {"image": np.moveaxis(colour, -1, 0), "examples": truth},
        {"image": np.moveaxis(colour, -1, 1), "examples": truth, "channel_axis": 1},
        {"probabilities": certain},
        {"logits": 30.0 * certain - 4},
        {"costs": np.where(certain, -1, np.inf)},
    ]
    for source in sources:
        assert (hints.segment(model=model, **source).labels == truth).mean() > 0.99


def test_probabilities_may_be_channels_last_and_scaled(model, costs):
    steps = np.round(255 * np.exp(-costs) / np.exp(-costs).sum(0))
    plain = hints.segment(model=model, probabilities=steps / 255).labels
    for given in (np.moveaxis(steps, 0, -1).astype("u1"), (257 * steps).astype(">u2"), steps):
        np.testing.assert_array_equal(hints.segment(model=model, probabilities=given).labels, plain)


def test_regions_and_one_sigmoid(model, truth):
    regions = np.stack([np.isin(truth, values) for values in ([1, 2], [2], [3])])
    assert (hints.segment(model=model, regions=regions).labels == truth).mean() > 0.99
    pair = hints.Model([hints.Label("outside", value=7), hints.Label("inside", "outside", value=1)])
    inside = truth > 0
    for source in ({"probabilities": inside}, {"logits": (40.0 * inside - 20)[..., None]}):
        found = hints.segment(model=pair, **source)
        np.testing.assert_array_equal(found.labels, np.where(inside, 1, 7))


def test_ignored_values_count_as_minus_one(truth):
    unknown = np.indices(truth.shape).sum(0) % 5 == 0
    ignored = hints.evaluate(truth, np.where(unknown, 255, truth), ignore=255)
    assert ignored.report == hints.evaluate(truth, np.where(unknown, -1, truth)).report


def test_a_fitted_model_takes_a_colour_image_alone(model, image, truth):
    colour = np.stack([image, 200 - image], axis=-1)
    fit = hints.fit(((colour, truth, (1.25, 1.25)) for _ in range(2)), model)
    assert (fit.examples, fit.margins[1]["asked"]) == (2, 2.1)
    assert fit.margins[1]["kept"] > 5
    fitted = pickle.loads(pickle.dumps(fit)).model
    np.testing.assert_array_equal(hints.segment(colour, model=fitted).labels, truth)
    with pytest.raises(hints.InputError, match=r"example 1: .*shape"):
        hints.fit([(image, truth), (image, truth.T)], model)


@pytest.mark.filterwarnings("ignore:the rules changed much")
def test_results_hold_their_whole_report_and_pickle(model, costs, truth):
    guess = costs.argmin(0)
    results = [
        hints.segment(model=model, costs=costs, certify=True, time_limit=60, target_gap=0.01),
        hints.repair(guess, model),
        hints.check(guess, model),
        hints.evaluate(guess, truth, model),
    ]
    for result in results:
        copy = pickle.loads(pickle.dumps(result))
        assert {key: getattr(copy, key) for key in result.report} == result.report
    certified, repaired, checked, scores = results
    assert certified.lower_bound <= certified.energy <= certified.energy_before_certify
    assert repaired.changed == (repaired.labels != guess).sum() > 0
    assert checked.violations >= np.count_nonzero(checked.map) > 0
    assert scores.labels[2]["recall"] == (guess[truth == 2] == 2).mean()


def test_qpbo_has_no_energy_while_pixels_are_undecided(model, costs):
    found = hints.segment(model=model, costs=3 * costs % 17, method="qpbo")
    assert found.unlabelled == (found.labels == -1).sum() > 0
    assert found.energy is None and found.lower_bound > 0


def test_warnings_point_at_the_caller(model, costs):
    with pytest.warns(hints.HintsWarning, match="reaches no neighbour") as caught:
        found = hints.segment(model=model, costs=costs, spacing=(2, 2))
    assert [(w.filename, str(w.message)) for w in caught] == [(__file__, found.warnings[0])]


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"costs": np.full((4, 2, 2), np.nan)}, hints.InputError, r"at pixel \[0, 0\] is NaN"),
        ({"costs": np.zeros((4, 2, 2), complex)}, TypeError, "complex"),
        ({"costs": np.zeros((4, 0, 2))}, ValueError, "none empty"),
        ({"costs": "costs.npy"}, TypeError, "not str"),
        ({"costs": np.ma.masked_all((4, 2, 2))}, ValueError, "masked"),
        ({"costs": None, "probabilities": -np.ones((4, 2, 2))}, ValueError, "logits="),
        ({"image": np.zeros((2, 3))}, ValueError, r"\[2, 2\].*\[2, 3\]"),
        ({"image": np.zeros((2, 2, 2))}, ValueError, "channel_axis"),
        ({"scribbles": [[0, 1.5], [0, 0]]}, ValueError, r"1.5 at \(0, 1\)"),
        ({"scribbles": [[0, 2**32 + 1], [0, 0]]}, ValueError, "32 bits"),
        ({"scribbles": [[255, 2], [0, 0]]}, ValueError, "contradictory"),
        ({"mask": [[np.nan, 1], [0, 0]]}, ValueError, "mask has nan"),
        ({"method": "magic"}, ValueError, "path-moves, expansion, qpbo"),
        ({"time_limit": 1}, ValueError, "certify=True"),
        ({"threads": -1}, ValueError, "threads is -1"),
        ({"max_memory": 1e3}, MemoryError, "1000 bytes"),
        ({"model": "model.toml"}, TypeError, "Model.load"),
    ],
)
def test_bad_input_raises_an_ordinary_exception(model, arguments, kind, message):
    with pytest.raises(kind, match=message) as caught:
        hints.segment(**{"model": model, "costs": np.zeros((4, 2, 2)), **arguments})
    assert type(pickle.loads(pickle.dumps(caught.value))) is caught.type


def test_a_margin_in_the_wrong_unit_is_pointed_out_once_and_before_a_refusal(
    model, image, scribbles
):
    with pytest.warns(hints.HintsWarning, match="another unit"), pytest.raises(hints.InputError):
        hints.segment(image, model=model, scribbles=scribbles, spacing=(0.01, 0.01))
    with pytest.warns(hints.HintsWarning) as caught:
        found = hints.check(np.zeros_like(image), model, spacing=(0.01, 0.01))
    assert [str(warning.message) for warning in caught] == found.warnings
    assert {warning.filename for warning in caught} == {__file__}


def test_a_mask_is_rounded_as_a_label_map_is_and_fractions_are_pointed_out(model, costs, truth):
    expected = hints.segment(model=model, costs=costs, mask=truth == 3).labels
    noisy = hints.segment(model=model, costs=costs, mask=(truth == 3) + 1e-3)
    np.testing.assert_array_equal(noisy.labels, expected)
    with pytest.warns(hints.HintsWarning, match="threshold it"):
        soft = hints.segment(model=model, costs=costs, mask=(truth == 3) * 0.3)
    np.testing.assert_array_equal(soft.labels, expected)
