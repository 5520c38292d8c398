"""Each part of one label as an object, with the nearest pixels of the labels around it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hints import _arrays, _native
from hints._arguments import warned
from hints._model import Model, checked
from hints._scan import Scan, channel_axis_of, spacing_of


@dataclass(frozen=True, eq=False)
class Objects:
    """A map of ids, and a table with a row for each object.

    Attributes:
        ids: Each pixel's object, from 1; 0 for none.
        table: Each column's numbers, as `pandas.DataFrame` takes them. What is undefined is NaN.
        volume_unit: As `Measurement.unit`.
        length_unit: That of diameters and thickness.
        warnings: The messages that were also raised as `HintsWarning`.
    """

    ids: NDArray[np.int32] = field(repr=False)
    table: dict[str, NDArray[Any]] = field(repr=False)
    volume_unit: str
    length_unit: str
    warnings: list[str]
    _csv: bytes = field(repr=False)

    def __len__(self) -> int:
        return len(self.table["object"])

    def save_table(self, path: str | os.PathLike[str]) -> None:
        """Writes the table as the CSV of `hints objects --table`."""
        Path(path).write_bytes(self._csv)


def objects(
    labels: ArrayLike,
    model: Model | None = None,
    *,
    of: str | int,
    within: str | int | None = None,
    split: bool = False,
    image: ArrayLike | None = None,
    channel_axis: int | None = None,
    spacing: ArrayLike | None = None,
) -> Objects:
    """Numbers the parts of a label, gives each the nearest of what holds it, and measures them.

    Args:
        labels: The label map.
        model: Says what lies around what. With none, `of` lies in `within`.
        of: The label whose parts are the objects, by its name or its value.
        within: The outermost label that objects take pixels of. By default all but the root.
        split: Whether to part objects that touch, where a neck joins them.
        image: A scan, whose mean in each label of each object goes into the table.
        channel_axis: The axis of its channels, if the shapes do not tell.
        spacing: In mm. It overrides the model's.
    """
    values = _arrays.whole("labels", labels)
    planes = None
    if image is not None:
        planes = _arrays.image(image, channel_axis_of(channel_axis, image), values.shape)
    query = {
        "model": None if model is None else checked(model),
        "names": list(labels.names.items()) if isinstance(labels, Scan) else [],
        "of": str(of),
        "within": None if within is None else str(within),
        "split": split,
        "image": None if planes is None else planes.astype(np.float32, copy=False),
        "spacing": _arrays.spacing(spacing_of(spacing, labels, image)),
    }
    found = warned(_native.objects(values, query))
    table = found["table"]
    for name in table:
        if name == "object" or name.startswith("voxels_"):
            table[name] = table[name].astype(np.int64)
    table["cut_by_border"] = table["cut_by_border"].astype(bool)
    units = found["volume_unit"], found["length_unit"]
    return Objects(found["ids"], table, *units, found["warnings"], found["csv"])
