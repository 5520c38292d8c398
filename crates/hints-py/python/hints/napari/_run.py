"""A session that follows the strokes of one frame. It runs off the window's thread."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hints
from hints import Model, Progress, Segmentation
from hints._errors import collecting, warn
from hints.napari._corrections import Corrections, shared, strokes_before
from hints.napari._maps import checksum
from hints.napari._problem import Problem

Listener = Callable[[Progress], object]


@dataclasses.dataclass(frozen=True, eq=False)
class Evidence:
    """What labels were made from, on the grid: the image, a network's channels, a map to repair."""

    planes: NDArray[Any]
    given: dict[str, NDArray[Any]] = dataclasses.field(default_factory=dict)
    repaired: NDArray[Any] | None = None


class Run:
    """A problem with its arrays loaded, and a session that follows the strokes in few steps."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        axes, model, start = problem.axes, problem.model, problem.start
        planes = axes.planes(problem.image, problem.frame)
        if more := [one.load("image", axes, problem.frame, model) for one in problem.channels]:
            planes = np.concatenate([planes, *more])
        self._planes, self._kind = planes, start and start.kind
        self._given: dict[str, NDArray[Any]] = {}
        if start is not None:
            kind = "labels" if start.kind == "map" else start.kind
            self._given[kind] = start.source.load(kind, axes, problem.frame, model)
        self._map = np.array(self._given.pop("labels")) if "labels" in self._given else None
        self.evidence = Evidence(planes, self._given, self._map if self._kind == "labels" else None)
        self._session: hints.Session | None = None
        # The checksum of the strokes that are no corrections, and the result as it stands.
        self._shaped: int | None = None
        self._result: Segmentation | None = None
        self._applied: Corrections = ()
        # So many corrections were in the labels that the session began with.
        self._inherited = 0

    def update(
        self, strokes: NDArray[Any], corrections: Corrections, progress: Listener
    ) -> Segmentation:
        """The labels for these strokes, of which some are `corrections`."""
        first = strokes_before(strokes, corrections)
        if self._shaped != checksum(first) or shared(self._applied, corrections) < self._inherited:
            self._shaped, self._applied, self._inherited = None, (), 0
            self._begin(strokes, first, corrections, progress)
            self._shaped = checksum(first)
        assert self._session is not None
        while len(self._applied) > shared(self._applied, corrections):
            undone, self._applied = self._session.undo(), self._applied[:-1]
            self._result = dataclasses.replace(undone, report={**undone.report, "changed": 0})
        values, drawn_as = self.problem.model.values, self.problem.model.scribble_values
        for correction in corrections[len(self._applied) :]:
            stroke, is_named = (
                np.zeros_like(strokes),
                np.isin(correction.values, [*drawn_as.values()]),
            )
            stroke.flat[correction.pixels[is_named]] = correction.values[is_named]
            locked = [value for value in correction.locked if value in values.values()]
            self._result = self._session.correct(stroke, lock=locked, progress=progress)
            self._applied += (correction,)
        assert self._result is not None
        return self._result

    def cancel(self) -> None:
        """Stops an update from another thread. A repair is stopped by its `progress`."""
        if self._session is not None:
            self._session.cancel()

    def _begin(
        self,
        strokes: NDArray[Any],
        first: NDArray[Any],
        corrections: Corrections,
        progress: Listener,
    ) -> None:
        """Brings the session to the labels of the `first` strokes, or to known later ones."""
        model, known, named = (
            self.problem.model,
            self.problem.known,
            without_strays(first, self.problem.model),
        )
        count = len(known.corrections) if known else 0
        then = strokes_before(strokes, corrections[count:])
        if (
            known
            and shared(known.corrections, corrections) == count
            and checksum(then) == known.strokes
        ):
            self._take(known.labels, without_strays(then, model))
            self._applied, self._inherited = known.corrections, count
        elif self._map is None:
            self._result = (self._session or self._open()).update(named, progress=progress)
            if self.problem.is_assumed and len(model.values) > 2:
                drawn = np.flatnonzero(named).astype(np.uintp)
                warn(filter(None, [model._checked.nesting(self._result.labels, drawn)]), 1)
        elif self._kind == "map":
            self._take(self._map, None)
            if named.any() and self._session is not None:
                self._result = self._session.correct(named, progress=progress)
        else:
            repaired = hints.repair(
                self._map,
                model,
                spacing=self.problem.spacing,
                scribbles=named if named.any() else None,
                image=self._planes[0] if len(self._planes) == 1 else self._planes.mean(0),
                progress=progress,
            )
            self._take(repaired.labels, named)
            self._result = repaired

    def _open(self, **maps: Any) -> hints.Session:
        self._session = None  # its memory is freed first
        keys: dict[Any, Any] = {"model": self.problem.model, "spacing": self.problem.spacing}
        keys |= self._given
        self._session = hints.Session(self._planes, channel_axis=0, **keys, **maps)
        return self._session

    def _take(self, labels: NDArray[Any], strokes: NDArray[Any] | None) -> None:
        """An empty correction gives the labels as a result, with what is to be said of them."""
        with collecting() as said:
            session = self._open(labels=labels, scribbles=strokes)
            self._result = session.correct(np.zeros(labels.shape, np.uint8))
        warn((message for message in said if "there is no stroke" not in message), 1)


def without_strays(strokes: NDArray[Any], model: Model) -> NDArray[Any]:
    """Strokes of a label that was removed stay on their layer, but pin nothing."""
    flat = strokes.ravel()
    drawn = np.flatnonzero(flat != 0)
    strays = drawn[~np.isin(flat[drawn], list(model.scribble_values.values()))]
    if strays.size == 0:
        return strokes
    warn(["the grey strokes are of no label in this model, and are left out"], stacklevel=1)
    strokes = strokes.copy()
    strokes.flat[strays] = 0
    return strokes
