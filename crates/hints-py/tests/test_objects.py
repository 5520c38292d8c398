"""Objects, thickness and surface Dice, beside other people's measures."""

import csv

import numpy as np
import pytest
import surface_distance
from scipy import ndimage
from skimage.measure import regionprops

import hints

FIBRES = hints.Model(
    [
        hints.Label("background"),
        hints.Label("=myelin", "background"),
        hints.Label("axon", "=myelin"),
    ]
)


def rings(shape, spacing, *fibres):
    """Each fibre is a centre, an inner radius and an outer one."""
    labels = np.zeros(shape, int)
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    for centre, inner, outer in fibres:
        radius = np.linalg.norm(places - centre, axis=-1)
        labels = np.maximum(labels, np.digitize(-radius, [-outer, -inner]))
    return labels


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((200, 120), (0.5, 0.5)), ((200, 75), (0.5, 0.8)), ((140, 90, 60), (0.7, 0.7, 1))],
)
def test_rings_have_their_g_ratio_and_thickness(shape, spacing):
    rank = len(shape)
    fibres = [((24.2, 30.1, 29.7)[:rank], 12, 20), ((72.3, 28.4, 30.2)[:rank], 10, 24)]
    found = hints.objects(rings(shape, spacing, *fibres), FIBRES, of="axon", spacing=spacing).table
    order = np.argsort(found["centre_0"])
    np.testing.assert_allclose(found["diameter_ratio"][order], [0.6, 10 / 24], rtol=0.02)
    np.testing.assert_allclose(found["thickness_=myelin"][order], [8, 14], rtol=0.02)
    sizes = hints.measure(rings(shape, spacing, fibres[0]), FIBRES, spacing=spacing)
    wall = next(label for label in sizes.labels if label["value"] == 1)["thickness"]
    assert wall["least"] <= wall["median"] == pytest.approx(8, rel=0.02)


def test_the_table_agrees_with_regionprops_and_the_command(tmp_path, run_hints):
    labels = rings((90, 70), 1, ((20, 20), 8, 15), ((44, 26), 6, 12), ((85, 50), 7, 10))
    image = np.random.default_rng(0).normal(100 * labels, 5).astype(np.float32)
    found = hints.objects(labels, FIBRES, of="axon", image=image)
    assert ((found.ids > 0) == (labels > 0)).all() and found.table["cut_by_border"].sum() == 1
    for name, value in (("axon", 2), ("=myelin", 1)):
        theirs = regionprops(found.ids * (labels == value), image)
        np.testing.assert_allclose(found.table[f"volume_{name}"], [one.area for one in theirs])
        np.testing.assert_allclose(
            found.table[f"mean_{name}"], [one.intensity_mean for one in theirs], 1e-5
        )
    axons = regionprops(ndimage.label(labels == 2)[0])
    np.testing.assert_allclose(
        found.table["diameter_axon"], [one.equivalent_diameter_area for one in axons]
    )

    np.save(tmp_path / "labels.npy", labels)
    np.save(tmp_path / "image.npy", image)
    FIBRES.save(tmp_path / "m.toml")
    found.save_table(tmp_path / "python.csv")
    outputs = ["-o", "ids.npy", "--table", "table.csv"]
    run_hints(
        "objects", "labels.npy", "-m", "m.toml", "--of", "axon", "--image", "image.npy", *outputs
    )
    np.testing.assert_array_equal(np.load(tmp_path / "ids.npy"), found.ids)
    assert (tmp_path / "table.csv").read_bytes() == (tmp_path / "python.csv").read_bytes()
    with open(tmp_path / "table.csv", encoding="utf-8-sig") as file:
        assert [row["object"] for row in csv.DictReader(file)] == ["1", "2", "3"]


def test_a_pixel_goes_to_the_object_that_is_nearest_inside_the_labels():
    labels = np.zeros((3, 9), int)
    labels[0], labels[0, 0], labels[2, 8] = 1, 2, 2
    assert (hints.objects(labels, FIBRES, of="axon").ids[0] == 1).all()


def test_split_parts_what_touches():
    labels = rings((60, 40), 1, ((18, 20), 12, 12.1), ((39, 20), 12, 12.1)) // 2
    assert [len(hints.objects(labels, of=1, split=split)) for split in (False, True)] == [1, 2]


@pytest.mark.parametrize("spacing", [(1.0, 1.0), (0.6, 1.3), (1.0, 1.0, 1.0), (0.7, 0.9, 2.5)])
def test_surface_dice_is_deepminds(spacing):
    noise = np.random.default_rng(0).normal(size=(2, *(40, 36, 20)[: len(spacing)]))
    first, second = (ndimage.gaussian_filter(one, 2) for one in noise)
    truth, prediction = first > 0.01, first + second / 2 > 0.01
    distances = surface_distance.compute_surface_distances(truth, prediction, spacing)
    for tolerance in (0.5, 1.1, 3.0):
        scores = hints.evaluate(prediction, truth, spacing=spacing, tolerance=tolerance)
        ours = next(label for label in scores.labels if label["value"] == 1)["surface_dice"]
        theirs = surface_distance.compute_surface_dice_at_tolerance(distances, tolerance)
        assert ours == pytest.approx(theirs, abs=3e-4)


def test_objects_are_found_missed_or_false():
    truth = rings((90, 40), 1, ((15, 20), 0.1, 8), ((45, 20), 0.1, 8), ((75, 20), 0.1, 8)).clip(
        0, 1
    )
    prediction = np.roll(truth, 1, axis=1)
    prediction[60:], prediction[30, :3], prediction[55, :3] = 0, 1, 1
    objects = hints.evaluate(prediction, truth).labels[-1]["objects"]
    assert (objects["found"], objects["missed"], objects["false"]) == (2, 1, 2)


def test_max_thickness_trims_and_invents_no_axon():
    labels = [hints.Label("background"), hints.Label("myelin", "background", max_thickness=6)]
    model = hints.Model([*labels, hints.Label("axon", "myelin")])
    truth = rings((80, 40), 1, ((20, 20), 8, 12))
    flawed = truth.copy()
    flawed[55:70, 10:30] = 1
    assert hints.check(truth, model).violations == 0
    assert hints.check(flawed, model).violations == 300
    with pytest.warns(hints.HintsWarning, match="myelin"):
        np.testing.assert_array_equal(hints.repair(flawed, model).labels, truth)


@pytest.mark.filterwarnings("ignore::hints.HintsWarning")
def test_a_correction_fills_no_further_than_max_thickness():
    labels = [hints.Label("background"), hints.Label("myelin", "background", max_thickness=6)]
    model = hints.Model([*labels, hints.Label("axon", "myelin")])
    given, seen = (rings((64, 64), 1, ((32, 32), 8, outer)) for outer in (10, 20))
    session = hints.Session(np.choose(seen, [0, 200, 100]), labels=given, model=model)
    stroke = np.zeros_like(given)
    stroke[44, 26:39] = 1
    result = session.correct(stroke)
    assert result.changed > stroke.sum() and hints.check(result.labels, model).violations == 0
    with pytest.raises(hints.InputError, match="thickness"):
        session.correct(np.roll(stroke, 6, axis=0))
