"""Choosing a model, and editing its tree."""

import numpy as np
from driver import User, wait_until
from qtpy.QtTest import QTest

import hints
from hints.napari import _edits


def test_a_tree_is_built_in_the_panel_and_a_margin_moves_the_result(viewer, image, lines):
    viewer.add_image(image)
    user = User(viewer)
    editor = user.panel.editor
    user.click(user.panel.edit_button)
    user.type(editor.name, "wall")
    user.click(editor.add)
    QTest.keyClicks(editor.name, "cavity")  # with no Return, since the next click ends it
    user.panel.tools.brush.setValue(1)
    for name in ("background", "wall", "cavity"):
        user.draw(name, *lines[name])
    thin = user.result.copy()

    user.type(editor.margin, "6.5")
    user.settle()
    model = user.panel.workspace.model
    assert hints.check(thin, model).violations > 0 == hints.check(user.result, model).violations
    assert user.panel.tree.rows["cavity"].text(1) == "6.5 mm"

    user.type(editor.name, "wall")
    assert "wall" in user.message and editor.name.text() == "cavity"
    user.click(editor.remove)
    user.settle()
    assert 2 in user.strokes and 2 not in user.result and "grey strokes" in user.message
    user.click(editor.add)
    assert user.panel.workspace.model.values["label_3"] == 3

    user.choose(user.panel.inputs.model, "abdomen")
    assert len(user.panel.tree.rows) == 15
    user.choose(user.panel.inputs.model, "from the strokes (edited)")
    assert "wall" in user.panel.tree.rows


def test_a_broken_model_is_refused_and_loses_no_stroke(user, draw_all, dialog, tmp_path, model):
    draw_all(user)
    drawn, result = user.strokes.copy(), user.result.copy()
    (tmp_path / "broken.toml").write_text('[[label]]\nname = "a"\nmargin = -1\nparent = "a"\n')
    dialog(tmp_path / "broken.toml")
    user.click(user.panel.inputs.open_model)
    assert "broken.toml: line" in user.message and user.panel.workspace.model == model

    # This one opens, but cannot be solved on this grid.
    _edits.with_key(model, "cavity", "margin", 9000).save(tmp_path / "wide.toml")
    dialog(tmp_path / "wide.toml")
    user.click(user.panel.inputs.open_model)
    user.settle()
    assert "another unit" in user.message
    np.testing.assert_array_equal(user.strokes, drawn)
    np.testing.assert_array_equal(user.result, result)


def test_any_values_get_their_colours(user, draw_all):
    labels = [
        hints.Label("background", value=7),
        hints.Label("wall", "background", value=0, colour="#ff0000"),
        hints.Label("cavity", "wall", value=1000, colour="#00ff00"),
        hints.Label("spot", "background", value=2),
    ]
    user.panel.set_model(hints.Model(labels))
    draw_all(user)
    wait_until(lambda: user.result[14, 14] == 1000)
    assert user.colour_at((23, 14)).argmax() == 0 and np.ptp(user.colour_at((23, 14))) > 40
    assert user.colour_at((17, 14)).argmax() == 1 and np.ptp(user.colour_at((26, 36))) == 0


def test_edits_keep_the_keys_that_the_panel_does_not_show(image, truth):
    labels = [
        hints.Label("background"),
        hints.Label("wall", "background", weight=2, holes=False),
        hints.Label("cavity", "wall", min_size=4, shape=hints.Shape("hedgehog", theta=30)),
        hints.Label("spot", "background", mix={"bias": 0.5}, parts=2),
    ]
    names = ["background", "wall", "cavity", "spot"]
    rules = {"gaps": [hints.Gap("cavity", "spot", 3)], "directions": {(0, 1): {"spot": names}}}
    model = hints.fit([(image, truth)], hints.Model(labels, unit="px", **rules)).model
    keys = _edits.keys_of(model)

    there = _edits.renamed(model, "spot", "dot")
    assert '"spot"' not in there.to_toml()
    assert _edits.keys_of(_edits.renamed(there, "dot", "spot")) == keys
    fewer = _edits.without(model, "wall")
    assert fewer.values == {"background": 0, "cavity": 2, "spot": 3}
    assert fewer.colours.items() < model.colours.items()
    kept = _edits.label_in(_edits.keys_of(fewer), "cavity")
    assert kept.items() >= {**_edits.label_in(keys, "cavity"), "parent": "background"}.items()
