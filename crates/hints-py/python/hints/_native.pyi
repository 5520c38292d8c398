import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "LABEL_TOLERANCE",
    "Cancellations",
    "File",
    "Model",
    "Session",
    "__version__",
    "channel_axis",
    "check",
    "conflicts",
    "demo_files",
    "evaluate",
    "fit",
    "measure",
    "min_cut",
    "objects",
    "picture",
    "region_count",
    "repair",
    "segment",
    "surfaces",
    "unit_warnings",
    "write",
]
LABEL_TOLERANCE: float
__version__: str

_Labels: TypeAlias = NDArray[np.int32]
_Keys: TypeAlias = Mapping[str, object]
_Report: TypeAlias = dict[str, Any]

@final
class Model:
    @staticmethod
    def from_keys(keys: object) -> Model: ...
    @staticmethod
    def from_toml(text: str) -> Model: ...
    @staticmethod
    def load(path: str | os.PathLike[str]) -> tuple[Model, str | None]: ...
    @staticmethod
    def starter(name: str) -> Model: ...
    @staticmethod
    def flat(values: list[int], names: list[tuple[int, str]], is_local: bool) -> Model: ...
    @staticmethod
    def flat_of_map(map: _Labels, drawn: list[int], names: list[tuple[int, str]]) -> Model: ...
    @staticmethod
    def flat_of_file(path: str | os.PathLike[str], is_local: bool) -> Model: ...
    def describe_flat(self) -> str: ...
    def nesting(self, labels: _Labels, drawn: NDArray[np.uintp]) -> str | None: ...
    @staticmethod
    def starters() -> list[tuple[str, str]]: ...
    def to_toml(self) -> str: ...
    def save(self, path: str | os.PathLike[str]) -> None: ...
    def values(self) -> list[tuple[str, int]]: ...
    def strokes(self) -> list[tuple[int, bytes]]: ...
    def spacing(self) -> list[float] | None: ...
    def root(self) -> str: ...
    def fitted_channels(self) -> int | None: ...

@final
class File:
    def __new__(
        cls,
        path: str | os.PathLike[str],
        kind: str,
        like: File | None,
        model: Model | None,
        reading: tuple[str, bool, int | None],
    ) -> File: ...
    format: str
    shape: list[int]
    spacing: list[float] | None
    affine: list[list[float]]
    is_oriented: bool
    modality: str | None
    frames: int | None
    is_array: bool
    channels: int
    dtype: str
    fits_f32: bool
    has_palette: bool
    segments: list[tuple[int, str, bytes | None]]
    warnings: list[str]
    def read_f32(self) -> NDArray[np.float32]: ...
    def read_f64(self) -> NDArray[np.float64]: ...
    def read_probabilities(self) -> NDArray[np.float32]: ...
    def read_labels(self) -> _Labels: ...
    def read_mask(self) -> NDArray[np.bool_]: ...

@final
class Cancellations:
    def count(self) -> int: ...
    def add(self) -> None: ...

_Sparse = tuple[Sequence[int], NDArray[np.uintp], _Labels]
_Call = tuple[Callable[..., object] | None, Cancellations, int]

@final
class Session:
    def __new__(cls, model: Model, arrays: _Keys, settings: _Keys) -> Session: ...
    def update(self, scribbles: _Sparse, call: _Call) -> tuple[_Labels, _Report]: ...
    def correct(
        self, strokes: _Sparse, locked: list[int], call: _Call
    ) -> tuple[_Labels, _Report]: ...
    def undo(self, call: _Call) -> tuple[_Labels, _Report]: ...

def write(path: str | os.PathLike[str], content: _Keys) -> tuple[list[Path], list[str]]: ...
def objects(labels: _Labels, query: _Keys) -> _Report: ...
def surfaces(
    labels: _Labels, model: Model
) -> list[tuple[int, NDArray[np.float64], NDArray[np.uint32]]]: ...
def demo_files() -> list[tuple[str, bytes]]: ...
def picture(model: Model, like: File | None, subject: _Keys) -> bytes: ...
def unit_warnings(model: Model, shape: Sequence[int], spacing: list[float] | None) -> list[str]: ...
def channel_axis(
    shape: Sequence[int], channels: Sequence[int], grid: Sequence[int] | None
) -> int | None: ...
def region_count(model: Model) -> int: ...
def segment(model: Model, arrays: _Keys, settings: _Keys) -> tuple[_Labels, _Report]: ...
def repair(
    model: Model, labels: _Labels, arrays: _Keys, settings: _Keys
) -> tuple[_Labels, _Report]: ...
def check(model: Model, labels: _Labels, arrays: _Keys) -> tuple[_Labels, _Report]: ...
def conflicts(
    model: Model, scribbles: _Labels, spacing: list[float] | None
) -> NDArray[np.bool_]: ...
def evaluate(
    model: Model | None,
    prediction: _Labels,
    truth: _Labels,
    spacing: list[float] | None,
    tolerance: float | None,
) -> _Report: ...
def measure(model: Model | None, labels: _Labels, spacing: list[float] | None) -> _Report: ...
def fit(
    model: Model,
    examples: Iterable[tuple[NDArray[np.float32], _Labels, list[float] | None, _Labels | None]],
    for_scribbles: bool,
    is_sparse: bool,
) -> tuple[Model, _Report]: ...
def min_cut(
    edges: NDArray[np.int32], capacities: Sequence[NDArray[np.uint64]], engine: str
) -> tuple[int, NDArray[np.bool_]]: ...
