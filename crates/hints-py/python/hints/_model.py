"""Models: read from files, or built in code."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hints import _arrays, _native
from hints._errors import HintsWarning, InputError
from hints._scan import Scan


@dataclass(frozen=True)
class Shape:
    """A shape prior. Its centre is the scribbles of the label and of the labels inside it.

    Attributes:
        kind: Which prior.
        theta: For a hedgehog, how many degrees the boundary may turn from facing outward.
        window: For a hedgehog, how far it looks for pixels nearer the scribbles.
        gamma: For a geodesic star, how much its rays bend with the image, from 0 to 1.
    """

    kind: Literal["star", "geodesic-star", "hedgehog"]
    _: KW_ONLY
    theta: float | None = None
    window: Literal["narrow", "wide"] | None = None
    gamma: float | None = None


@dataclass(frozen=True)
class Label:
    """One label of a model.

    Attributes:
        name: Its name, which no other label has.
        parent: The name of the label around it. Only the root has none.
        value: Its value in label maps. By default its place among the real labels, from 0.
        weight: The cost of its boundary.
        margin: The least thickness of its parent around it, in the model's unit.
        shape: A shape prior on it, together with the labels inside it.
        artificial: Whether it only groups its children, so that no pixel gets it.
        scribble: How it is drawn in scribbles. By default its value, or 255 in place of 0.
        local: Whether, with scribbles, it lies around its own. By default as the model says.
        mix: The weight of each term that scribbles give, as `fit` learns it for scribbles.
        colour: Its colour in pictures and viewers, such as "#e8590c".
        parts: The most parts, joined by faces, that it and the labels inside it form.
        min_size: The least size of such a part, in the model's unit squared or cubed.
        holes: Whether it and the labels inside it may enclose anything else. By default they may.
        cut_by_border: Whether parts that touch the image's border count as one, of any size.
        max_thickness: How far its own pixels may be from a label inside it, in the model's unit.
    """

    name: str
    parent: str | None = None
    _: KW_ONLY
    value: int | None = None
    weight: float = 1.0
    margin: float = 0.0
    shape: Shape | str | None = None
    artificial: bool = False
    scribble: int | None = None
    local: bool | None = None
    mix: Mapping[str, float] | None = dataclasses.field(default=None, hash=False)
    colour: str | None = None
    parts: int | None = None
    min_size: float | None = None
    holes: bool | None = None
    cut_by_border: bool = False
    max_thickness: float | None = None


@dataclass(frozen=True)
class Gap:
    """The least distance between two labels of which neither contains the other."""

    first: str
    second: str
    distance: float


class Model:
    """A checked model. It never changes, and it pickles as the text of its model file.

    Args:
        labels: The labels, in any order.
        gaps: Distances of their own between pairs of labels.
        lambda_: The weight of all boundaries against the data.
        neighbours: By default "full" in 2D and "faces" in 3D.
        contrast_sigma: The step in intensity that counts as an edge. By default estimated.
        spacing: The spacing for calls that give none.
        unit: The unit of all lengths here; "px" is the finest spacing. By default "mm".
        local: Whether, with scribbles, labels lie around their own, unless they say otherwise.
        mask_distance: Makes the mask a hint: the cost of each unit of distance outside it.
        appearance: The keys of the model file's `[appearance]` table.
        directions: For each offset, the labels allowed there by the label at a pixel.

    Raises:
        ModelError: If the labels form no tree, or a number is out of range.
    """

    def __init__(
        self,
        labels: Iterable[Label],
        gaps: Iterable[Gap] = (),
        *,
        lambda_: float = 1.0,
        neighbours: Literal["faces", "full"] | None = None,
        contrast_sigma: float | None = None,
        spacing: Sequence[float] | None = None,
        unit: Literal["mm", "um", "nm", "px"] | None = None,
        local: bool | None = None,
        mask_distance: float | None = None,
        appearance: Mapping[str, str | int | bool] | None = None,
        directions: Mapping[tuple[int, ...], Mapping[str, Sequence[str]]] | None = None,
    ) -> None:
        keys = {
            "lambda": lambda_,
            "neighbours": neighbours,
            "contrast_sigma": contrast_sigma,
            "spacing": spacing,
            "unit": unit,
            "local": local,
            "mask_distance": mask_distance,
            "appearance": appearance or {},
            "label": list(labels),
            "gap": [{"between": [g.first, g.second], "distance": g.distance} for g in gaps],
            "direction": [{"offset": o, "allow": a} for o, a in (directions or {}).items()],
        }
        self._checked = _native.Model.from_keys(_plain(keys))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Reads a model file, in UTF-8 or UTF-16."""
        os.stat(path)  # raises the OSError that a missing file usually does
        model, warning = _native.Model.load(path)
        if warning:
            warnings.warn(warning, HintsWarning, stacklevel=2)
        return cls._wrap(model)

    @classmethod
    def from_toml(cls, text: str) -> "Model":
        """Reads the text of a model file."""
        return cls._wrap(_native.Model.from_toml(text))

    @classmethod
    def starter(
        cls,
        name: Literal[
            "brain",
            "heart",
            "abdomen",
            "axons",
            "cell",
            "brats",
            "brats-2023",
            "brats-2024",
            "brats-nnunet",
            "totalsegmentator",
            "retina",
        ],
    ) -> "Model":
        """One of the models that ship with HINTS."""
        return cls._wrap(_native.Model.starter(name))

    @classmethod
    def from_scribbles(
        cls, scribbles: ArrayLike | os.PathLike[str], *, scattered: bool = False
    ) -> "Model":
        """The model that `segment` assumes if it is given none.

        Each value that was drawn is a label in the background, which lies around its own strokes.

        Args:
            scribbles: An array, or a `Scan` or a file, whose names the labels get.
            scattered: Labels are many small objects, which lie wherever the image looks like them.
        """
        if isinstance(scribbles, str | os.PathLike):
            return cls._wrap(_native.Model.flat_of_file(scribbles, not scattered))
        drawn, names = _arrays.drawn(scribbles).ravel("K"), {}
        values = np.unique(drawn[drawn != 0]).astype(np.int32).tolist()
        if isinstance(scribbles, Scan):
            if len(scribbles.names) < len(scribbles._file.segments):
                raise InputError(
                    f"{scribbles.path}: segments of its layers share a value; "
                    "read it with model=Model.from_scribbles(path)"
                )
            is_table = scribbles._file.format.startswith("NIfTI")
            names = {v: name for v, name in scribbles.names.items() if v in values or not is_table}
        return cls._wrap(_native.Model.flat(values, list(names.items()), not scattered))

    def to_toml(self) -> str:
        """The text of a model file that reads back as this model."""
        return self._checked.to_toml()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a model file, whole or not at all."""
        self._checked.save(path)

    @property
    def values(self) -> dict[str, int]:
        """Each real label's value by name, in the order of the channels of costs."""
        return dict(self._checked.values())

    @property
    def scribble_values(self) -> dict[str, int]:
        """How each real label is drawn in scribbles, by name."""
        strokes = zip(self.values, self._checked.strokes(), strict=True)
        return {name: drawn for name, (drawn, _) in strokes}

    @property
    def colours(self) -> dict[str, str]:
        """Each real label's colour in pictures, by name: its `colour`, or else one of ours."""
        strokes = zip(self.values, self._checked.strokes(), strict=True)
        return {name: "#" + colour.hex() for name, (_, colour) in strokes}

    @classmethod
    def _wrap(cls, checked: _native.Model) -> "Model":
        model = cls.__new__(cls)
        model._checked = checked
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_toml, (self.to_toml(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_toml() == other.to_toml()

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __repr__(self) -> str:
        return f"<hints.Model with values {self.values}>"


def checked(model: Model) -> _native.Model:
    """The Rust side of `model`."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be a hints.Model, not {type(model).__name__}; see Model.load")
    return model._checked


def _plain(value: object) -> object:
    """`value` as dicts, lists and built-in scalars."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    # A table from pandas has whole numbers as floats, and any key takes an integer.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**31:
        return int(value)
    return value
