"""What a result keeps, so that it can be drawn later."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hints import _arrays, _native
from hints._errors import InputError
from hints._model import Model, checked
from hints._scan import Scan, file_of


@dataclass(frozen=True, eq=False)
class Backdrop:
    """What lies under and beside a result in its picture.

    Attributes:
        model: The labels and their colours.
        image: With its channels first.
        strokes: The flat indices of the scribbles and their values, far fewer than the pixels.
        given: The label map of a check or a repair.
        file: The file whose grid tells which way is up.
    """

    model: Model
    image: NDArray[np.float32 | np.int16] | None = None
    strokes: tuple[NDArray[np.uintp], NDArray[np.int32]] | None = None
    given: NDArray[np.int32] | None = None
    file: _native.File | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        arrays: Mapping[str, Any],
        *sources: object,
        given: NDArray[np.int32] | None = None,
    ) -> "Backdrop":
        """From the arrays of a call. The first scan among its `sources` gives the way up."""
        file = next((source._file for source in sources if isinstance(source, Scan)), None)
        image = arrays["image_i16"] if arrays["image"] is None else arrays["image"]
        return cls(model, image, sparse(arrays["scribbles"]), given, file)

    def draw(self, result: Mapping[str, Any], like: Scan | None) -> bytes:
        """The PNG of a segmentation or a check, from its fields."""
        labels = result.get("labels", self.given)
        if labels is None:
            raise InputError("a check that was pickled no longer has its label map; check it again")
        image, scribbles = self.image, None
        if image is None and isinstance(like, Scan) and like.kind == "image":
            image = _arrays.image(like.array, like.channel_axis, None)
        if self.strokes is not None:
            scribbles = np.zeros(labels.shape, np.int32)
            scribbles.flat[self.strokes[0]] = self.strokes[1]
        subject = {
            "labels": labels,
            "image": None if image is None else _arrays.floats("image", image),
            "scribbles": scribbles,
            "before": self.given if "labels" in result else None,
            "faults": result.get("map"),
            "spacing": result["spacing"],
        }
        return _native.picture(checked(self.model), file_of(like) or self.file, subject)

    def __reduce__(self) -> tuple[Any, ...]:
        # A result that travels leaves its scan behind.
        return type(self), (self.model, None, self.strokes)


def sparse(scribbles: NDArray[Any] | None) -> tuple[NDArray[np.uintp], NDArray[np.int32]] | None:
    """The row-major indices at which `scribbles` are not 0, and their values there."""
    if scribbles is None:
        return None
    # A NIfTI file's array is column-major, and putting a large one in order would take long.
    order: Literal["C", "F"] = "F" if np.isfortran(scribbles) else "C"
    flat = scribbles.ravel(order)
    drawn = np.flatnonzero(flat != 0)
    values = flat[drawn].astype(np.int32)
    if order == "F":
        position = np.unravel_index(drawn, scribbles.shape, order)
        drawn = np.ravel_multi_index(position, scribbles.shape)
    return drawn.astype(np.uintp), values
