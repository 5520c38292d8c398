"""The patient lies as radiologists expect, and labels can be looked at one by one."""

import itertools

import numpy as np
import pytest
from dicom_series import OBLIQUE, write_series
from driver import LEFT, User, wait, wait_until
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from scipy.ndimage import maximum_filter, minimum_filter

import hints

pytestmark = pytest.mark.filterwarnings("ignore::hints.HintsWarning")
# The phantom in RAS order. Its marks lie on the planes through MIDDLE.
SHAPE, SPACING, MIDDLE = (21, 25, 17), np.array([1.0, 0.9, 1.2]), (10, 12, 8)
MARKS = {"L": ((2, 12, 8), 100), "A": ((10, 22, 8), 170), "S": ((10, 12, 14), 250)}
SIDES = {"Axial": "RLAP", "Coronal": "RLSI", "Sagittal": "APSI"}
TARGETS = {"Axial": (5, 18, 8), "Coronal": (15, 12, 3), "Sagittal": (10, 6, 12)}
ORDERS = list(
    itertools.product(itertools.permutations(range(3)), itertools.product((1, -1), repeat=3))
)


def write_phantom(path, order, signs):
    """Returns the function from an index in RAS order to that of the layer."""
    volume = np.full(SHAPE, 30, np.uint8)
    volume[[0, -1]] = 0
    for centre, level in MARKS.values():
        volume[tuple(slice(at - 1, at + 2) for at in centre)] = level
    stored = volume[tuple(slice(None, None, sign) for sign in signs)].transpose(order)
    steps = np.diag(SPACING * signs)[list(order)]
    header = [
        "NRRD0004\ntype: uint8\ndimension: 3\nspace: RAS\nencoding: raw",
        "sizes: {} {} {}".format(*stored.shape),
        "space directions: " + " ".join("({},{},{})".format(*step) for step in steps),
        "space origin: (0,0,0)\n\n",
    ]
    path.write_bytes("\n".join(header).encode() + stored.tobytes("F"))
    last = np.subtract(SHAPE, 1)
    return lambda index: tuple(np.where(np.less(signs, 0), last - index, index)[list(order)][::-1])


def letters(user):
    labels = user.panel.view.edges.labels
    return [
        labels[side].text()
        for side in ("left", "right", "top", "bottom")
        if labels[side].isVisible()
    ]


def screen(user):
    picture = user.canvas.grabFramebuffer()
    return np.array(picture.constBits()).reshape(picture.height(), -1, 4)[..., :3].astype(int)


def is_alike(seen, first):
    """But for a pixel on the border of two voxels, which may show either."""
    low, high = (near(first, (3, 3, 1)) for near in (minimum_filter, maximum_filter))
    return ((low - 8 <= seen) & (seen <= high + 8)).all()


def test_all_48_orders_look_alike_and_take_a_stroke_on_the_right_voxel(viewer, tmp_path):
    user, first = User(viewer), {}
    user.canvas.setFixedSize(300, 300)
    for number, (order, signs) in enumerate(ORDERS):
        viewer.layers.clear()
        on_layer = write_phantom(tmp_path / f"{number}.nrrd", order, signs)
        user.panel.open(tmp_path / f"{number}.nrrd")
        user.settle()
        assert user.panel.view.buttons["Axial"].isChecked()
        user.panel.tools.brush.setValue(1)
        user.layers.strokes.cursor = "standard"
        for name, sides in SIDES.items():
            user.click(user.panel.view.buttons[name])
            assert letters(user) == list(sides), (order, signs)
            seen = screen(user)
            assert is_alike(seen, first.setdefault(name, seen)), (order, signs, name)
            middle = user.place_of(on_layer(MIDDLE))
            for letter, (centre, _) in MARKS.items() if number == 0 else ():
                if letter in sides:
                    away = user.place_of(on_layer(centre)) - middle
                    assert np.argmax([-away.x(), away.x(), -away.y(), away.y()]) == sides.index(
                        letter
                    )
                    assert user.colour_at(on_layer(centre)).min() > 80
        # The same points of the screen, whatever the order.
        name = list(SIDES)[number % 3]
        user.click(user.panel.view.buttons[name])
        place = first.setdefault((name, "place"), user.place_of(on_layer(TARGETS[name])))
        user.pick("object")
        QTest.mouseClick(user.canvas, LEFT, pos=place)
        assert np.argwhere(user.strokes).tolist() == [list(on_layer(TARGETS[name]))], (order, signs)


@pytest.fixture
def phantom(viewer, tmp_path):
    on_layer = write_phantom(tmp_path / "phantom.nrrd", (2, 0, 1), (1, -1, 1))
    viewer.open(tmp_path / "phantom.nrrd", plugin="hints-seg")
    return User(viewer), on_layer


def test_views_go_through_the_last_point_and_letters_follow_any_turn(phantom):
    user, on_layer = phantom
    viewer, point = user.viewer, on_layer((5, 18, 8))
    user.draw("object", point, point)
    for name in ("Coronal", "Sagittal", "Axial"):
        user.click(user.panel.view.buttons[name])
        assert viewer.dims.current_step == point
    QTest.keyClick(user.canvas, Qt.Key.Key_C)
    assert letters(user) == list("RLSI")
    for _ in range(3):
        viewer.dims.roll()
        assert "".join(letters(user)) in SIDES.values()
    user.click(user.panel.view.buttons["Axial"])
    viewer.dims.transpose()
    assert set(letters(user)[:2]) == {"A", "P"}
    user.click(user.panel.view.buttons["Axial"])
    user.panel.workspace.image.scale *= -1
    assert letters(user) == list("LRPA")


