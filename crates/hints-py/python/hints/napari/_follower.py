"""What the widgets that show the work have in common."""

import contextlib
import logging
import threading
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QWidget

from hints._errors import collecting
from hints.napari._workspace import Workspace


class Task(QObject):
    """Runs functions off the window's thread. Only the newest is heard of.

    Signals:
        done: What it returned, and its warnings.
        failed: Why it did not.
    """

    done = Signal(object, list)
    failed = Signal(str)
    _ended = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._wanted: Callable[[], object] | None = None
        self._ended.connect(self._hear, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        """Whether news is still to come."""
        return self._wanted is not None

    def start(self, work: Callable[[], object]) -> None:
        """Takes this in place of any other."""
        self._wanted = work
        threading.Thread(target=self._run, args=[work], name="HINTS task", daemon=True).start()

    def cancel(self) -> None:
        """Nothing is heard of the work under way."""
        self._wanted = None

    def _run(self, work: Callable[[], object]) -> None:
        outcome: object
        with collecting() as warnings:
            try:
                outcome = (work(), warnings)
            except Exception as error:  # loading a lazy array may raise anything
                logging.getLogger(__name__).debug("a task failed", exc_info=True)
                outcome = str(error) or type(error).__name__
        with contextlib.suppress(RuntimeError):  # the window is gone
            self._ended.emit(work, outcome)

    def _hear(self, work: Callable[[], object], outcome: Any) -> None:
        if work is self._wanted:
            self._wanted = None
            if isinstance(outcome, str):
                self.failed.emit(outcome)
            else:
                self.done.emit(*outcome)


class Follower(QWidget):
    """A widget on one workspace at a time. `said` has a message, and whether it is of a failure."""

    said = Signal(str, bool)

    def __init__(self) -> None:
        super().__init__()
        self.workspace: Workspace | None = None
        self.task = Task()
        self.task.failed.connect(lambda reason: self.said.emit(reason, True))

    def attach(self, workspace: Workspace) -> None:
        """Follows this from now on."""
        self.workspace = workspace

    def leave(self) -> None:
        """Takes from the screen what it shows of the workspace, which another is to replace."""

    def detach(self) -> None:
        """Forgets the workspace. It touches no widget, since the window may be gone."""
        self.workspace = None
        self.task.cancel()
