"""Which way the patient lies on the screen, in the radiological convention."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hints.napari._axes import Axes, world_steps

# For each view, in RAS: the axis that it cuts across, and those that run down and to the right.
VIEWS = {"Axial": (2, 1, 0), "Coronal": (1, 2, 0), "Sagittal": (0, 2, 1)}
_LETTERS = ("LR", "PA", "IS")
# A direction gets a second letter from this cosine on.
_SECOND_LETTER = 0.25
_LEAST_TILT = 1.0
# Slices that are so much thicker than a pixel is wide were acquired in their own plane.
_THICK = 1.5


@dataclass(frozen=True, eq=False)
class Orientation:
    """The patient's axes among a viewer's.

    Attributes:
        directions: For each of the viewer's axes of space, its unit vector in RAS.
        nearest: For each axis of RAS, the viewer's that is nearest. A slice lacks one.
        views: Those that show more than a line, with the one to open in first.
    """

    directions: dict[int, NDArray[np.float64]]
    nearest: dict[int, int]
    views: list[str]

    @classmethod
    def of(cls, image: Any, axes: Axes, viewer_axes: int) -> "Orientation | None":
        """That of an image layer as it now lies, if its file gives one."""
        if axes.scan is None or not axes.scan._file.is_oriented or not axes.is_reversed:
            return None
        space, steps = axes.space, axes.scan.affine[:3, : axes.space][:, ::-1]
        to_data = np.linalg.pinv(world_steps(image).T[-space:, -space:])
        directions = steps @ to_data
        directions /= np.linalg.norm(directions, axis=0).clip(1e-30)
        best = max(
            itertools.permutations(range(3), space),
            key=lambda order: abs(directions[list(order), range(space)]).sum(),
        )
        stored = {own: int(abs(to_data[:, axis]).argmax()) for axis, own in enumerate(best)}
        is_long = {own: axes.shape[-space:][axis] > 1 for own, axis in stored.items()}
        views = [name for name, (_, *shown) in VIEWS.items() if all(map(is_long.get, shown))]
        lengths = np.linalg.norm(steps, axis=0)
        thick = [own for own, axis in stored.items() if lengths[axis] > _THICK * np.median(lengths)]
        views.sort(key=lambda name: VIEWS[name][0] not in thick)
        first = viewer_axes - space
        nearest = {own: first + axis for axis, own in enumerate(best)}
        return cls(dict(enumerate(directions.T, first)), nearest, views)

    def shown(self, view: str) -> tuple[int, int]:
        """The viewer's axes that run down and across in a view."""
        return self.nearest[VIEWS[view][1]], self.nearest[VIEWS[view][2]]

    def camera(self, view: str) -> tuple[str, str, str]:
        """The way that the axis of depth and those two must point, so that nothing is mirrored.

        Down and right lead to the patient's left, back or feet.
        """
        across, *shown = VIEWS[view]
        down, right = (self.directions[self.nearest[own]][own] < 0 for own in shown)
        into_screen = np.cross(*np.eye(3)[shown[::-1]])
        is_away = across in self.nearest and self.directions[self.nearest[across]] @ into_screen > 0
        return (
            "away" if is_away else "towards",
            "down" if down else "up",
            "right" if right else "left",
        )

    def view_of(self, displayed: tuple[int, ...]) -> str | None:
        """The view that has these two axes, in any order."""
        return next((name for name in self.views if {*self.shown(name)} == {*displayed}), None)

    def letters(self, axis: int, sign: int) -> str:
        """The side of the patient that one way along an axis leads to, such as L or AS."""
        cosines = sign * self.directions[axis]
        order = [own for own in np.argsort(-abs(cosines)) if abs(cosines[own]) >= _SECOND_LETTER]
        return "".join(_LETTERS[own][int(cosines[own] > 0)] for own in order[:2])

    def tilt(self, view: str) -> float:
        """The most degrees by which an axis of a view is off the patient's, or 0 if hardly any."""
        cosine = min(abs(self.directions[self.nearest[own]][own]) for own in VIEWS[view][1:])
        degrees = float(np.degrees(np.arccos(min(cosine, 1.0))))
        return degrees if degrees >= _LEAST_TILT else 0.0
