"""The range of values that runs from black to white."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hints import Scan

Limits = tuple[float, float]

PERCENTILES = "Percentiles"
# The level and the width, in Hounsfield units.
_CT_WINDOWS = {
    "Soft tissue": (40, 400),
    "Liver": (80, 160),
    "Lung": (-600, 1500),
    "Bone": (400, 1800),
    "Brain": (40, 80),
}
_SAMPLES = 200_000


def windows_of(data: Any, scan: Scan | None) -> dict[str, Limits]:
    """Those that suit an image, with the one to open in first. A lazy or flat one has none."""
    values = sample_of(data)
    if values.size == 0 or values.min() == values.max():
        return {}
    # Padding, or the zeros round a stripped brain, would take most of the range.
    inner = values[values > values.min()]
    low, high = np.percentile(values, 0.5), np.percentile(inner, 99.8)
    spread = {PERCENTILES: (float(low if low < high else values.min()), float(high))}
    presets = {name: (mid - span / 2, mid + span / 2) for name, (mid, span) in _CT_WINDOWS.items()}
    modality = scan and scan._file.modality
    if modality == "CT" or (not modality and _looks_like_ct(values)):
        return presets | spread
    return spread | presets if not modality and values.min() < -20 else spread


def sample_of(data: Any) -> NDArray[np.float64]:
    """Finite values from all over an image in memory."""
    if not isinstance(data, np.ndarray) or data.size == 0:
        return np.zeros(0)
    stride = math.ceil((data.size / _SAMPLES) ** (1 / data.ndim))
    steps = tuple(slice(None, None, stride if side > 2 * stride else 1) for side in data.shape)
    values = data[steps].astype(np.float64).ravel()
    return values[np.isfinite(values)]


def _looks_like_ct(values: NDArray[np.float64]) -> bool:
    """Soft tissue peaks just above water. Beside it lies a peak of air, or in a crop, of fat."""

    def density(low: float, high: float) -> float:
        return float(((values >= low) & (values < high)).mean() / (high - low))

    soft, fat, air = density(20, 120), density(-130, -60), density(-1030, -780)
    has_air = air > 2 * density(-600, -200) and air > 1e-5
    has_fat = fat > 2 * density(-300, -160) and fat > 1e-4 and soft > density(-30, 10)
    return soft > 2 * density(250, 600) and soft > 5e-5 and (has_air or has_fat)
