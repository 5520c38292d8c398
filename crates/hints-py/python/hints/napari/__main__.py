"""The `hints-napari` command: napari with the panel open, on the demo or on your files."""

import argparse
import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hints
from hints import _native
from hints._errors import collecting


def main() -> None:
    """Opens the window, and returns when it is closed."""
    if importlib.util.find_spec("napari") is None:
        sys.exit('error: napari is missing; with Python 3.11 or later, run pip install ".[napari]"')
    import napari

    _viewer = open_window(sys.argv[1:])
    napari.run()


def open_window(words: Sequence[str]) -> Any:
    """The viewer that these arguments ask for. Bad ones end the program before a window opens."""
    shipped = [name for name, _ in _native.Model.starters()]
    parser = argparse.ArgumentParser(
        prog="hints-napari", description="Draw strokes in napari, and watch the anatomy follow."
    )
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a scan, a DICOM folder, a label map or saved work (.hints); by default the demo",
    )
    parser.add_argument("-m", "--model", help=f"a model file, or one of: {', '.join(shipped)}")
    arguments = parser.parse_args(words)

    import napari

    from hints.napari import _reader, _samples, _saved
    from hints.napari._axes import SCAN

    try:
        with collecting() as warnings:
            model = None if arguments.model is None else _model(arguments.model, shipped)
            layers = [] if arguments.files else _samples.brain()
            for path in arguments.files:
                scans = [keys["metadata"].get(SCAN) for _, keys, _ in layers]
                is_work = path.suffix == _saved.SUFFIX
                layers += _saved.load(path) if is_work else _reader.layers_of(path, scans)
    except (ValueError, OSError, MemoryError) as error:
        parser.exit(2, f"error: {error}\n")
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)

    viewer = napari.Viewer(title="HINTS")
    for data, keys, kind in layers:
        getattr(viewer, f"add_{kind}")(data, **keys)
    _, panel = viewer.window.add_plugin_dock_widget(_reader.PLUGIN)
    if model is not None:
        panel.set_model(model, Path(arguments.model).name)
    viewer.reset_view()
    return viewer


def _model(name: Any, shipped: list[str]) -> hints.Model:
    is_shipped = name in shipped and not Path(name).is_file()
    return hints.Model.starter(name) if is_shipped else hints.Model.load(name)


if __name__ == "__main__":
    main()
