"""Calls that have scribbles and no model."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hints import _arrays, _native
from hints._errors import InputError
from hints._model import Model, checked
from hints._scan import Scan

_SOURCES = ("examples", "probabilities", "regions", "logits", "costs")


def refuse_lack_of_model(
    model: Model | None, scattered: bool, given: Mapping[str, ArrayLike | None]
) -> None:
    """Raises unless there is a model, or scribbles alone can stand in for it."""
    if model is not None:
        checked(model)
        if scattered:
            raise InputError("scattered is for a call with no model; give its labels local=False")
    elif source := next((name for name in _SOURCES if given.get(name) is not None), None):
        raise InputError(f"only scribbles alone need no model; give one with {source}")


def assumed(scribbles: ArrayLike | None, scattered: bool) -> Model:
    """The model that the scribbles imply."""
    if scribbles is None:
        raise InputError("there is no model, and no scribbles to take one from; give either")
    return Model.from_scribbles(scribbles, scattered=scattered)


def of_map(labels: ArrayLike, drawn: Iterable[int] = ()) -> Model:
    """The model of a label map that has none: no rule, and a label for each value or stroke."""
    names = list(labels.names.items()) if isinstance(labels, Scan) else []
    values = _arrays.whole("labels", np.ravel(_arrays.numbers("labels", labels), "K"))
    return Model._wrap(_native.Model.flat_of_map(values, list(drawn), names))


def remarks(model: Model, labels: NDArray[np.int32], drawn: NDArray[np.uintp]) -> list[str]:
    """What was assumed, and what the result shows to be nested."""
    offer = "to edit that: Model.from_scribbles(scribbles).save('model.toml')"
    nesting = checked(model).nesting(labels, drawn)
    return [f"{checked(model).describe_flat()}; {offer}", *filter(None, [nesting])]
