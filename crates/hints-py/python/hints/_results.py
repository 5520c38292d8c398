"""What the calls give back. Each result's `report` is the command line's JSON, as a dict."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from hints._model import Model
from hints._picture import Backdrop
from hints._scan import Scan

Record = dict[str, Any]


@dataclass(frozen=True)
class Progress:
    """How far a run has come.

    Attributes:
        moves: The moves made so far.
        energy: The energy of the best labelling so far, once there is a valid one.
        lower_bound: The best lower bound so far, once the certificate is at work.
        stage: What it is doing, in a few words to show.
        done: About what share of the work is done, from 0 to 1.
    """

    moves: int
    energy: float | None
    lower_bound: float | None
    stage: str = "solving"
    done: float = 0.0


@dataclass(frozen=True, eq=False)
class _Result:
    report: Record = field(repr=False)


@dataclass(frozen=True, eq=False)
class _Pictured(_Result):
    # No field, so that `dataclasses.asdict` gives the figures alone.
    _backdrop: ClassVar[Backdrop | None] = None

    def picture(self, like: Scan | None = None) -> bytes:
        """The PNG that `--overlay` writes, which is also how a notebook shows a result.

        It is upright if the call was given a `Scan`, or with that scan as `like`.
        """
        if self._backdrop is None:
            raise ValueError("only a result that HINTS returned has a picture")
        return self._backdrop.draw(vars(self), like)

    def _repr_png_(self) -> bytes | None:
        try:
            return self.picture()
        except ValueError:  # a notebook then shows the text
            return None


@dataclass(frozen=True, eq=False)
class Segmentation(_Pictured):
    """A label map from `segment`, `repair` or a correction. Figures that it lacks are None.

    Attributes:
        labels: Each pixel's value, and -1 where QPBO left it undecided.
        method: The optimiser.
        energy: The energy of the labels; None if some are undecided, or corrected.
        violations: How many times a pixel breaks a rule, counted afresh on the result.
        unlabelled: The pixels that QPBO left undecided.
        moves: The moves that were made.
        seconds: The time from arrays to labels.
        lower_bound: No valid labelling has less energy.
        gap: The energy less the bound, relative to the energy above the cheapest costs.
        optimal: Whether the labels are proven to have the least energy.
        energy_before_certify: The energy before the certificate could improve the labels.
        changed: The pixels that a repair or a correction changed.
        changes: The `name`, `value`, `added` and `removed` of each label that it changed, with
            `added_volume` and `removed_volume`.
        fixes: What the rules on parts did: a label's `name` and `value`, the `action`, and the
            `count`, `voxels`, `volume` and `share` of those parts or holes.
        volume_unit: The unit of those volumes.
        spacing: The spacing that was used.
        contrast_sigma: The sigma of the contrast term.
        warnings: The messages that were also raised as `HintsWarning`.
        report: All but the labels, as a dict.
    """

    labels: NDArray[np.int32] = field(repr=False)
    method: str
    energy: float | None
    violations: int
    unlabelled: int
    moves: int
    seconds: float
    lower_bound: float | None
    gap: float | None
    optimal: bool | None
    energy_before_certify: float | None
    changed: int | None
    changes: list[Record] | None
    spacing: list[float]
    contrast_sigma: float | None
    warnings: list[str]
    fixes: list[Record] | None = None
    volume_unit: str | None = None


@dataclass(frozen=True, eq=False)
class Check(_Pictured):
    """All that is wrong with a label map.

    Attributes:
        violations: The sum of the rules' counts: 0 only if every rule holds.
        rules: For each broken rule, its `rule` in words, `kind`, `labels`, `distance` and `count`,
            the `first` pixel that breaks it, and one that this `clashes_with`. A rule on parts
            also says how many parts, small parts or holes were `found`.
        map: At each pixel, 0, or the place from 1 in `rules` of the first rule that it breaks.
        spacing: The spacing that was used.
        warnings: The messages that were also raised as `HintsWarning`.
        report: All but the map, as a dict.
    """

    violations: int
    rules: list[Record]
    map: NDArray[np.int32] = field(repr=False)
    spacing: list[float]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Evaluation(_Result):
    """How well a label map agrees with the truth. Undefined scores are None.

    Attributes:
        labels: For each value, its `value`, `name`, `predicted` and `truth` pixels, `precision`,
            `recall`, `f1`, `hd95`, `mean_surface_distance`, `surface_dice`, and its `objects`
            that were `found`, `missed` and `false`.
        subtrees: The same for each label that has children, together with all inside it.
        weighted: `precision`, `recall` and `f1` over all labels, weighted by their true sizes.
        weighted_structures: The same without the background.
        mean: The plain means of `f1`, the distances and `surface_dice` over the structures.
        missed: The values that the truth has and the prediction lacks.
        spurious: The values that the prediction has and the truth lacks.
        unlabelled: The scored pixels that the prediction leaves at -1.
        hd95_definition: Which HD95 this is.
        tolerance: That of `surface_dice`.
        warnings: The messages that were also raised as `HintsWarning`.
        report: All of these, as a dict.
    """

    labels: list[Record]
    subtrees: list[Record]
    weighted: dict[str, float] | None
    weighted_structures: dict[str, float] | None
    mean: dict[str, float | None]
    missed: list[int]
    spurious: list[int]
    unlabelled: int
    hd95_definition: str
    warnings: list[str] = field(default_factory=list)
    tolerance: float | None = None


@dataclass(frozen=True, eq=False)
class Fit(_Result):
    """A fitted model, and what the examples showed.

    Attributes:
        model: The model with the appearance or the mixes in it. Its rules are as they were.
        examples: How many examples there were.
        normalised: Whether images are scaled to a common brightness.
        labels: The `name`, `value` and `pixels` of each label.
        margins: For each margin, the distance `asked`, the distance `kept` by all examples, and
            how many of their pixels have `broken` it.
        gaps: The same for each gap.
        parts: For each label with all inside it, its `name`, the most `parts` and `holes` in one
            example, and the `min_size` of any part.
        mixes: After a fit for scribbles, the mean Dice on the examples: `dice_before` and
            `dice_after`.
        warnings: The messages that were also raised as `HintsWarning`.
        report: All but the model, as a dict.
    """

    model: Model
    examples: int
    normalised: bool
    labels: list[Record]
    margins: list[Record]
    gaps: list[Record]
    warnings: list[str]
    mixes: Record | None = None
    parts: list[Record] = field(default_factory=list)


Result = TypeVar("Result", bound=_Result)


def from_report(
    kind: type[Result], report: Record, backdrop: Backdrop | None = None, **rest: object
) -> Result:
    """A result whose fields are the report's keys and `rest`."""
    known: Record = {**report, **rest, "report": report}
    values: Record = {field.name: known.get(field.name) for field in fields(kind)}
    result = kind(**values)
    if backdrop is not None:
        vars(result)["_backdrop"] = backdrop
    return result