def test_an_oblique_scan_says_so_and_a_bare_array_has_no_letters(viewer, image, tmp_path):
    write_series(tmp_path / "ct", np.arange(600).reshape(10, 10, 6), directions=OBLIQUE)
    viewer.open(tmp_path / "ct", plugin="hints-seg")
    user = User(viewer)
    assert "Oblique" in user.panel.view.edges.labels["note"].text()
    assert letters(user) == ["RA", "LP", "AL", "PR"]
    viewer.add_image(image)
    user.settle()
    assert letters(user) == [] and not user.panel.view.edges.labels["note"].isVisible()
    assert viewer.scene.camera.orientation2d == ("down", "right")


@pytest.mark.parametrize("form", ["ct", "ct.nii", "mr.nii"])
def test_a_scan_opens_in_its_window(viewer, tmp_path, dialog, form):
    levels = [0, 300, 600] if form == "mr.nii" else [-1000, -90, 60]
    volume = np.random.default_rng(0).normal(np.repeat(levels, 10)[:, None, None], 10, (30, 30, 8))
    volume[0, 0, 0] = 30_000
    write_series(tmp_path / "ct", volume)
    hints.write(tmp_path / "ct.nii" if form == "ct" else tmp_path / form, volume, spacing=(1, 1, 2))
    user = User(viewer)
    dialog(tmp_path / form)
    user.click(user.panel.inputs.open_folder if form == "ct" else user.panel.inputs.open_scan)
    user.settle()
    image, windows = user.panel.workspace.image, user.panel.view.windows
    if form == "mr.nii":
        np.testing.assert_allclose(image.contrast_limits, (0, 600), atol=40)
        assert windows.currentText() == "Percentiles"
    else:
        assert image.contrast_limits == [-160, 240] and windows.currentText() == "Soft tissue"
        user.choose(windows, "Lung")
        assert image.contrast_limits == [-1350, 150]


def test_a_label_is_hidden_alone_or_an_outline(user, draw_all):
    def is_coloured(*pixels):
        wait(20)
        return [bool(np.ptp(user.colour_at(pixel)) > 10) for pixel in pixels]

    draw_all(user)
    tree, showing, wall, cavity = user.panel.tree, user.panel.showing, (23, 14), (17, 14)
    before = user.result.copy()
    box = tree.visualItemRect(tree.rows["wall"])
    QTest.mouseClick(tree.viewport(), LEFT, pos=QPoint(box.left() + 10, box.center().y()))
    assert is_coloured(wall, cavity) == [False, True]
    user.click(showing.alone)
    assert is_coloured(wall, cavity) == [True, False]
    user.click(showing.alone)
    user.pick("cavity")
    user.click(showing.outline)
    assert is_coloured(wall, cavity, (20, 14)) == [True, False, True]
    user.draw("spot", (24, 33), (24, 36))
    assert user.result[24, 34] == 3 and (user.result[:, :28] == before[:, :28]).all()


@pytest.fixture
def heart(viewer):
    viewer.open_sample("hints-seg", "heart")
    user = User(viewer)
    user.settle()
    return user


def test_a_click_goes_to_a_label_and_the_result_shows_as_surfaces(heart):
    viewer, showing = heart.viewer, heart.panel.showing
    heart.go_to(9)
    heart.pick("right_ventricle")
    heart.click(showing.go)
    wait_until(lambda: not showing.task.is_busy)
    step = viewer.dims.current_step
    assert heart.result[step] == 1 and step[0] == (heart.result == 1).sum((1, 2)).argmax()
    shown = [layer for layer in viewer.layers if layer.visible]
    heart.click(showing.solid)
    wait_until(lambda: viewer.dims.ndisplay == 3)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["surfaces"]
    assert (np.ptp(screen(heart), axis=2) > 20).mean() > 0.03
    heart.click(showing.solid)
    assert viewer.dims.ndisplay == 2 and [one for one in viewer.layers if one.visible] == shown
    assert (
        viewer.dims.current_step == step and viewer.layers.selection.active is heart.layers.strokes
    )


@pytest.mark.parametrize("start_from", ["labels to correct", "labels to repair"])
def test_the_list_leads_to_a_mistake(viewer, start, image, truth, start_from):
    flawed = truth.copy()
    flawed[12:, 28:], flawed[14, 20:27] = 0, 2 if "repair" in start_from else flawed[14, 20:27]
    viewer.add_image(image)
    viewer.add_labels(flawed)
    user = start()
    user.choose(user.panel.inputs.start, start_from)
    user.settle()
    review = user.panel.review
    wait_until(lambda: review.places)
    viewer.scene.camera.zoom *= 4
    QTest.mouseClick(
        review.list.viewport(), LEFT, pos=review.list.visualItemRect(review.list.item(0)).center()
    )
    at = tuple(np.round(viewer.scene.camera.center[-2:]).astype(int))
    if "repair" in start_from:
        assert review.list.item(0).text().startswith("was ") and user.result[at] != flawed[at]
    else:
        assert review.list.item(0).text().startswith("background, or spot?") and truth[at] == 3
