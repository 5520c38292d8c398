"""The dock widget, which ties the form, the tree and the tools to the work on one image."""

from pathlib import Path
from typing import Any

from napari.layers import Labels
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QPushButton, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from hints import Measurement, Model
from hints.napari import _edits
from hints.napari._arrivals import noted_role, wanted_scan
from hints.napari._axes import Axes, Role, full_size
from hints.napari._backup import Backup
from hints.napari._filing import Filing
from hints.napari._follower import Follower
from hints.napari._inputs import Inputs
from hints.napari._keeper import Keeper
from hints.napari._maps import is_dense
from hints.napari._messages import spacing_in_words, success
from hints.napari._mode import Mode
from hints.napari._object_table import ObjectTable
from hints.napari._opening import Opening
from hints.napari._problem import Source, Start
from hints.napari._reader import adopt_file
from hints.napari._review import Review
from hints.napari._series import Series
from hints.napari._showing import Showing
from hints.napari._solver import Refused, Solved
from hints.napari._status import Status, linked, message_label
from hints.napari._tags import Tag, tag_of
from hints.napari._tools import Tools
from hints.napari._tree import LabelEditor, LabelTree
from hints.napari._view import View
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
            for widget in self._followers():
                widget.leave()
            self.workspace.layers.hide()
        self._detach()
        self.filing.detach()
        self.status.end()
        self.status.say(_NO_SCAN)
        try:
            if image is not None:
                adopt_file(image)
                axes = Axes.of(
                    image, role or noted_role(image, self._other_strokes(self.viewer.layers))
                )
                self._attach(Workspace(self.viewer, image, axes, self._model, self._title))
        except (ValueError, MemoryError) as error:
            self.status.complain(error)
        for widget in (self.tools, self.mode, self.inputs.start, self.showing, self.tabs):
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
        self.showing.show_state()
        if self.workspace is not None and name in self._model.values:
            self.workspace.layers.strokes.selected_label = self._model.scribble_values[name]
            if not self.showing.solid.isChecked():
                self.workspace.layers.take_brush("paint")
        self._show_mode()

    def open(self, path: Path) -> None:
        """Opens saved work, or a scan, off the window's thread."""
        self.status.say(f"opening {path.name}…")
        self.opening.open(path, self._model)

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
        self.opening, self.view = Opening(self.viewer), View(self.viewer)
        self.showing, self.review = Showing(self.tree, self.view), Review(self.view)
        self.objects, self.series = ObjectTable(self.tree, self.view), Series()
        self.tabs = QTabWidget(focusPolicy=Qt.FocusPolicy.NoFocus)
        self.tabs.addTab(self.review, "Look next")
        self.tabs.addTab(self.objects, "Objects")
        self.tabs.setTabVisible(self.tabs.addTab(self.series, "Over time"), False)
        self.tabs.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.tabs.setMinimumHeight(6 * self.fontMetrics().lineSpacing())
        self.editor.hide()
        column = QVBoxLayout(self)
        column.setSpacing(4)
        for widget in (self.inputs, self.banner, self.view, self.tools, self.mode, self.tree):
            column.addWidget(widget)
        column.addWidget(self.showing)
        column.addWidget(self.edit_button)
        column.addWidget(self.editor)
        column.addWidget(self.tabs, stretch=2)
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
        self.edit_button.toggled.connect(self.tabs.setHidden)
        self.opening.opened.connect(self._take_opened)
        self.opening.failed.connect(self.status.complain)
        for widget in self._followers():
            widget.said.connect(self._show_written)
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

    def _followers(self) -> list[Follower]:
        return [self.showing, self.view, self.review, self.objects, self.series]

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
        for widget in self._followers():
            widget.attach(workspace)
        self.tabs.setTabVisible(self.tabs.indexOf(self.series), bool(workspace.axes.frames))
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
            for widget in self._followers():
                widget.detach()
            self.workspace.close()
            self.tools.attach(None)
            self.workspace = None

    def _shut_down(self) -> None:
        self._is_closed = True
        self.opening.cancel()
        self._detach()
        for emitter in self._layer_emitters():
            emitter.disconnect(self._note_layers)

    def _note_layers(self, event: Any) -> None:
        if event.type == "inserted":
            self._arrivals.append(event.value)
        self._soon.start()

    def _follow_layers(self) -> None:
        if self._is_closed or self.opening.is_adding:
            return
        arrivals = [layer for layer in self._arrivals if layer in self.viewer.layers]
        present, strokes = self.workspace, self._other_strokes(arrivals)
        wanted = wanted_scan(self.inputs.scans(), arrivals, strokes, present)
        if present is None or not present.is_on(wanted) or strokes:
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

    def _other_strokes(self, layers: list[Any]) -> list[Tag]:
        """The tags of the plugin's strokes among `layers`, but for those in use."""
        own = self.workspace and self.workspace.layers.strokes
        tags = (tag_of(layer) for layer in layers if layer is not own)
        return [tag for tag in tags if tag is not None and tag.part == "strokes"]

    def _take_opened(self, path: Path, scan: Any, warnings: list[str]) -> None:
        if scan is not None:
            self._arrivals = []
            self.set_scan(scan)
        self._follow_layers()
        if warnings:
            self.status.say(f"opened {path.name}", warnings)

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
                self.showing.show_state()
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
            is_carried = self.workspace and self.workspace.frame in self.workspace.notes.carried
            said = success(outcome.seconds, outcome.report, bool(is_carried))
            if self.workspace is not None and self.workspace.has_turned_in_a_volume:
                said += " Strokes now correct. To draw on more slices first, press Shape all."
            self.status.say(said, outcome.warnings)
        else:
            self.status.say(_NO_STROKES)
            self._show_volumes(None)

    def _show_volumes(self, measurement: Measurement | None) -> None:
        values = self.workspace.values_on_screen() if self.workspace else ()
        has_start = self.workspace is not None and self.workspace.start is not None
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
            axes = self.workspace.axes
            self.view.go_to(axes.turned_steps(marks.data[-1][-axes.space :]))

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
