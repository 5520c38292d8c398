"""Solves on a thread of its own, so that the window never waits. The newest job wins."""

import contextlib
import logging
import threading
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QObject, Signal

import hints
from hints._errors import collecting, warn
from hints.napari._maps import checksum
from hints.napari._problem import Problem, Run

# The seconds for which labels have the processor and the window to themselves, before volumes.
_TIME_TO_DRAW = 0.06


@dataclass(frozen=True, eq=False)
class Job:
    """Strokes to solve for, on the grid. If their `labels` are known, those are only measured."""

    problem: Problem
    strokes: NDArray[Any]
    labels: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    """A job's labels on the grid.

    Attributes:
        strokes: The checksum of those that they follow from.
        seconds: What the session's update took. Labels that were known took none.
        changed: The pixels that a repair changed.
    """

    labels: NDArray[Any]
    strokes: int
    seconds: float
    changed: int | None
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Refused:
    """Why a job has no labels. Both arrays have a row of coordinates on the grid for each pixel."""

    message: str
    warnings: list[str]
    named: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))
    marked: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))


class Solver(QObject):
    """Its signal `told` has a job and news of it: a `Progress`, then `Solved` and a `Measurement`,
    or else `Refused`.
    """

    told = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._wanted: Job | None = None
        self._run: Run | None = None
        self._warnings: list[str] = []
        self._is_closed = False
        self._changed = threading.Condition()
        # A daemon, since some stages take seconds to notice that nobody waits for them.
        threading.Thread(target=self._serve, name="HINTS solver", daemon=True).start()

    def submit(self, job: Job | None) -> None:
        """Cancels the work under way, and takes `job` in its place."""
        with self._changed:
            self._wanted = job
            if self._run is not None:
                self._run.cancel()
            self._changed.notify()

    def close(self) -> None:
        """Ends the thread soon, with no more signals."""
        self._is_closed = True
        self.submit(None)

    def _serve(self) -> None:
        job = None
        while (job := self._next(job)) is not None:
            with collecting() as warnings, contextlib.suppress(hints.Cancelled):
                try:
                    self._perform(job, warnings)
                except hints.Cancelled:
                    raise
                except (ValueError, OSError, MemoryError, TypeError) as error:
                    self._tell(job, _refusal(job, error, [*self._warnings, *warnings]))
                except Exception as error:  # loading a lazy array may raise anything
                    logging.getLogger(__name__).debug("a job failed", exc_info=True)
                    self._tell(job, Refused(f"{type(error).__name__}: {error}", warnings))
        self._run = None

    def _next(self, done: Job | None) -> Job | None:
        with self._changed:
            self._changed.wait_for(lambda: self._is_closed or self._wanted not in (None, done))
            return None if self._is_closed else self._wanted

    def _perform(self, job: Job, warnings: list[str]) -> None:
        problem, labels, drawn = job.problem, job.labels, checksum(job.strokes)
        if labels is not None:
            self._tell(job, Solved(labels, drawn, 0.0, None, []))
        else:
            if self._run is None or self._run.problem is not problem:
                self._run, self._warnings = None, []  # the old session's memory is freed first
                self._run, self._warnings = Run(problem), list(warnings)
            strokes = _without_strays(job)
            self._go_on(job)
            started = time.perf_counter()
            result = self._run.update(strokes, lambda progress: self._tell(job, progress))
            seconds, labels = time.perf_counter() - started, result.labels
            self._tell(
                job, Solved(labels, drawn, seconds, result.changed, self._warnings + warnings)
            )
        with self._changed:
            self._changed.wait_for(lambda: job is not self._wanted, _TIME_TO_DRAW)
        self._go_on(job)
        self._tell(job, hints.measure(labels, problem.model, spacing=problem.spacing))

    def _go_on(self, job: Job) -> None:
        if job is not self._wanted:
            raise hints.Cancelled

    def _tell(self, job: Job, news: object) -> None:
        with self._changed:
            self._go_on(job)
            self.told.emit(job, news)


def _without_strays(job: Job) -> NDArray[Any]:
    """Strokes of a label that was removed stay on their layer, but pin nothing."""
    flat = job.strokes.ravel()
    drawn = np.flatnonzero(flat != 0)
    strays = drawn[~np.isin(flat[drawn], list(job.problem.model.scribble_values.values()))]
    if strays.size == 0:
        return job.strokes
    warn(["the grey strokes are of no label in this model, and are left out"], stacklevel=1)
    strokes = job.strokes.copy()
    strokes.flat[strays] = 0
    return strokes


def _refusal(job: Job, error: Exception, warnings: list[str]) -> Refused:
    named = np.array(getattr(error, "positions", []), np.intp)
    if named.shape[1:] != (job.strokes.ndim,):
        return Refused(str(error) or type(error).__name__, warnings)
    marks = np.zeros(0, bool)
    with contextlib.suppress(ValueError, MemoryError), collecting():
        marks = hints.conflicts(
            _without_strays(job), job.problem.model, spacing=job.problem.spacing
        )
    return Refused(str(error), warnings, named, np.argwhere(marks))
