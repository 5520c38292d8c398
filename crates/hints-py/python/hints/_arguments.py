"""From the arguments of a call to the records that the Rust side takes."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hints import _arrays, _native
from hints._channels import channels_first
from hints._errors import HintsWarning, InputError, warn
from hints._model import Model, checked
from hints._results import Progress, Record
from hints._scan import channel_axis_of, spacing_of

_Conversions = dict[str, Callable[[str, ArrayLike], NDArray[Any]]]
_MAPS: _Conversions = {
    "scribbles": _arrays.whole,
    "examples": _arrays.whole,
    "init": _arrays.whole,
    "labels": _arrays.whole,
    "mask": _arrays.mask,
}
_CHANNELS: _Conversions = {
    "probabilities": _arrays.floats,
    "regions": _arrays.floats,
    "logits": _arrays.floats,
    "costs": _arrays.exact_floats,
}


def arrays_of(
    model: Model,
    image: ArrayLike | None,
    channel_axis: int | None,
    spacing: ArrayLike | None,
    grid: tuple[int, ...] | None = None,
    **given: ArrayLike | None,
) -> Record:
    """The arrays of a call and their `grid`. Warns of units first, which may get it refused."""
    spacing = spacing_of(spacing, image, *given.values())
    channel_axis = channel_axis_of(channel_axis, image)
    inputs: Record = dict.fromkeys(
        [*_MAPS, *_CHANNELS, "costs_f64", "image", "image_i16", "stored"]
    )
    for name, convert in _MAPS.items():
        if (values := given.get(name)) is not None:
            inputs[name] = convert(name, values)
            grid = grid or inputs[name].shape
    sources = {name: values for name in _CHANNELS if (values := given.get(name)) is not None}
    for name, values in sources.items():
        known = grid or _arrays.grid_of(image, channel_axis)
        role, planes = channels_first(name, values, checked(model), known)
        # Two sources must reach the pipeline as two, which it refuses.
        role = role if len(sources) == 1 else name
        array, inputs["stored"] = _CHANNELS[role](name, planes), planes.dtype.name
        inputs["costs_f64" if array.dtype == np.float64 else role] = array
        grid = grid or planes.shape[1:]
    if image is not None:
        if grid is None and channel_axis is None and (checked(model).fitted_channels() or 1) > 1:
            channel_axis = -1 if np.shape(image)[-1] == checked(model).fitted_channels() else 0
        scan = _arrays.image(image, channel_axis, grid)
        inputs["image_i16" if scan.dtype == np.int16 else "image"], grid = scan, scan.shape[1:]
    steps = _arrays.spacing(spacing)
    said = _native.unit_warnings(checked(model), grid or (), steps)
    try:
        warn(said, stacklevel=3)
    except HintsWarning:  # where warnings are errors, a refusal still comes first
        said = []
    return {**inputs, "spacing": steps, "grid": grid, "said": said}


def settings_of(
    method: str,
    certify: bool,
    time_limit: float | None,
    target_gap: float | None,
    maxflow: str,
    threads: int | None,
    max_memory: int | None,
    progress: Callable[[Progress], object] | None,
) -> Record:
    """The options of a call, checked."""
    limits = {"time_limit": time_limit, "threads": threads, "max_memory": max_memory}
    for name, value in limits.items():
        if value is not None and not value >= 0:
            raise InputError(f"{name} is {value}; use a number that is 0 or more, or None")
    return {
        "method": method,
        "maxflow": maxflow,
        "certify": bool(certify),
        "time_limit": time_limit,
        "target_gap": target_gap,
        "threads": threads or 0,
        "max_memory": None if max_memory is None else int(max_memory),
        "listener": listener_of(progress),
    }


def refuse_idle_limits(certify: bool, time_limit: float | None, target_gap: float | None) -> None:
    """Raises for limits on a certificate that is not asked for."""
    if not certify and (time_limit, target_gap) != (None, None):
        raise InputError("time_limit and target_gap limit the certificate; add certify=True")


def listener_of(progress: Callable[[Progress], object] | None) -> Callable[..., object] | None:
    """`progress`, for the numbers that the Rust side calls it with."""
    return None if progress is None else lambda *news: progress(Progress(*news))


def warned(report: Record, said: Collection[str] = ()) -> Record:
    """`report`, after its warnings have been raised, but for those `said` before."""
    warn((message for message in report["warnings"] if message not in said), stacklevel=3)
    return report
