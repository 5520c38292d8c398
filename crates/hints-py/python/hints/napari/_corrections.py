"""The strokes of a frame that are corrections, in their order. The rest shape the whole result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Correction:
    """One step of drawing.

    Attributes:
        pixels: Their row-major indices on the grid.
        values: The strokes that it drew there.
        before: Those that it drew over.
        locked: The values of the labels that were locked.
    """

    pixels: NDArray[np.intp]
    values: NDArray[Any]
    before: NDArray[Any]
    locked: tuple[int, ...] = ()


Corrections = tuple[Correction, ...]


def after_edit(
    corrections: Corrections, old: NDArray[Any], new: NDArray[Any], locked: tuple[int, ...]
) -> Corrections:
    """What was erased leaves each correction, and what was drawn is one more."""
    changed = np.flatnonzero(old != new)
    is_drawn = new.flat[changed] != 0
    drawn, erased = changed[is_drawn], changed[~is_drawn]
    left = (_without(one, erased) for one in corrections)
    added = Correction(drawn, new.flat[drawn], old.flat[drawn], locked)
    return tuple(one for one in (*left, added) if one.pixels.size)


def strokes_before(strokes: NDArray[Any], corrections: Corrections) -> NDArray[Any]:
    """The strokes as they were before these corrections."""
    strokes = strokes.copy() if corrections else strokes
    for correction in reversed(corrections):
        strokes.flat[correction.pixels] = correction.before
    return strokes


def shared(first: Corrections, second: Corrections) -> int:
    """How many the two begin with alike."""
    differing = (i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a is not b)
    return next(differing, min(len(first), len(second)))


def to_keys(corrections: Corrections) -> list[dict[str, list[int]]]:
    """For JSON."""
    return [
        {key: np.asarray(own).tolist() for key, own in vars(one).items()} for one in corrections
    ]


def from_keys(keys: list[dict[str, list[int]]], grid: tuple[int, ...], turn: bool) -> Corrections:
    """The reverse. With `turn`, they were written for the grid's axes in the opposite order."""

    def read(own: dict[str, list[int]]) -> Correction:
        order = -1 if turn else 1
        pixels = np.ravel_multi_index(np.unravel_index(own["pixels"], grid[::order])[::order], grid)
        values, before = (np.reshape(own[key], len(own["pixels"])) for key in ("values", "before"))
        return Correction(np.asarray(pixels), values, before, tuple(own["locked"]))

    return tuple(map(read, keys))


def _without(correction: Correction, erased: NDArray[np.intp]) -> Correction:
    is_kept = ~np.isin(correction.pixels, erased)
    if is_kept.all():
        return correction
    kept = {key: getattr(correction, key)[is_kept] for key in ("pixels", "values", "before")}
    return replace(correction, **kept)
