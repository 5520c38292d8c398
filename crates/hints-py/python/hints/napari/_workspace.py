"""The work on one image: strokes go to the solver, and labels come back. It has no widgets."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from hints import InputError, Measurement, Model, Progress
from hints._flat import of_map
from hints.napari import _corrections, _edits
from hints.napari._axes import Axes, Frame, fingerprint_of, full_size
from hints.napari._layers import Layers
from hints.napari._maps import checksum, drawn_pixels, dtype_holding
from hints.napari._problem import Known, Problem, Source, Start
from hints.napari._solver import Job, Refused, Solved, Solver
from hints.napari._tags import Notes, tag_of

# The limit on a grid in a file.
_MOST_VOXELS = 1 << 29
_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")


def refuse_too_large(image: Any, axes: Axes) -> None:
    """Raises if a frame has more pixels than a file may."""
    if math.prod(axes.grid) > _MOST_VOXELS:
        raise InputError(
            f"`{image.name}` has {math.prod(axes.grid):,} pixels, over the limit of "
            f"{_MOST_VOXELS:,}; add a crop or a coarser level of it as a layer"
        )


class Workspace(QObject):
    """Keeps the result in step with the strokes, the model and the frame on screen.

    Attributes:
        solved: The result on screen, while it follows from the strokes.

    Signals:
        began: An update was asked for.
        progressed: It has made more moves.
        ended: With `Solved` once that is on its layer, with `Refused`, or with None for no result.
        measured: The volumes of the result.
        edited: The strokes or the model have changed.
        grown: The model has taken labels from the strokes.
    """

    began = Signal()
    progressed = Signal(object)
    ended = Signal(object)
    measured = Signal(object)
    edited = Signal()
    grown = Signal()

    def __init__(self, viewer: Any, image: Any, axes: Axes, model: Model, title: str) -> None:
        super().__init__()
        refuse_too_large(image, axes)
        self.viewer, self.image, self.axes = viewer, image, axes
        self.fingerprint = fingerprint_of(image)
        self.layers = Layers(viewer, image, axes, self.fingerprint, model)
        tag = tag_of(self.layers.strokes)
        assert tag is not None
        tag.notes = self.notes = tag.notes or Notes(model, title)
        self.notes.role = axes.role
        self.layers.set_model(self.model)

        self.is_busy = False
        self.solved: Solved | None = None
        self._is_closed = False
        self._problem: Problem | None = None
        self._job: Job | None = None
        self._seen: tuple[Frame, NDArray[Any]] | None = None
        self._values: set[int] = set()
        self._is_refused = self._is_dragging = False
        self._solver = Solver()
        self._solver.told.connect(self._hear, Qt.ConnectionType.QueuedConnection)
        self._second_look = QTimer(self, singleShot=True, interval=0)
        self._second_look.timeout.connect(self._look_for_change)
        for emitter, slot in self._connections():
            emitter.connect(slot)
        self.layers.strokes.mouse_drag_callbacks.append(self._follow_drag)

    @property
    def model(self) -> Model:
        """The model that the result keeps."""
        return self.notes.model

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """That of the grid in mm, if the image has one."""
        return self.axes.spacing(self.image, self.model)

    @property
    def frame(self) -> Frame:
        """The index of the frame on screen."""
        if not self.axes.frames:
            return ()
        point = self.layers.strokes.world_to_data(self.viewer.dims.point)
        pairs = zip(point, self.axes.frames, strict=False)
        return tuple(min(max(round(at), 0), count - 1) for at, count in pairs)

    @property
    def strokes(self) -> NDArray[Any]:
        """Those of the last update, on the grid."""
        assert self._seen is not None
        return self._seen[1]

    @property
    def can_correct(self) -> bool:
        """Whether the frame on screen has a result, or is about to have one."""
        return self._has_data() or bool(self.values_on_screen())

    @property
    def corrects(self) -> bool:
        """Whether the next stroke corrects: as the user chose, or else once each label has one."""
        notes = self.notes
        if notes.corrects is not None or notes.locked:
            return self.can_correct and bool(notes.corrects or notes.locked)
        return self._has_data() or self._is_each_drawn() or bool(notes.corrections.get(self.frame))

    @property
    def has_turned_in_a_volume(self) -> bool:
        """Whether strokes have just begun to correct, unasked, with slices still to draw on."""
        is_new = self.notes.corrects is None and not self.notes.corrections.get(self.frame)
        is_volume = self.layers.strokes.data[self.frame].squeeze().ndim == 3
        return is_new and is_volume and self.corrects and not self._has_data()

    def lock(self, value: int, is_locked: bool) -> None:
        """Keeps corrections off a label, or lets them in. One that was refused is tried again."""
        notes, frame = self.notes, self.frame
        notes.locked = notes.locked | {value} if is_locked else notes.locked - {value}
        self._mark_unsaved()
        if self._is_refused and (own := notes.corrections.get(frame)):
            last = dataclasses.replace(own[-1], locked=tuple(notes.locked))
            notes.corrections[frame] = (*own[:-1], last)
            self.update()

    def shape_again(self) -> None:
        """Makes the whole result on screen again, from all strokes alike."""
        self.notes.corrections[self.frame], self._problem = (), None
        self.notes.solved.pop(self.frame, None)
        if self._is_each_drawn():
            self.notes.carried.pop(self.frame, None)
        self._mark_unsaved()
        self.update()

    def start_frame(self, frame: Frame, labels: NDArray[Any]) -> None:
        """Lets a frame start from labels that were carried to it."""
        self.notes.carried[frame] = labels.astype(dtype_holding(labels))
        self.notes.solved.pop(frame, None)
        self._problem = None
        self._mark_unsaved()
        if frame == self.frame:
            self.update()

    def set_model(self, model: Model, title: str) -> None:
        """Solves again with another model. Strokes keep their values."""
        self.notes.model, self.notes.title = model, title
        self.notes.locked &= frozenset(model.values.values())
        self.layers.set_model(model)
        self._mark_unsaved()
        self._pose_again()

    def set_start(self, start: Start | None) -> None:
        """Solves again from a network's output, from a label map, or from strokes alone."""
        self.notes.start = start
        if start is not None and start.kind == "map" and self._is_assumed():
            with contextlib.suppress(ValueError, OSError, TypeError):  # the update says why
                if not self.drawn_values():
                    return self._grow(of_map(start.source.as_given()))
        self._pose_again()

    def set_channels(self, channels: tuple[Source, ...]) -> None:
        """Solves again with these as more channels of the image."""
        self.notes.channels = channels
        self._pose_again()

    def update(self) -> None:
        """Brings the result on screen up to date, in place of any update under way."""
        frame = self.frame
        strokes = np.array(self.axes.turned(self.layers.strokes.data[frame]), order="C")
        corrections = self._sort_strokes(frame, strokes)
        self._seen, self._values = (frame, strokes), set(strokes[drawn_pixels(strokes)].tolist())
        if not (self._has_data() or self._values):
            self.layers.clear_result(frame)
            self.notes.solved.pop(frame, None)
            return self.stop()
        if self._is_assumed():
            grown = _edits.with_values(self.model, {v for v in self.values_on_screen() if v > 0})
            if grown is not self.model:
                if not self._has_data() and self.notes.corrects is None and len(corrections) == 1:
                    self.notes.corrections[frame] = ()  # a new label's stroke is a first one
                return self._grow(grown)
        if self._problem is None or self._problem.frame != frame:
            notes, data = self.notes, full_size(self.image)
            known, given = (
                self.solved_labels(frame),
                (self.start, notes.channels, self._is_assumed()),
            )
            earlier = None if known is None else Known(known, notes.solved[frame], corrections)
            posed = (data, self.axes, frame, self.model, self.spacing, *given, earlier)
            self._problem = Problem(*posed)
        else:
            known = None
        self._job = Job(self._problem, strokes, corrections, known)
        self.is_busy, self.solved = True, None
        self._solver.submit(self._job)
        self.began.emit()

    def stop(self) -> None:
        """Cancels the update under way. The next stroke starts another."""
        self._job = None
        self._solver.submit(None)
        self._end(None)

    def drawn_values(self) -> set[int]:
        """The values that strokes have, in any frame."""
        data = self.layers.strokes.data
        return set(np.unique(data[drawn_pixels(data)]).tolist())

    def values_on_screen(self) -> set[int]:
        """The values that the strokes of the last update have."""
        return self._values

    def import_strokes(self, source: Source) -> None:
        """Adds those of a file or a layer to the frame on screen."""
        frame, file = self.frame, source.path
        if self._is_assumed() and file and not (self._has_data() or self.drawn_values()):
            with contextlib.suppress(InputError):  # strokes of the background alone imply no model
                self._grow(
                    Model.from_scribbles(file, scattered=not _edits.GROWING[self.notes.title])
                )
        strokes = self.axes.turned(source.load("scribbles", self.axes, frame, self.model))
        pixels = np.nonzero(strokes)
        if pixels[0].size == 0:
            raise InputError(f"{source.name}: it has no strokes")
        leading = tuple(np.full_like(pixels[0], index) for index in frame)
        self.layers.draw(leading + pixels, strokes[pixels])

    def is_on(self, image: Any) -> bool:
        """Whether this is its image, and still has the shape of the strokes."""
        return image is self.image and Axes.of(image, self.axes.role).shape == self.axes.shape

    def solved_labels(self, frame: Frame) -> NDArray[Any] | None:
        """A copy of a frame's labels, on the grid, if they follow from its present strokes."""
        strokes, labels = self.layers.strokes.data[frame], self.layers.result.data[frame]
        solved = self.notes.solved.get(frame)
        if solved is None or solved != checksum(self.axes.turned(strokes)):
            return None
        return np.array(self.axes.turned(labels))

    def close(self) -> None:
        """Stops all work, and leaves the layers in the viewer. It touches no widget."""
        if self._is_closed:
            return
        self._is_closed, self._job = True, None
        self._solver.close()
        for emitter, slot in self._connections():
            emitter.disconnect(slot)
        self.layers.strokes.mouse_drag_callbacks.remove(self._follow_drag)

    def _sort_strokes(self, frame: Frame, strokes: NDArray[Any]) -> _corrections.Corrections:
        """Notes which of a frame's strokes are corrections, before they become the ones seen."""
        notes, key = self.notes, (frame, checksum(strokes))
        own = notes.corrections.get(frame, ())
        if self._seen and self._seen[0] == frame and not np.array_equal(self._seen[1], strokes):
            if key in notes.history:
                own = notes.history[key]
            elif self.corrects:
                own = _corrections.after_edit(own, self._seen[1], strokes, tuple(notes.locked))
            else:
                own = ()
        notes.corrections[frame] = notes.history[key] = own
        return own

    def _is_each_drawn(self) -> bool:
        return self.values_on_screen() >= set(self.model.scribble_values.values())

    @property
    def start(self) -> Start | None:
        """What the frame on screen starts from besides strokes."""
        if (carried := self.notes.carried.get(self.frame)) is None:
            return self.notes.start
        return Start("labels", Source("the frame before", data=self.axes.turned(carried)))

    def _has_data(self) -> bool:
        return bool(self.start or self.model._checked.fitted_channels())

    def _is_assumed(self) -> bool:
        start = self.notes.start
        return self.notes.title in _edits.GROWING and (start is None or start.kind == "map")

    def _grow(self, model: Model) -> None:
        self.set_model(model, self.notes.title)
        self.grown.emit()

    def _connections(self) -> list[tuple[Any, Callable[..., None]]]:
        strokes, image = self.layers.strokes.events, self.image.events
        # A stroke ends in `paint`. Undo and redo only redraw, as does a move to another slice.
        edits = [strokes.paint, strokes.data, strokes.reload]
        return [
            *((emitter, self._look_for_change) for emitter in edits),
            (strokes.paint, self._look_again_soon),
            (strokes.set_data, self._look_again_soon),
            *((getattr(image, name), self._follow_image) for name in _PLACEMENT),
            (self.viewer.dims.events.point, self._follow_frame),
            (image.data, self._take_new_values),
        ]

    def _follow_drag(self, _layer: Any, event: Any) -> Iterator[None]:
        """Half a stroke must not be taken for a whole one, or the rest would correct it."""
        self._is_dragging = True
        try:
            yield
            while event.type == "mouse_move":
                yield
        finally:
            self._is_dragging = False
        self._look_for_change()

    def _look_for_change(self) -> None:
        data, frame = self.layers.strokes.data, self.frame
        if self._is_dragging:
            return
        if self._is_closed or self._seen is None or data.shape != self.axes.shape:
            return
        if frame == self._seen[0]:
            if np.array_equal(self.axes.turned(data[frame]), self._seen[1]):
                return
            self._mark_unsaved()
        self.update()

    def _look_again_soon(self) -> None:
        """Napari tells of most changes just before it makes them, and of a redraw many times."""
        self._second_look.start()

    def _follow_frame(self) -> None:
        if self._seen is not None and self.frame != self._seen[0]:
            self.update()

    def _follow_image(self) -> None:
        self.layers.follow_image()
        if self._problem and self._problem.spacing != self.spacing:
            self._pose_again()

    def _take_new_values(self) -> None:
        if self.is_on(self.image):
            self.fingerprint = fingerprint_of(self.image)
            self.layers.set_fingerprint(self.fingerprint)
            self._pose_again()

    def _pose_again(self) -> None:
        for frame in self.notes.solved.keys() - {self.frame}:
            self.layers.clear_result(frame)
        self._problem, self.notes.solved = None, {}
        self.update()

    def _hear(self, job: Job, news: object) -> None:
        if job is not self._job:
            return
        if isinstance(news, Progress):
            self.progressed.emit(news)
        elif isinstance(news, Measurement):
            self.measured.emit(news)
        elif isinstance(news, Solved):
            self.layers.show_result(job.problem.frame, news.labels)
            self.notes.solved[job.problem.frame] = news.strokes
            self._end(news)
        elif isinstance(news, Refused):
            self._end(news)

    def _end(self, news: Solved | Refused | None) -> None:
        self.is_busy, self._is_refused = False, isinstance(news, Refused)
        self.solved = news if isinstance(news, Solved) else None
        refused = news if isinstance(news, Refused) else Refused("", [])
        self.layers.mark(self.frame, refused.named, refused.marked)
        self.ended.emit(news)

    def _mark_unsaved(self) -> None:
        self.notes.is_saved = False
        self.edited.emit()
