"""A segmentation that follows its scribbles, and is corrected by more."""

import dataclasses
import threading
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hints import _arrays, _flat, _native
from hints._arguments import arrays_of, listener_of, refuse_idle_limits, settings_of, warned
from hints._errors import InputError
from hints._files import joined
from hints._min_cut import Engine
from hints._model import Model, checked
from hints._picture import Backdrop, sparse
from hints._results import Progress, Segmentation, from_report
from hints._scan import Scan, spacing_of


class Session:
    """Keeps its costs, labels and flows, so that one more stroke costs less than a new `segment`.

    It takes the arguments of `segment`, and copies its arrays. `scribbles` and `progress` are the
    defaults of `update`. Any thread may call it: updates take turns. With no model, each update
    takes that of its scribbles.

    `labels` is a label map from elsewhere to `correct`. It needs no model and need keep no rule.
    Any `scribbles` are then its earlier strokes, and any `probabilities` guide the corrections.

    Raises:
        InputError: If an input is malformed. Where only scribbles can tell whether an image has
            channels, that comes from the first update.
        MemoryError: If it would not fit.
    """

    def __init__(
        self,
        image: ArrayLike | None = None,
        *,
        model: Model | None = None,
        scattered: bool = False,
        scribbles: ArrayLike | None = None,
        examples: ArrayLike | None = None,
        probabilities: ArrayLike | None = None,
        regions: ArrayLike | None = None,
        logits: ArrayLike | None = None,
        costs: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        init: ArrayLike | None = None,
        labels: ArrayLike | None = None,
        spacing: ArrayLike | None = None,
        channel_axis: int | None = None,
        method: Literal["path-moves", "expansion", "qpbo"] = "path-moves",
        certify: bool = False,
        time_limit: float | None = None,
        target_gap: float | None = None,
        maxflow: Engine = "auto",
        threads: int | None = None,
        max_memory: int | None = None,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        refuse_idle_limits(certify, time_limit, target_gap)
        self._settings = settings_of(
            method, certify, time_limit, target_gap, maxflow, threads, max_memory, None
        )
        self._model, self._progress, self._channel_axis = model, progress, channel_axis
        self._scribbles, self._scattered = _copy_of(scribbles, _arrays.drawn), scattered
        self._cancellations, self._starting = _native.Cancellations(), threading.Lock()
        self._started: _Started | None = None
        self._has_labels = labels is not None
        given = {
            "scribbles": scribbles,
            "examples": examples,
            "probabilities": probabilities,
            "regions": regions,
            "logits": logits,
            "costs": costs,
            "mask": mask,
            "init": init,
            "labels": labels,
        }
        _flat.refuse_lack_of_model(model, scattered, given)
        image = joined(image, scribbles)
        self._spacing = _arrays.spacing(spacing_of(spacing, image, *given.values()))
        self._image = image if isinstance(image, Scan | None) else _arrays.numbers("image", image)
        self._maps: dict[str, Any] = {}
        is_array = isinstance(self._image, np.ndarray)
        if model is None or (is_array and not self._knows_grid(np.shape(image), given)):
            self._image = _copy_of(self._image)
            self._maps = {"mask": _copy_of(mask), "init": _copy_of(init)}
            if labels is not None:
                # Any stroke may be of a new label, but a picture's legend should not list them all.
                started = self._start(_flat.of_map(labels, range(1, 255)), **given)
                shown = dataclasses.replace(started.backdrop, model=_flat.of_map(labels))
                self._started = dataclasses.replace(started, backdrop=shown)
        else:
            self._started, self._image = self._start(model, **given), None

    def update(
        self,
        scribbles: ArrayLike | None = None,
        *,
        progress: Callable[[Progress], object] | None = None,
    ) -> Segmentation:
        """Segments with all strokes as they now stand, and returns what `segment` returns.

        An update that is refused or cancelled leaves the session as it was.

        Args:
            scribbles: Every stroke, old and new. One that is no longer there has been erased.
            progress: As in `segment`. Raise in it to cancel.

        Raises:
            InputError: If strokes contradict the model; its `positions` say where.
            Cancelled: If `cancel` stopped it.
        """
        call = self._call(progress)
        scribbles = self._scribbles if scribbles is None else scribbles
        drawn = None if scribbles is None else _arrays.drawn(scribbles)
        model = self._model or _flat.assumed(scribbles, self._scattered)
        with self._starting:
            started = self._started
            if started is None or (self._model is None and started.model != model):
                started = self._start(model, scribbles=drawn, **self._maps)
            is_new = started is not self._started
        shape, strokes = started.grid if drawn is None else drawn.shape, sparse(drawn)
        backdrop = dataclasses.replace(started.backdrop, strokes=strokes)
        given = (shape, *(strokes or (np.zeros(0, np.uintp), np.zeros(0, np.int32))))
        labels, report = started.session.update(given, call)
        self._has_labels = True
        if is_new:
            self._started, self._image = started, None if self._model else self._image
        said = started.said
        if self._model is None:
            assumption, *advice = _flat.remarks(model, labels, given[1])
            report["warnings"] += [assumption, *advice]
            said = said if is_new else [*said, assumption]
        return from_report(Segmentation, warned(report, said), backdrop, labels=labels)

    def correct(
        self,
        strokes: ArrayLike,
        *,
        lock: str | int | Iterable[str | int] = (),
        progress: Callable[[Progress], object] | None = None,
    ) -> Segmentation:
        """Gives each new stroke's label to the mistake that it was drawn in.

        A pixel changes only if changed pixels join it to a stroke, or if a rule forces it. No rule
        is broken anew, and earlier strokes hold unless they are drawn over. A correction that is
        refused or cancelled changes nothing.

        Args:
            strokes: Only the new ones, drawn as scribbles are.
            lock: Labels, by name or value, that neither gain nor lose a pixel.
            progress: As in `segment`. Raise in it to cancel.

        Raises:
            InputError: If a stroke is on another grid, of no label, or against a lock or a rule.
            Cancelled: If `cancel` stopped it.
        """
        call, drawn = self._call(progress), _arrays.drawn(strokes)
        if not self._has_labels and self._scribbles is not None:
            self.update(progress=progress)
        if (started := self._started) is None:
            raise InputError("there are no labels to correct yet; give labels, or call update")
        names = [lock] if isinstance(lock, str | int | np.integer) else lock
        locked, given = [_value_of(started.model, name) for name in names], sparse(drawn)
        assert given is not None
        labels, report = started.session.correct((drawn.shape, *given), locked, call)
        backdrop = dataclasses.replace(started.backdrop, strokes=given)
        return from_report(Segmentation, warned(report, started.said), backdrop, labels=labels)

    def undo(self) -> Segmentation:
        """Takes back the last correction that still stands, and returns the labels before it.

        Raises:
            InputError: If there is none. An update leaves none.
        """
        if (started := self._started) is None:
            raise InputError("there is no correction to undo")
        labels, report = started.session.undo(self._call(None))
        return from_report(Segmentation, report, started.backdrop, labels=labels)

    def cancel(self) -> None:
        """Makes the calls that other threads have begun raise `Cancelled`. Later ones go ahead.

        It returns at once. An update that is nearly done may still return its result, and one whose
        certificate is at work returns the best so far.
        """
        self._cancellations.add()

    def _call(self, progress: Callable[[Progress], object] | None) -> Any:
        listener = listener_of(progress or self._progress)
        return listener, self._cancellations, self._cancellations.count()

    def _knows_grid(self, shape: tuple[int, ...], given: dict[str, ArrayLike | None]) -> bool:
        """Whether anything tells a volume from a picture in colour."""
        # A mask or a start with one axis less may as well be one slice, given by mistake.
        has_other_array = any(
            array is not None and (name not in ("mask", "init") or np.shape(array) == shape)
            for name, array in given.items()
        )
        is_stated = self._channel_axis is not None or len(self._spacing or ()) == len(shape)
        return len(shape) <= 2 or is_stated or has_other_array

    def _start(self, model: Model, **given: Any) -> "_Started":
        arrays = arrays_of(model, self._image, self._channel_axis, self._spacing, **given)
        if arrays["labels"] is None:
            arrays["scribbles"] = None
        session = _native.Session(checked(model), arrays, self._settings)
        backdrop = Backdrop.of(model, arrays, self._image)
        return _Started(session, model, arrays["grid"], backdrop, arrays["said"])


@dataclasses.dataclass(frozen=True)
class _Started:
    session: _native.Session
    model: Model
    grid: tuple[int, ...]
    backdrop: Backdrop
    said: list[str]


def _value_of(model: Model, label: str | int) -> int:
    values = model.values
    if label not in (values if isinstance(label, str) else values.values()):
        raise InputError(f"{label!r} cannot be locked; give a label's name or value: {values}")
    return values[label] if isinstance(label, str) else int(label)


def _copy_of(values: Any, check: Callable[[Any], Any] = np.asanyarray) -> Any:
    if values is None:
        return None
    array = check(values).copy()
    return dataclasses.replace(values, array=array) if isinstance(values, Scan) else array
