import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "LABEL_TOLERANCE",
    "Model",
    "__version__",
    "channel_axis",
    "check",
    "evaluate",
    "fit",
    "measure",
    "min_cut",
    "region_count",
    "repair",
    "segment",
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
    def to_toml(self) -> str: ...
    def save(self, path: str | os.PathLike[str]) -> None: ...
    def values(self) -> list[tuple[str, int]]: ...
    def fitted_channels(self) -> int | None: ...

def channel_axis(
    shape: Sequence[int], channels: Sequence[int], grid: Sequence[int] | None
) -> int | None: ...
def region_count(model: Model) -> int: ...
def segment(model: Model, arrays: _Keys, settings: _Keys) -> tuple[_Labels, _Report]: ...
def repair(
    model: Model, labels: _Labels, arrays: _Keys, settings: _Keys
) -> tuple[_Labels, _Report]: ...
def check(model: Model, labels: _Labels, arrays: _Keys) -> tuple[_Labels, _Report]: ...
def evaluate(
    model: Model | None, prediction: _Labels, truth: _Labels, spacing: list[float] | None
) -> _Report: ...
def measure(model: Model | None, labels: _Labels, spacing: list[float] | None) -> _Report: ...
def fit(
    model: Model,
    examples: Iterable[tuple[NDArray[np.float32], _Labels, list[float] | None, _Labels | None]],
    for_scribbles: bool,
) -> tuple[Model, _Report]: ...
def min_cut(
    edges: NDArray[np.int32], capacities: Sequence[NDArray[np.uint64]], engine: str
) -> tuple[int, NDArray[np.bool_]]: ...
