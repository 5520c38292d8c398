"""The objects of one label, as a layer of ids and a table."""

from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QCheckBox, QTableView, QVBoxLayout

import hints
from hints import Objects
from hints.napari._axes import full_size
from hints.napari._filing import MAPS, ask_to_save, beside_scan
from hints.napari._follower import Follower, Task
from hints.napari._tree import LabelTree, button, row_of
from hints.napari._view import View
from hints.napari._workspace import Workspace


class ObjectTable(Follower):
    """A click on a row goes to its object. A new result takes them all away."""

    def __init__(self, tree: LabelTree, view: View) -> None:
        super().__init__()
        self._tree, self._view, self.writing = tree, view, Task()
        self.found: Objects | None = None
        self.find_button = button(
            "Find", "Each part of the selected label is an object", checkable=True
        )
        self.split = QCheckBox("Split", toolTip="Also part objects that touch")
        self.save = button("Export…", "The table as .csv, or the map of ids in any format")
        self.table, self._rows = QTableView(focusPolicy=Qt.FocusPolicy.NoFocus), _Rows()
        self.table.setModel(self._rows)
        self.table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.save.setEnabled(False)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 4, 0, 0)
        column.addLayout(row_of(self.find_button, self.split, self.save))
        column.addWidget(self.table)
        self.find_button.clicked.connect(self._find)
        self.split.clicked.connect(self._find)
        self.save.clicked.connect(self._export)
        self.table.clicked.connect(self._go)
        self.task.done.connect(self._show)
        self.task.failed.connect(self.leave)
        self.writing.done.connect(lambda name: self.said.emit(f"wrote {name}", False))
        self.writing.failed.connect(lambda reason: self.said.emit(reason, True))

    def attach(self, workspace: Workspace) -> None:
        """It has no objects until they are asked for."""
        super().attach(workspace)
        workspace.began.connect(self.leave)

    def leave(self) -> None:
        """Shows the result again."""
        self.task.cancel()
        self.find_button.setChecked(False)
        self.save.setEnabled(False)
        if self.found is not None and self.workspace is not None:
            self.workspace.layers.remove_extra("objects")
            self.workspace.layers.result.visible = True
        self.found = None
        self._rows.replace(None)

    def _find(self) -> None:
        if (work := self.workspace) is None or not self.find_button.isChecked():
            return self.leave()
        if (solved := work.solved) is None:
            self.said.emit("there are no labels that follow from the strokes", True)
            return self.leave()
        model, frame, data = work.model, work.frame, full_size(work.image)
        keys: dict[str, Any] = {
            "of": self._tree.name,
            "split": self.split.isChecked(),
            "spacing": work.spacing,
        }
        is_map = isinstance(work.image, Labels)

        def find() -> tuple[Objects, Any]:
            image = None if is_map else work.axes.planes(data, frame)
            found = hints.objects(solved.labels, model, image=image, channel_axis=0, **keys)
            return found, work.axes.turned(found.ids.astype(np.min_scalar_type(len(found))))

        self.task.start(find)

    def _show(self, made: tuple[Objects, Any], warnings: list[str]) -> None:
        if (work := self.workspace) is not None:
            self.found, ids = made
            work.layers.add_extra("objects", Labels, ids)
            work.layers.result.visible = False
            self._rows.replace(self.found)
            self.table.horizontalHeader().setResizeContentsPrecision(10)
            self.table.resizeColumnsToContents()
            self.save.setEnabled(True)
            self.said.emit("\n".join([f"found {len(self.found):,} object(s)", *warnings]), False)

    def _go(self, cell: QModelIndex) -> None:
        if self.found is not None:
            centres = (
                column for name, column in self.found.table.items() if name.startswith("centre_")
            )
            self._view.go_to([column[cell.row()] for column in centres])

    def _export(self) -> None:
        if (work := self.workspace) is None or (found := self.found) is None:
            return
        usual = beside_scan(work, "_objects.csv")
        if (path := ask_to_save(self, "Export objects", usual, f"Table (*.csv);;{MAPS}")) is None:
            return
        scan, spacing = work.axes.scan, work.axes.spacing_to_write(work.spacing)

        def write() -> str:
            if path.suffix.lower() == ".csv":
                found.save_table(path)
            else:
                hints.write(path, found.ids, like=scan, spacing=spacing, kind="labels")
            return path.name

        self.writing.start(write)


class _Rows(QAbstractTableModel):
    """Only the cells on screen are ever made into text."""

    def __init__(self) -> None:
        super().__init__()
        self._columns: list[tuple[str, Any]] = []

    def replace(self, found: Objects | None) -> None:
        self.beginResetModel()
        columns = [] if found is None else list(found.table.items())
        self._columns = sorted(
            columns, key=lambda own: own[0].startswith(("centre_", "cut_", "voxels_"))
        )
        if found is not None:
            self._units = {"volume": found.volume_unit, "thickness": found.length_unit}
            self._units["diameter"] = found.length_unit
        self.endResetModel()

    def rowCount(self, _parent: object = None) -> int:
        return len(self._columns[0][1]) if self._columns else 0

    def columnCount(self, _parent: object = None) -> int:
        return len(self._columns)

    def data(self, cell: QModelIndex, role: int) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[cell.column()][1][cell.row()]
        return str(value) if value.dtype.kind != "f" else "" if np.isnan(value) else f"{value:.4g}"

    def headerData(self, place: int, way: Qt.Orientation, role: int) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole or way != Qt.Orientation.Horizontal:
            return None
        name = self._columns[place][0]
        unit = name != "diameter_ratio" and self._units.get(name.partition("_")[0])
        return f"{name} ({unit})" if unit else name
