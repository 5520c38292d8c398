"""Which scan to work on, when layers have come."""

from typing import Any

from hints.napari._axes import Role, fingerprint_of, full_size
from hints.napari._tags import Tag
from hints.napari._workspace import Workspace


def wanted_scan(
    scans: list[Any], arrivals: list[Any], strokes: list[Tag], present: Workspace | None
) -> Any:
    """The scan that new `strokes` came for, or else a new one that does not lie on the present."""
    for tag in reversed(strokes):
        for scan in scans:
            if fingerprint_of(scan) == tag.image:
                return scan
    if present is None or present.image not in scans:
        return scans[0] if scans else None
    space = present.axes.shape[-present.axes.space :]
    new = (one for one in arrivals if one in scans and not _covers(one, space))
    return next(new, present.image)


def noted_role(image: Any, strokes: list[Tag]) -> Role | None:
    """What the image's first axis was for the last of these `strokes` that lie on it."""
    own = fingerprint_of(image) if strokes else None
    return next((tag.notes.role for tag in strokes[::-1] if tag.image == own and tag.notes), None)


def _covers(layer: Any, space: tuple[int, ...]) -> bool:
    """Whether a layer has these axes of space, with or without channels before or after."""
    shape = tuple(full_size(layer).shape)
    return space in (shape[-len(space) :], shape[:-1][-len(space) :])
