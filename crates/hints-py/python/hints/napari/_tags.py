"""What the plugin notes on its layers, so that a new panel can take up the work on them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from hints import Model
from hints.napari._axes import Frame, Role
from hints.napari._corrections import Corrections
from hints.napari._problem import Source, Start

Part = Literal["result", "strokes", "conflicts", "outlines", "surfaces", "objects"]

_KEY = "hints"
_OPACITY = {"result": 0.35, "objects": 0.6}


@dataclass(eq=False)
class Notes:
    """All of the work on an image that is in no layer's data.

    Attributes:
        model: The model that the result keeps.
        title: Its name in the list.
        role: What the image's first axis is.
        start: What the result starts from besides strokes.
        solved: For each frame with a result, the checksum of the strokes that it follows from.
        path: Where the work was last saved.
        is_saved: Whether strokes and model are still as they came or were saved.
        channels: The layers or files that are more channels of the image.
        backup: Where unsaved work is kept.
        corrections: For each frame, those among its present strokes.
        history: The same for each frame and checksum that its strokes have had, for undo and redo.
        corrects: Whether a stroke corrects, if the user has chosen.
        locked: The values of the labels that corrections leave alone.
        carried: The labels, on the grid, that a frame got from the one before and starts from.
    """

    model: Model
    title: str
    role: Role | None = None
    start: Start | None = None
    solved: dict[Frame, int] = field(default_factory=dict)
    path: Path | None = None
    is_saved: bool = True
    channels: tuple[Source, ...] = ()
    backup: Path | None = None
    corrections: dict[Frame, Corrections] = field(default_factory=dict)
    history: dict[tuple[Frame, int], Corrections] = field(default_factory=dict)
    corrects: bool | None = None
    locked: frozenset[int] = frozenset()
    carried: dict[Frame, NDArray[Any]] = field(default_factory=dict)


@dataclass(eq=False)
class Tag:
    """A layer's part in the work on the `image` with this fingerprint. Strokes carry the notes."""

    part: Part
    image: str
    notes: Notes | None = None

    def layer_keys(self) -> dict[str, Any]:
        """The arguments that make a new layer this part."""
        opacity = _OPACITY.get(self.part, 1.0)
        return {"name": self.part, "metadata": {_KEY: self}, "opacity": opacity}


def tag_of(layer: Any) -> Tag | None:
    """The user's own layers have none."""
    tag = layer.metadata.get(_KEY)
    return tag if isinstance(tag, Tag) else None
