"""The buttons that save, reopen, import and export, with their dialogs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QMenu, QPushButton, QWidget

from hints.napari._axes import SCAN
from hints.napari._folders import own_folder
from hints.napari._inputs import ask_to_open
from hints.napari._keeper import Keeper
from hints.napari._problem import Source
from hints.napari._saved import SUFFIX
from hints.napari._tree import row_of
from hints.napari._workspace import Workspace

_WORK = f"Saved work (*{SUFFIX})"
_MODELS = "Models (*.toml)"
_DICOM = "DICOM (*.dcm)"
_MESHES = "Meshes (*.stl *.ply *.obj)"
MAPS = "Label maps (*.nii.gz *.nii *.seg.nrrd *.nrrd *.mha *.png *.tif *.npy)"


class Filing(QWidget):
    """Acts on the workspace that it is attached to.

    Signals:
        file_chosen: The path of saved work to reopen.
        written: A message on files, and whether it tells of a failure.
    """

    file_chosen = Signal(object)
    written = Signal(str, bool)

    def __init__(self, label_maps: Callable[[], list[Any]]) -> None:
        super().__init__()
        self._label_maps = label_maps
        self._workspace: Workspace
        self._keeper: Keeper
        self.save, self.reopen = QPushButton("Save…"), QPushButton("Reopen…")
        self.more = QPushButton("Import, export")
        self.save.setToolTip("Save labels, strokes and model, to go on later")
        self.more.setMenu(QMenu(self))
        self.setLayout(row_of(self.save, self.reopen, self.more))
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.save.clicked.connect(self._save)
        self.reopen.clicked.connect(self._reopen)
        self.more.menu().aboutToShow.connect(self._fill_menu)

    def attach(self, workspace: Workspace, keeper: Keeper) -> None:
        """Enables the buttons that need a scan."""
        self._workspace, self._keeper = workspace, keeper
        keeper.written.connect(self.written)
        self.save.setEnabled(True)
        self.more.setEnabled(True)

    def detach(self) -> None:
        """Leaves only the button that reopens."""
        self.save.setEnabled(False)
        self.more.setEnabled(False)

    def _fill_menu(self) -> None:
        menu = self.more.menu()
        menu.clear()
        menu.addAction("Export labels…", lambda: self._export("labels"))
        menu.addAction("Export DICOM-SEG…", lambda: self._export_as("_seg.dcm", _DICOM))
        menu.addAction("Export RTSTRUCT…", lambda: self._export_as("_rtstruct.dcm", _DICOM, True))
        menu.addAction("Export meshes…", lambda: self._export_as(".stl", _MESHES))
        menu.addAction("Export strokes…", lambda: self._export("scribbles"))
        menu.addAction("Export model…", self._export_model)
        menu.addSeparator()
        menu.addAction("Import strokes from a file…", self._import_file)
        for layer in self._label_maps():
            action = menu.addAction(f"Import strokes from “{layer.name}”")
            action.triggered.connect(lambda _=False, one=layer: self._import(Source.of_layer(one)))

    def _save(self) -> None:
        known = self._workspace.notes.path
        if typed := ask_to_save(self, "Save", known or beside_scan(self._workspace, SUFFIX), _WORK):
            path = typed.with_name(typed.name.removesuffix(SUFFIX) + SUFFIX)
            # The dialog has asked only about the name as it was typed.
            if path not in (typed, known) and path.exists():
                self.written.emit(f"{path.name} exists; pick it in the dialog to replace it", True)
            else:
                self._keeper.save(path)

    def _reopen(self) -> None:
        if path := ask_to_open(self, "Reopen", _WORK):
            self.file_chosen.emit(path)

    def _export(self, kind: str) -> None:
        ending = f"_{kind}.{'nii.gz' if self._workspace.axes.space == 3 else 'tif'}"
        if path := ask_to_save(self, f"Export {kind}", beside_scan(self._workspace, ending), MAPS):
            self._keeper.export(path, kind)

    def _export_as(self, ending: str, filters: str, is_structure_set: bool = False) -> None:
        if path := ask_to_save(
            self, "Export labels", beside_scan(self._workspace, ending), filters
        ):
            named = path if path.suffix else path.with_suffix(Path(f"a{ending}").suffix)
            if named != path and named.exists():
                self.written.emit(f"{named.name} exists; pick it in the dialog to replace it", True)
            else:
                self._keeper.export(named, "labels", is_structure_set)

    def _export_model(self) -> None:
        if path := ask_to_save(
            self, "Export model", beside_scan(self._workspace, ".toml"), _MODELS
        ):
            try:
                self._workspace.notes.model.save(path)
                self.written.emit(f"wrote {path.name}", False)
            except OSError as error:
                self.written.emit(str(error), True)

    def _import_file(self) -> None:
        if path := ask_to_open(self, "Import strokes", "All files (*)"):
            self._import(Source.of_file(path))

    def _import(self, source: Source) -> None:
        try:
            self._workspace.import_strokes(source)
        except (ValueError, OSError, MemoryError) as error:
            self.written.emit(str(error), True)


def ask_to_save(parent: QWidget, title: str, usual: Path, filters: str) -> Path | None:
    """The name that the user gives, if any."""
    name, _ = QFileDialog.getSaveFileName(parent, title, str(usual), filters)
    return Path(name) if name else None


def beside_scan(workspace: Workspace, ending: str) -> Path:
    """A name for a file about the scan, in its folder if that is the user's."""
    scan = workspace.image.metadata.get(SCAN)
    is_users = scan is not None and own_folder("") not in scan.path.parents
    return Path(scan.path.parent if is_users else "") / f"{workspace.image.name}{ending}"
