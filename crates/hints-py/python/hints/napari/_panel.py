"""The dock widget, which ties the form, the tree and the tools to the work on one image."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QPushButton, QSizePolicy, QVBoxLayout, QWidget

import hints
from hints import Measurement, Model
from hints._errors import collecting
from hints.napari import _edits, _saved
from hints.napari._axes import Axes, Role, fingerprint, full_size
from hints.napari._backup import Backup
from hints.napari._filing import Filing
from hints.napari._inputs import Inputs
from hints.napari._keeper import Keeper
from hints.napari._maps import is_dense
from hints.napari._messages import spacing_in_words, success
from hints.napari._mode import Mode
from hints.napari._problem import Source, Start
from hints.napari._reader import LayerData, adopt_file, layer_of
from hints.napari._solver import Refused, Solved
from hints.napari._status import Status, linked, message_label
from hints.napari._tags import Tag, tag_of
from hints.napari._tools import Tools
from hints.napari._tree import LabelEditor, LabelTree
from hints.napari._workspace import Workspace

_NO_SCAN = "Open a scan, or try File > Open Sample > HINTS"
_NO_STROKES = "Click a label above and draw on it, and then on the others and the background"
_EDITED = " (edited)"
_STYLE = "QPushButton:checked { background-color: #007acc; color: white; }"


class Panel(QWidget):
    """Draw a stroke, and watch the anatomy follow.

    Attributes:
        workspace: The work on the chosen scan, if there is one.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        # Napari hands a plugin a proxy, whose layers are not the very objects that events carry.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.workspace: Workspace | None = None
        self._keeper: Keeper | None = None
        self._model, self._title = _edits.blank(), _edits.BLANK
        self._backup: Backup | None = None
        self._arrivals: list[Any] = []
        self._is_closed = False
        self._build()
        self._connect()
        self._show_model(None)
        self._arrivals = list(self.viewer.layers)
        self._follow_layers()

    def set_scan(self, image: Any, role: Role | None = None) -> None:
        """Works on this layer, with the strokes that it has. `role` says what its first axis is."""
        if self.workspace is not None:
            self.workspace.layers.hide()
        self._detach()
        self.filing.detach()
        self.status.end()
        self.status.say(_NO_SCAN)
        try:
            if image is not None:
                adopt_file(image)
                axes = Axes.of(image, role or self._noted_role(image))
                self._attach(Workspace(self.viewer, image, axes, self._model, self._title))
        except (ValueError, MemoryError) as error:
            self.status.complain(error)
        for widget in (self.tools, self.mode, self.inputs.start):
            widget.setEnabled(self.workspace is not None)
        self._show_scan()
        self._offer_backup()

    def set_model(self, model: Model, title: str = "model", selected: str | None = None) -> None:
        """Solves with this model, which the list shows as `title`."""
        self._model, self._title = model, title
        if self.workspace is not None:
            self.workspace.set_model(model, title)
        self._show_model(selected)
        self._show_scan()

    def set_start(self, start: Start | None) -> None:
        """Solves from a network's output, from a label map, or from strokes alone."""
        if self.workspace is not None:
            self.workspace.set_start(start)
            self.workspace.layers.take_brush("paint")

    def set_channels(self, channels: tuple[Source, ...]) -> None:
        """Solves with these as more channels of the scan."""
        if self.workspace is not None:
            self.workspace.set_channels(channels)
            self._soon.start()  # the menu that asks must not be replaced under its own click

    def pick(self, name: str) -> None:
        """Makes the mouse draw this label."""
        self.tree.select(name)
        self.editor.show_label(self._model, name)
        if self.workspace is not None and name in self._model.values:
            self.workspace.layers.strokes.selected_label = self._model.scribble_values[name]
            self.workspace.layers.take_brush("paint")
        self._show_mode()

    def open(self, path: Path) -> None:
        """Opens saved work, or a scan."""
        try:
            with collecting() as warnings:
                if path.suffix == _saved.SUFFIX:
                    layers = _saved.load(path, self.viewer.layers)
                else:
                    layers = [layer_of(hints.read(path, kind="image"))]
        except (ValueError, OSError, MemoryError) as error:
            return self.status.complain(error)
        self._add(layers)
        if warnings:
            self.status.say(f"opened {path.name}", warnings)

    def event(self, event: QEvent) -> bool:
        """Napari takes a closed panel out of its window, and may keep it for some time."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._shut_down()
        elif event.type() == QEvent.Type.Hide and self._keeper is not None:
            self._keeper.back_up()
        return bool(super().event(event))

    def _build(self) -> None:
        self.inputs, self.tree, self.status = Inputs(self.viewer), LabelTree(), Status()
        self.tools, self.mode = Tools(self.viewer), Mode()
        self.editor = LabelEditor(lambda: self.workspace.drawn_values() if self.workspace else ())
        self.edit_button = QPushButton("Edit the tree", checkable=True)
        self.banner = message_label()
        self.filing = Filing(self.inputs.label_maps)
        self.editor.hide()
        column = QVBoxLayout(self)
        for widget in (self.inputs, self.banner, self.tools, self.mode, self.tree):
            column.addWidget(widget)
        column.addWidget(self.edit_button)
        column.addWidget(self.editor)
        column.addWidget(self.status, stretch=1)
        column.addWidget(self.filing)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setStyleSheet(_STYLE)

    def _connect(self) -> None:
        self.inputs.scan_chosen.connect(self.set_scan)
        self.inputs.model_chosen.connect(self.set_model)
        self.inputs.start_chosen.connect(self.set_start)
        self.inputs.channels.chosen.connect(self.set_channels)
        self.inputs.file_chosen.connect(self.open)
        self.inputs.refused.connect(self.status.complain)
        self.tree.picked.connect(self.pick)
        self.mode.chosen.connect(self._choose_mode)
        self.mode.locked.connect(self._lock)
        self.mode.again.clicked.connect(self._shape_again)
        self.edit_button.toggled.connect(self.editor.setVisible)
        self.editor.edited.connect(self._take_edit)
        self.editor.refused.connect(self.status.complain)
        self.banner.linkActivated.connect(self._answer_backup)
        self.status.stopped.connect(self._stop)
        self.status.followed.connect(self._go_to_conflict)
        self.filing.file_chosen.connect(self.open)
        self.filing.written.connect(self._show_written)
        # Layers come in groups, and none may be added while napari is adding another.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._follow_layers)
        for emitter in self._layer_emitters():
            emitter.connect(self._note_layers)
        self.destroyed.connect(lambda: self._shut_down())

    def _layer_emitters(self) -> list[Any]:
        events = self.viewer.layers.events
        return [events.inserted, events.removed, events.renamed]

    def _attach(self, workspace: Workspace) -> None:
        self.workspace, strokes = workspace, workspace.layers.strokes
        self._model, self._title = workspace.model, workspace.notes.title
        workspace.began.connect(self.status.begin)
        workspace.began.connect(self._show_mode)
        workspace.ended.connect(self._show_mode)
        workspace.progressed.connect(self.status.advance)
        workspace.ended.connect(self._show_outcome)
        workspace.measured.connect(self._show_volumes)
        workspace.grown.connect(self._show_grown_model)
        self._keeper = Keeper(workspace)
        self.filing.attach(workspace, self._keeper)
        strokes.events.selected_label.connect(self._follow_brush)
        for emitter in self._scan_emitters():
            emitter.connect(self._note_layers)
        if isinstance(workspace.image, Labels) and workspace.notes.start is None:
            workspace.notes.start = Start("labels", Source.of_layer(workspace.image))
        workspace.image.visible = not isinstance(workspace.image, Labels)
        strokes.brush_size = max(2, round(max(workspace.axes.shape[-2:]) / 100))
        self.tools.attach(workspace.layers)
        self.inputs.show_start(workspace.notes.start)
        self._show_model(None)
        self._turn_upright(workspace.axes)
        workspace.update()

    def _scan_emitters(self) -> list[Any]:
        events = self.workspace.image.events if self.workspace else None
        return [events.data, events.scale, events.units] if events else []

    def _detach(self) -> None:
        if self._keeper is not None:
            self._keeper.close()
            self._keeper = None
        if self.workspace is not None:
            for emitter in self._scan_emitters():
                emitter.disconnect(self._note_layers)
            self.workspace.layers.strokes.events.selected_label.disconnect(self._follow_brush)
            self.workspace.close()
            self.tools.attach(None)
            self.workspace = None

    def _shut_down(self) -> None:
        self._is_closed = True
        self._detach()
        for emitter in self._layer_emitters():
            emitter.disconnect(self._note_layers)

    def _note_layers(self, event: Any) -> None:
        if event.type == "inserted":
            self._arrivals.append(event.value)
        self._soon.start()

    def _follow_layers(self) -> None:
        if self._is_closed:
            return
        arrivals = [layer for layer in self._arrivals if layer in self.viewer.layers]
        wanted, present = self._wanted_scan(arrivals), self.workspace
        if present is None or not present.is_on(wanted) or self._other_strokes(arrivals):
            self.set_scan(wanted)
        elif present.layers.strokes not in self.viewer.layers and self._keeper is not None:
            self._keeper.set_backup_aside()
            present.layers.erase_all()
        self._arrivals = []
        self._take_map(arrivals)
        self._show_scan()

    def _take_map(self, arrivals: list[Any]) -> None:
        """A label map that comes for a scan with no work on it is there to be corrected."""
        work = self.workspace
        if work is None or work.can_correct or work.drawn_values():
            return
        maps = [one for one in self.inputs.label_maps() if one in arrivals]
        maps = [one for one in maps if full_size(one).shape == work.axes.shape]
        if maps and is_dense(full_size(maps[-1])):
            maps[-1].visible, start = False, Start("map", Source.of_layer(maps[-1]))
            self.inputs.show_start(start)
            self.set_start(start)

    def _wanted_scan(self, arrivals: list[Any]) -> Any:
        """The scan that strokes came for, or else a new one that does not lie on this one."""
        scans, present = self.inputs.scans(), self.workspace
        for tag in reversed(self._other_strokes(arrivals)):
            for scan in scans:
                if fingerprint(full_size(scan), scan.name) == tag.image:
                    return scan
        if present is None or present.image not in scans:
            return scans[0] if scans else None
        space = present.axes.shape[-present.axes.space :]
        new = (one for one in arrivals if one in scans and not _covers(one, space))
        return next(new, present.image)

    def _other_strokes(self, layers: list[Any]) -> list[Tag]:
        """The tags of the plugin's strokes among `layers`, but for those in use."""
        own = self.workspace and self.workspace.layers.strokes
        tags = (tag_of(layer) for layer in layers if layer is not own)
        return [tag for tag in tags if tag is not None and tag.part == "strokes"]

    def _noted_role(self, image: Any) -> Role | None:
        own = fingerprint(full_size(image), image.name)
        tags = reversed(self._other_strokes(self.viewer.layers))
        return next((tag.notes.role for tag in tags if tag.image == own and tag.notes), None)

    def _add(self, layers: list[LayerData]) -> None:
        added = [getattr(self.viewer, f"add_{kind}")(data, **keys) for data, keys, kind in layers]
        if len(added) == 1:
            self._arrivals = []
            self.set_scan(added[0])
        self._follow_layers()

    def _turn_upright(self, axes: Axes) -> None:
        """Puts the head, or else the nose, at the top."""
        if axes.scan is not None and axes.scan._file.is_oriented and axes.is_reversed:
            down = axes.scan.affine[:3, 1]
            rises = abs(down).argmax() > 0 and down[abs(down).argmax()] > 0
            camera = self.viewer.scene.camera
            camera.orientation2d = ("up" if rises else "down", camera.orientation2d[1])

    def _show_scan(self) -> None:
        if self.workspace is None:
            return self.inputs.show_scan(None, None, "")
        work, spacing = self.workspace, spacing_in_words(self.workspace.spacing, self._model)
        self.inputs.show_scan(work.image, work.axes, spacing, work.notes.channels)

    def _show_model(self, selected: str | None) -> None:
        self.inputs.show_model(self._model, self._title)
        self.tree.show_model(self._model, selected)
        self.pick(self.tree.name)
        self._show_volumes(None)

    def _show_grown_model(self) -> None:
        if self.workspace is not None:
            self._model, brush = self.workspace.model, self.workspace.layers.strokes.selected_label
            drawn_as = self._model.scribble_values.items()
            self._show_model(next((name for name, value in drawn_as if value == brush), None))

    def _take_edit(self, model: Model, selected: str) -> None:
        self.set_model(model, self._title.removesuffix(_EDITED) + _EDITED, selected)

    def _follow_brush(self, event: Any) -> None:
        for name, value in self._model.scribble_values.items():
            if value == event.source.selected_label and name in self.tree.rows:
                self.tree.select(name)
                self.editor.show_label(self._model, name)
        self._show_mode()

    def _choose_mode(self, corrects: bool) -> None:
        if self.workspace is not None:
            self.workspace.notes.corrects = corrects
        self._show_mode()

    def _shape_again(self) -> None:
        if self.workspace is not None:
            self.workspace.shape_again()

    def _lock(self, is_locked: bool) -> None:
        if self.workspace is not None and self.tree.name in self._model.values:
            self.workspace.lock(self._model.values[self.tree.name], is_locked)
        self._show_mode()

    def _show_mode(self) -> None:
        if (work := self.workspace) is not None:
            locked = [name for name, own in self._model.values.items() if own in work.notes.locked]
            state = (work.corrects, work.can_correct, not locked, self.tree.name in locked)
            self.mode.show_state(*state)
            self.tree.show_locks(locked)

    def _show_outcome(self, outcome: Solved | Refused | None) -> None:
        self.status.end()
        if isinstance(outcome, Refused):
            link = "Show" if outcome.named.size else ""
            self.status.complain(outcome.message, outcome.warnings, link)
        elif isinstance(outcome, Solved):
            said = success(outcome.seconds, outcome.report)
            if self.workspace is not None and self.workspace.has_turned_in_a_volume:
                said += " Strokes now correct. To draw on more slices first, press Shape all."
            self.status.say(said, outcome.warnings)
        else:
            self.status.say(_NO_STROKES)
            self._show_volumes(None)

    def _show_volumes(self, measurement: Measurement | None) -> None:
        values = self.workspace.values_on_screen() if self.workspace else ()
        has_start = self.workspace is not None and self.workspace.notes.start is not None
        scribbled = self._model.scribble_values.items()
        self.tree.show_volumes(measurement, [n for n, v in scribbled if has_start or v in values])

    def _show_written(self, message: str, has_failed: bool) -> None:
        (self.status.complain if has_failed else self.status.say)(message)

    def _stop(self) -> None:
        if self.workspace is not None:
            self.workspace.stop()
            self.status.say("Stopped. The result is out of date until the next stroke")

    def _go_to_conflict(self) -> None:
        if self.workspace is not None and len((marks := self.workspace.layers.conflicts).data):
            dims, place = self.viewer.dims, np.array(self.viewer.dims.point)
            place[-marks.ndim :] = marks.data_to_world(marks.data[-1])
            dims.point = tuple(place)
            self.viewer.scene.camera.center = tuple(place[list(dims.displayed)])

    def _offer_backup(self) -> None:
        self._backup = self._keeper and self._keeper.find_backup()
        self.banner.setVisible(self._backup is not None)
        if self._backup is not None:
            self.banner.setText(
                f"Strokes from {self._backup.time:%d %b, %H:%M} were not saved.<br>"
                f"{linked('Restore')} or {linked('Discard')}"
            )

    def _answer_backup(self, answer: str) -> None:
        if self._keeper is None or (backup := self._backup) is None:
            return
        if answer == "Restore":
            self.banner.hide()
            self._keeper.restore(backup)
            self._model, self._title = backup.model, backup.title
            return self._show_model(None)
        try:
            backup.path.unlink(missing_ok=True)
        except OSError as error:
            self.status.complain(error)
        self._offer_backup()


def _covers(layer: Any, space: tuple[int, ...]) -> bool:
    """Whether a layer has these axes of space, with or without channels before or after."""
    shape = tuple(full_size(layer).shape)
    return space in (shape[-len(space) :], shape[:-1][-len(space) :])
