"""The calls of the pipeline."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hints import _arrays, _flat, _native
from hints._arguments import arrays_of, refuse_idle_limits, settings_of, warned
from hints._errors import InputError
from hints._files import joined
from hints._min_cut import Engine
from hints._model import Model, checked
from hints._picture import Backdrop
from hints._results import Check, Evaluation, Fit, Progress, Segmentation, from_report
from hints._scan import channel_axis_of, spacing_of

Example = tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, ArrayLike | None]
_Prepared = tuple[
    NDArray[np.float32], NDArray[np.int32], list[float] | None, NDArray[np.int32] | None
]


def segment(
    image: ArrayLike | None = None,
    *,
    model: Model | None = None,
    scattered: bool = False,
    scribbles: ArrayLike | None = None,
    examples: ArrayLike | None = None,
    probabilities: ArrayLike | None = None,
    regions: ArrayLike | None = None,
    logits: ArrayLike | None = None,
    costs: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    init: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    method: Literal["path-moves", "expansion", "qpbo"] = "path-moves",
    certify: bool = False,
    time_limit: float | None = None,
    target_gap: float | None = None,
    maxflow: Engine = "auto",
    threads: int | None = None,
    max_memory: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Segmentation:
    """Finds the labelling that best fits the inputs and keeps every rule of the model.

    Give at most one of `examples`, `probabilities`, `regions`, `logits` and `costs`. With none,
    appearance is the model's if it was fitted, and is otherwise learnt from the scribbles.

    Args:
        image: A 2D or 3D image, with or without channels. Its edges attract boundaries.
            A `Scan` also gives its spacing, and the picture its way up. Several are channels.
        model: The labels and their rules. By default `Model.from_scribbles`, with a warning.
        scattered: For that default: labels lie wherever the image looks like their strokes.
        scribbles: Pixels that must keep a label: its value, 255 for the value 0, and 0 for none.
        examples: A label map to learn appearance from. It pins nothing; -1 is ignored.
        probabilities: A channel for each label by rising value, on the first axis or the last, or
            one sigmoid for two labels. They may be scaled to 255 or 65535.
        regions: The same of each label but the root together with all inside it, as from nnU-Net's
            region-based training.
        logits: As `probabilities`, from before the softmax or the sigmoid.
        costs: A channel for each label. Costs may be negative, and `inf` forbids a label.
        mask: Limits the work to where it is not 0. Every other pixel gets the root.
        init: A label map to start from, which is repaired first if it breaks a rule.
        spacing: The distance between pixels along each axis. It overrides the model's.
        channel_axis: The image's axis of channels, where the other arrays do not show it.
        method: The optimiser. The last two are baselines.
        certify: Also bounds the energy from below, and takes any better labelling found.
        time_limit: Seconds after which the certificate stops with what it has.
        target_gap: The relative gap at which the certificate stops.
        maxflow: The min-cut engine. It changes only the speed.
        threads: By default one for each core. It changes only the speed.
        max_memory: Refuses work that is estimated to need more bytes.
        progress: Called on the caller's thread, up to 20 times a second. Raise in it to cancel.

    Raises:
        InputError: If an input is malformed, or the constraints contradict one another.
        MemoryError: Before any work, if it would not fit.
    """
    refuse_idle_limits(certify, time_limit, target_gap)
    given: dict[str, Any] = {
        "scribbles": scribbles,
        "examples": examples,
        "probabilities": probabilities,
        "regions": regions,
        "logits": logits,
        "costs": costs,
        "mask": mask,
        "init": init,
    }
    _flat.refuse_lack_of_model(model, scattered, given)
    image, is_flat = joined(image, scribbles), model is None
    model = model or _flat.assumed(scribbles, scattered)
    arrays = arrays_of(model, image, channel_axis, spacing, **given)
    settings = settings_of(
        method, certify, time_limit, target_gap, maxflow, threads, max_memory, progress
    )
    labels, report = _native.segment(checked(model), arrays, settings)
    if is_flat:
        drawn = np.flatnonzero(arrays["scribbles"]).astype(np.uintp)
        report["warnings"] += _flat.remarks(model, labels, drawn)
    backdrop = Backdrop.of(model, arrays, image)
    return from_report(Segmentation, warned(report, arrays["said"]), backdrop, labels=labels)


def repair(
    labels: ArrayLike,
    model: Model,
    *,
    spacing: ArrayLike | None = None,
    scribbles: ArrayLike | None = None,
    image: ArrayLike | None = None,
    certify: bool = False,
    time_limit: float | None = None,
    maxflow: Engine = "auto",
    threads: int | None = None,
    max_memory: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Segmentation:
    """Returns a valid label map that differs from `labels` in as few pixels as it can find.

    A valid map comes back unchanged. Values that the model does not name count as the root, and are
    never changed. The result's `optimal` says whether fewer changes are proven impossible: that is
    tried briefly where the violations lie in small boxes, and with `certify` everywhere.

    Scribbles pin pixels and centre shape priors; the image is only for a geodesic star. The other
    arguments and the exceptions are those of `segment`.
    """
    given = _arrays.whole("labels", labels)
    arrays = arrays_of(
        model, image, None, spacing_of(spacing, labels), given.shape, scribbles=scribbles
    )
    settings = settings_of(
        "path-moves", certify, time_limit, None, maxflow, threads, max_memory, progress
    )
    repaired, report = _native.repair(checked(model), given, arrays, settings)
    backdrop = Backdrop.of(model, arrays, image, labels, given=given)
    return from_report(Segmentation, warned(report, arrays["said"]), backdrop, labels=repaired)


def check(
    labels: ArrayLike,
    model: Model,
    *,
    spacing: ArrayLike | None = None,
    scribbles: ArrayLike | None = None,
    image: ArrayLike | None = None,
) -> Check:
    """Finds where `labels` breaks the model's rules. Unnamed values count as the root.

    A shape prior is checked only if `scribbles` give its centre; a geodesic star also needs the
    `image`. `spacing` overrides the model's.
    """
    given = _arrays.whole("labels", labels)
    arrays = arrays_of(
        model, image, None, spacing_of(spacing, labels), given.shape, scribbles=scribbles
    )
    found, report = _native.check(checked(model), given, arrays)
    backdrop = Backdrop.of(model, arrays, image, labels, given=given)
    return from_report(Check, warned(report, arrays["said"]), backdrop, map=found)


def conflicts(
    scribbles: ArrayLike, model: Model, *, spacing: ArrayLike | None = None
) -> NDArray[np.bool_]:
    """Marks every scribbled pixel that some other rules out by the model's margins and gaps.

    An `InputError` names just one such pair, but also knows of the other rules.
    """
    steps = _arrays.spacing(spacing_of(spacing, scribbles))
    return _native.conflicts(checked(model), _arrays.whole("scribbles", scribbles), steps)


def evaluate(
    prediction: ArrayLike,
    truth: ArrayLike,
    model: Model | None = None,
    *,
    spacing: ArrayLike | None = None,
    ignore: ArrayLike = (),
    tolerance: float | None = None,
) -> Evaluation:
    """Scores `prediction` against `truth`, where -1 and the value or values `ignore` are ignored.

    A model adds names and subtrees, and says which value is the background; without one that is 0.
    Distances are in the unit of `spacing`, which overrides the model's. So is the `tolerance` of
    surface Dice, which by default is the finest step.
    """
    known = _arrays.whole("truth", truth)
    ignored = _arrays.whole("ignore", ignore)
    report = _native.evaluate(
        None if model is None else checked(model),
        _arrays.whole("prediction", prediction),
        np.where(np.isin(known, ignored), np.int32(-1), known) if ignored.size else known,
        _arrays.spacing(spacing_of(spacing, truth, prediction)),
        tolerance,
    )
    return from_report(Evaluation, warned(report))


def fit(
    examples: Iterable[Example],
    model: Model,
    *,
    channel_axis: int | None = None,
    for_scribbles: bool = False,
    scribbles: Iterable[ArrayLike] | None = None,
    sparse: bool = False,
) -> Fit:
    """Learns appearance into a copy of `model`, and measures the margins that the examples keep.

    Args:
        examples: Each an image, its label map and optionally a spacing. They are taken one at a
            time, so a generator can load them. In a label map, -1 is ignored.
        model: The labels and their rules.
        channel_axis: The images' axis of channels, where the label maps do not show it.
        for_scribbles: Learns each label's mix of what scribbles show, in place of an appearance.
        scribbles: For that, the strokes of each example, in order. By default they are simulated.
        sparse: Reads the label maps as scribbles: 0 is unlabelled, and 255 is the value 0.
    """
    if scribbles is not None and not for_scribbles:
        raise InputError("only a fit for scribbles takes scribbles; add for_scribbles=True")
    strokes = iter(() if scribbles is None else scribbles)
    mismatch = "give one map of scribbles for each example, or none to have them simulated"

    def prepare(image: ArrayLike, labels: ArrayLike, spacing: ArrayLike | None = None) -> _Prepared:
        given, drawn = _arrays.whole("labels", labels), next(strokes, None)
        if drawn is None and scribbles is not None:
            raise InputError(mismatch)
        image = joined(image, given)
        planes = _arrays.image(image, channel_axis_of(channel_axis, image), given.shape)
        planes = _arrays.floats("image", planes)
        whole = None if drawn is None else _arrays.whole("scribbles", drawn)
        return planes, given, _arrays.spacing(spacing_of(spacing, image, labels)), whole

    def prepared() -> Iterator[_Prepared]:
        yield from (prepare(*example) for example in examples)
        if next(strokes, None) is not None:
            raise InputError(mismatch)

    fitted, report = _native.fit(checked(model), prepared(), bool(for_scribbles), bool(sparse))
    return from_report(Fit, warned(report), model=Model._wrap(fitted))
