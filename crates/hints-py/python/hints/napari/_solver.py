"""Solves on a thread of its own, so that the window never waits. The newest job wins."""

import contextlib
import logging
import threading
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QObject, Signal

import hints
from hints._errors import collecting
from hints.napari._corrections import Corrections
from hints.napari._maps import checksum, dtype_holding
from hints.napari._problem import Problem
from hints.napari._run import Evidence, Run, without_strays

# The seconds for which labels have the processor and the window to themselves, before volumes.
_TIME_TO_DRAW = 0.06


@dataclass(frozen=True, eq=False)
class Job:
    """Strokes to solve for, on the grid. If their `labels` are known, those are only measured."""

    problem: Problem
    strokes: NDArray[Any]
    corrections: Corrections
    labels: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    """A job's labels on the grid.

    Attributes:
        strokes: The checksum of those that they follow from.
        seconds: What the session's update took. Labels that were known took none.
        report: That of the last step, as far as it is known.
    """

    labels: NDArray[Any]
    strokes: int
    seconds: float
    report: dict[str, Any]
    warnings: list[str]
    evidence: Evidence | None = None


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
            is_valid = problem.start is None or problem.start.kind != "map"
            self._tell(job, Solved(labels, drawn, 0.0, {"violations": 0} if is_valid else {}, []))
        else:
            if self._run is None or self._run.problem is not problem:
                self._run, self._warnings = None, []  # the old session's memory is freed first
                self._run, self._warnings = Run(problem), list(warnings)
            self._go_on(job)
            started = time.perf_counter()
            result = self._run.update(job.strokes, job.corrections, partial(self._tell, job))
            seconds = time.perf_counter() - started
            labels = result.labels.astype(dtype_holding(result.labels))
            said, evidence = self._warnings + warnings, self._run.evidence
            self._tell(job, Solved(labels, drawn, seconds, result.report, said, evidence))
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


def _refusal(job: Job, error: Exception, warnings: list[str]) -> Refused:
    named = np.array(getattr(error, "positions", []), np.intp)
    if named.shape[1:] != (job.strokes.ndim,):
        return Refused(str(error) or type(error).__name__, warnings)
    marks = np.zeros(0, bool)
    with contextlib.suppress(ValueError, MemoryError), collecting():
        marks = hints.conflicts(
            without_strays(job.strokes, job.problem.model),
            job.problem.model,
            spacing=job.problem.spacing,
        )
    return Refused(str(error), warnings, named, np.argwhere(marks))
