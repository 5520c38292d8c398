"""Strokes that were not saved, kept on disk until they are saved or discarded."""

import io
import json
import uuid
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from hints import Model
from hints.napari._axes import Frame
from hints.napari._corrections import to_keys
from hints.napari._folders import own_folder, write_whole
from hints.napari._maps import drawn_pixels
from hints.napari._tags import Notes


@dataclass(frozen=True, eq=False)
class Backup:
    """The scribbled pixels of a layer, with their values, model, corrections and carried labels."""

    path: Path
    time: datetime
    pixels: tuple[NDArray[np.intp], ...]
    values: NDArray[Any]
    model: Model
    title: str
    corrections: list[Any]
    carried: dict[Frame, NDArray[Any]]


def new_path(fingerprint: str) -> Path:
    """A name of its own for each layer of strokes, so that new work never replaces old."""
    return own_folder("unsaved") / f"{fingerprint}-{uuid.uuid4().hex[:8]}.npz"


def store(path: Path, strokes: NDArray[Any], notes: Notes) -> None:
    """Keeps `strokes` at `path`, or nothing if there are none."""
    pixels = drawn_pixels(strokes)
    if pixels[0].size == 0 and not notes.carried:
        return path.unlink(missing_ok=True)
    content = io.BytesIO()
    corrections = [(frame, to_keys(own)) for frame, own in notes.corrections.copy().items()]
    texts = np.array([notes.model.to_toml(), notes.title, json.dumps(corrections)])
    arrays: dict[str, Any] = {"shape": strokes.shape, "pixels": pixels, "values": strokes[pixels]}
    arrays |= {f"carried {json.dumps(frame)}": own for frame, own in notes.carried.copy().items()}
    np.savez_compressed(content, texts=texts, **arrays)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, content.getvalue())


def newest(fingerprint: str, shape: tuple[int, ...], besides: Path | None) -> Backup | None:
    """The last backup of strokes of this shape on this image."""
    paths = (one for one in own_folder("unsaved").glob(f"{fingerprint}-*.npz") if one != besides)
    backups = filter(None, (_load(path, shape) for path in paths))
    return max(backups, key=lambda backup: backup.time, default=None)


def _load(path: Path, shape: tuple[int, ...]) -> Backup | None:
    try:
        with np.load(path) as saved:
            if tuple(saved["shape"]) != shape:
                return None
            time = datetime.fromtimestamp(path.stat().st_mtime)
            text, title, corrections = [*saved["texts"], "[]"][:3]
            pixels, model = tuple(saved["pixels"]), Model.from_toml(str(text))
            frames = {key: key.removeprefix("carried ") for key in saved if "carried" in key}
            carried = {tuple(json.loads(frame)): saved[key] for key, frame in frames.items()}
            by_frame = json.loads(corrections), carried
            return Backup(path, time, pixels, saved["values"], model, str(title), *by_frame)
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None
