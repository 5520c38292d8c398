"""Changes to a model. Each gives a new one, and keeps every key that it is not about."""

import itertools
import tomllib
from collections.abc import Collection
from typing import Any

from hints import Label, Model, _native

Keys = dict[str, Any]

BLANK = "from the strokes"
# The titles of the models that gain a label with each new value that is drawn, and their `local`.
GROWING = {BLANK: True, f"{BLANK}, scattered": False}


def blank(title: str = BLANK) -> Model:
    """The model to build on: one object in the background."""
    return Model([Label("background"), Label("object", "background")], local=GROWING[title])


def with_values(model: Model, drawn: Collection[int]) -> Model:
    """Adds a label inside the root for each value that is `drawn` and has none."""
    new = sorted(set(drawn) - {*model.scribble_values.values(), 255})
    if not new:
        return model
    keys, root = _with_colours_stated(model), model._checked.root()
    keys["label"] += [{"name": f"label_{value}", "parent": root, "value": value} for value in new]
    return _built(keys)


def keys_of(model: Model) -> Keys:
    """The keys of the model's file. Values are stated, so that strokes keep their meaning."""
    keys, values = tomllib.loads(model.to_toml()), model.values
    for label in keys["label"]:
        if label["name"] in values:
            label["value"] = values[label["name"]]
    return keys


def label_in(keys: Keys, name: str) -> Keys:
    """The table of the label called `name`."""
    labels: list[Keys] = keys["label"]
    return next(label for label in labels if label["name"] == name)


def subtree(keys: Keys, name: str) -> list[str]:
    """`name`, and then all that lies inside it."""
    children = (label["name"] for label in keys["label"] if label.get("parent") == name)
    return [name, *itertools.chain.from_iterable(subtree(keys, child) for child in children)]


def with_key(model: Model, name: str | None, key: str, value: object) -> Model:
    """Sets a key of one label, or of the whole model. `None` leaves the key out."""
    keys = keys_of(model)
    table = keys if name is None else label_in(keys, name)
    table[key] = value
    if value is None:
        del table[key]
    return _built(keys)


def with_child(model: Model, parent: str, drawn: Collection[int]) -> tuple[Model, str]:
    """Adds a label, and gives its name. It takes no value that strokes are `drawn` with."""
    keys = _with_colours_stated(model)
    taken = {*drawn, *model.values.values(), *model.scribble_values.values(), 255}
    value = next(value for value in itertools.count(1) if value not in taken)
    names = {label["name"] for label in keys["label"]}
    name = next(name for n in itertools.count(value) if (name := f"label_{n}") not in names)
    keys["label"].append({"name": name, "parent": parent, "value": value})
    return _built(keys), name


def renamed(model: Model, old: str, new: str) -> Model:
    """Renames a label wherever the model names it."""
    keys = keys_of(model)

    def rename(name: str) -> str:
        return new if name == old else name

    for label in keys["label"] + keys.get("fitted", {}).get("label", []):
        label.update({key: rename(label[key]) for key in ("name", "parent") if key in label})
    for gap in keys.get("gap", []):
        gap["between"] = [rename(name) for name in gap["between"]]
    for direction in keys.get("direction", []):
        allowed = direction["allow"].items()
        direction["allow"] = {rename(name): list(map(rename, others)) for name, others in allowed}
    return _built(keys)


def without(model: Model, name: str) -> Model:
    """Removes a label and the rules that name it. What lay inside it goes to its parent."""
    keys = _with_colours_stated(model)
    parent = label_in(keys, name)["parent"]
    for table in (keys, keys.get("fitted", {})):
        table["label"] = [label for label in table.get("label", []) if label["name"] != name]
    for label in keys["label"]:
        if label.get("parent") == name:
            label["parent"] = parent
    if len(subtree(keys, parent)) == 1:
        label_in(keys, parent).pop("max_thickness", None)
    keys["gap"] = [gap for gap in keys.get("gap", []) if name not in gap["between"]]
    for direction in keys.get("direction", []):
        allowed = [pair for pair in direction["allow"].items() if pair[0] != name]
        direction["allow"] = {own: [n for n in others if n != name] for own, others in allowed}
    return _built(keys)


def root_value(model: Model) -> int:
    """That of the root, or the lowest if the root is artificial."""
    return model.values.get(model._checked.root(), min(model.values.values()))


def without_shapes(model: Model) -> Model:
    """For work with no strokes, which shape priors need as their centres."""
    keys = keys_of(model)
    for label in keys["label"]:
        label.pop("shape", None)
    return _built(keys)


def _with_colours_stated(model: Model) -> Keys:
    """Our own colours go by a label's place, so they would change with the number of labels."""
    keys = keys_of(model)
    for name, colour in model.colours.items():
        if "parent" in (label := label_in(keys, name)):
            label["colour"] = colour
    return keys


def _built(keys: Keys) -> Model:
    return Model._wrap(_native.Model.from_keys(keys))
