"""Where the plugin keeps files of its own."""

import os
from pathlib import Path

import platformdirs


def own_folder(name: str) -> Path:
    """A folder in `HINTS_HOME`, or else in the user's application data. It may not exist yet."""
    return Path(os.environ.get("HINTS_HOME") or platformdirs.user_data_dir("hints", False)) / name


def write_whole(path: Path, content: bytes) -> None:
    """Leaves an earlier file as it was, unless all of `content` could be written."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
