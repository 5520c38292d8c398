"""The list of places to look at next."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from hints import Model
from hints.napari._axes import full_size
from hints.napari._doubt import MOST_PLACES, Place, least_sure, most_changed
from hints.napari._edits import root_value
from hints.napari._follower import Follower
from hints.napari._run import Evidence
from hints.napari._tree import row_of, swatch
from hints.napari._view import View
from hints.napari._workspace import Workspace

# A result has the processor to itself until it is drawn, and so has a stroke that follows at once.
_PAUSE_MS = 300


class Review(Follower):
    """What a repair changed most, and then where the result is least sure. A click goes there."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self.places: list[Place] = []
        self.list = QListWidget(focusPolicy=Qt.FocusPolicy.NoFocus)
        self.list.setToolTip(
            "Click to go there. A mistake that the image does not show is not listed"
        )
        self.list.setStyleSheet("QListView::item { padding: 1px; min-height: 0px; }")
        self.setLayout(row_of(self.list))
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self.pause.timeout.connect(self._search)
        self.list.itemClicked.connect(
            lambda row: view.go_to(self.places[self.list.row(row)].position)
        )
        self.task.done.connect(lambda found: self._fill(*found))

    def attach(self, workspace: Workspace) -> None:
        """Fills the list anew for each result."""
        super().attach(workspace)
        workspace.began.connect(self.leave)
        workspace.ended.connect(self._search_soon)

    def leave(self) -> None:
        """Empties the list."""
        self.pause.stop()
        self.task.cancel()
        self._fill([], [])

    def _search_soon(self) -> None:
        self.leave()
        self.pause.start()

    def _search(self) -> None:
        if (work := self.workspace) is None or (solved := work.solved) is None:
            return
        model, spacing, strokes, frame = work.model, work.spacing, work.strokes, work.frame
        data, labels = full_size(work.image), solved.labels
        is_repair = frame not in work.notes.carried
        root = root_value(model)

        def search() -> tuple[list[Place], list[Place]]:
            evidence = solved.evidence or Evidence(work.axes.planes(data, frame))
            before = evidence.repaired if is_repair else None
            changes = [] if before is None else most_changed(before, labels)
            chances = _chances(evidence.given, model)
            return changes, least_sure(evidence.planes, labels, root, spacing, strokes, chances)

        self.task.start(search)

    def _fill(self, changes: list[Place], doubts: list[Place]) -> None:
        self.list.clear()
        changes = changes[: MOST_PLACES - min(len(doubts), MOST_PLACES // 2)]
        self.places = [*changes, *doubts][:MOST_PLACES]
        if self.workspace is None:
            return
        model = self.workspace.model
        names = {value: name for name, value in model.values.items()}
        for row, place in enumerate(self.places):
            own, other = (names.get(value, str(value)) for value in (place.value, place.other))
            text = f"was {other}, now {own}" if row < len(changes) else f"{own}, or {other}?"
            icon = swatch(model.colours.get(other if own == model._checked.root() else own))
            self.list.addItem(QListWidgetItem(icon, f"{text}   {place.pixels:,} px"))


def _chances(
    given: dict[str, NDArray[Any]], model: Model
) -> Callable[[int, tuple[slice, ...]], NDArray[Any]] | None:
    """For `least_sure`, if the result came from a channel for each label."""
    channels, values = given.get("probabilities", given.get("logits")), list(model.values.values())
    if channels is None or len(channels) != len(values):
        return None

    def of_value(value: int, cells: tuple[slice, ...]) -> NDArray[Any]:
        some = channels[(slice(None), *cells)]
        own, best = some[values.index(value)].astype(np.float32), some.max(0)
        return np.asarray(np.exp(own - best) if "logits" in given else own / np.maximum(best, 1e-6))

    return of_value
