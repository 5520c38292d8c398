"""Puts a workspace on disk, off the window's thread: when it is saved, and as a backup."""

import atexit
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from hints._errors import collecting
from hints.napari import _backup, _saved
from hints.napari._corrections import from_keys
from hints.napari._maps import checksum
from hints.napari._workspace import Workspace

_BACKUP_AFTER_MS = 1500


class Keeper(QObject):
    """Its signal `written` has a message on files, and whether that tells of a failure."""

    written = Signal(str, bool)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._notes = workspace, workspace.notes
        self._writer, self._storing = ThreadPoolExecutor(1, "HINTS writer"), threading.Lock()
        self._after_update: list[Callable[[], None]] = []
        self._is_closed = False
        self._timer = QTimer(self, singleShot=True, interval=_BACKUP_AFTER_MS)
        self._timer.timeout.connect(self._back_up_aside)
        workspace.edited.connect(self._timer.start)
        workspace.ended.connect(self._catch_up)
        atexit.register(self.back_up)

    def save(self, path: Path) -> None:
        """Saves strokes, model and labels, and does so again when an update under way has ended."""
        work, notes = self._copy(with_image=True), self._notes
        notes.path, notes.is_saved = path, True
        if self._workspace.is_busy:
            self._after_update.append(lambda: self.save(path))

        def write() -> str:
            try:
                _saved.save(path, work)
            except BaseException:
                notes.path, notes.is_saved = None, False
                raise
            if notes.is_saved and notes.backup is not None:
                notes.backup.unlink(missing_ok=True)
            return _saved.summary(path, work)

        self._write(write)

    def export(self, path: Path, kind: str, is_structure_set: bool = False) -> None:
        """Writes the "labels" or the "scribbles" of the frame on screen, in any format."""
        if kind == "labels" and self._workspace.is_busy:
            return self._after_update.append(lambda: self.export(path, kind, is_structure_set))
        work, frame = self._copy(with_image=False), self._workspace.frame
        array = (work.labels if kind == "labels" else work.strokes).get(frame)
        if array is None:
            lack = "labels that follow from the strokes" if kind == "labels" else "strokes"
            self.written.emit(f"there are no {lack} to export", True)
            return

        def write() -> str:
            with collecting() as warnings:
                files = [path]
                if kind == "labels":
                    files = _saved.export(path, frame, work, is_structure_set)
                else:
                    _saved.write_map(path, array, kind, work)
            more = f" and {len(files) - 1} more" if len(files) > 1 else ""
            return "\n".join([f"wrote {files[0].name}{more}", *warnings])

        self._write(write)

    def back_up(self) -> None:
        """Puts unsaved strokes on disk before it returns."""
        with contextlib.suppress(OSError):
            self._store()

    def set_backup_aside(self) -> None:
        """Keeps the strokes as they now are for a later window, whatever is drawn next."""
        self.back_up()
        self._notes.backup = None

    def find_backup(self) -> _backup.Backup | None:
        """Strokes on this image that an earlier window left unsaved."""
        workspace = self._workspace
        return _backup.newest(workspace.fingerprint, workspace.axes.shape, self._notes.backup)

    def restore(self, backup: _backup.Backup) -> None:
        """Takes over the model and strokes of a backup. Undo brings back the present strokes."""
        self.set_backup_aside()
        self._workspace.set_model(backup.model, backup.title)
        self._workspace.layers.erase_all()
        axes = self._workspace.axes
        strokes = axes.zeros(np.result_type(self._workspace.layers.strokes.data, backup.values))
        strokes[backup.pixels] = backup.values
        for frame, keys in backup.corrections:
            own = self._notes.corrections[tuple(frame)] = from_keys(keys, axes.grid, turn=False)
            self._notes.history[tuple(frame), checksum(axes.turned(strokes[tuple(frame)]))] = own
        if backup.values.size:
            self._workspace.layers.draw(backup.pixels, backup.values)
        for frame, labels in backup.carried.items():
            self._workspace.start_frame(frame, labels)
        self._notes.backup = backup.path

    def close(self) -> None:
        """Finishes what is being written, and backs up the rest. It touches no widget."""
        self._is_closed = True
        self._writer.shutdown()
        self.back_up()
        atexit.unregister(self.back_up)

    def _catch_up(self) -> None:
        waiting, self._after_update = self._after_update, []
        for action in waiting:
            action()

    def _copy(self, with_image: bool) -> _saved.Work:
        workspace, notes = self._workspace, self._notes
        axes, data = workspace.axes, workspace.layers.strokes.data
        drawn = (frame for frame in np.ndindex(axes.frames) if data[frame].any())
        strokes = {frame: np.array(axes.turned(data[frame])) for frame in drawn}
        solved = {frame: workspace.solved_labels(frame) for frame in notes.solved}
        labels = {frame: array for frame, array in solved.items() if array is not None}
        image, pixels = _saved.describe(workspace.image) if with_image else ({}, None)
        return _saved.Work(
            image,
            pixels,
            axes,
            notes.model,
            workspace.spacing,
            notes.start,
            strokes,
            labels,
            notes.channels,
            dict(notes.corrections),
            notes.locked,
            dict(notes.carried),
        )

    def _write(self, write: Callable[[], str]) -> None:
        def report(done: Future[str]) -> None:
            error = done.exception()
            if not self._is_closed and (error or done.result()):
                self.written.emit(str(error or done.result()), error is not None)

        if not self._is_closed:
            self._writer.submit(write).add_done_callback(report)

    def _back_up_aside(self) -> None:
        def write() -> str:
            try:
                self._store()
            except OSError as error:
                raise OSError(f"unsaved strokes cannot be backed up: {error}; save them") from error
            return ""

        self._write(write)

    def _store(self) -> None:
        workspace, notes = self._workspace, self._notes
        with self._storing:
            if not notes.is_saved:
                notes.backup = notes.backup or _backup.new_path(workspace.fingerprint)
                _backup.store(notes.backup, workspace.layers.strokes.data, notes)
