"""The sizes of a label map's structures."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from hints import _arrays, _native
from hints._arguments import warned
from hints._model import Model, checked
from hints._results import Record, _Result, from_report
from hints._scan import spacing_of


@dataclass(frozen=True, eq=False)
class Measurement(_Result):
    """How much there is of each label, and in how many parts.

    Attributes:
        labels: For each value, its `value`, `name`, `voxels`, `volume` and `parts`. One that
            holds another has a `thickness`: its `least`, `median` and `greatest`.
        subtrees: The same for each label that has children, together with all inside it.
        unit: The unit of `volume`: "ml", or "mm2" in 2D; "um3" and the like for a model in um or
            nm; and "voxels" or "pixels" where no spacing is known.
        spacing: The spacing that was used, in mm.
        warnings: The messages that were also raised as `HintsWarning`.
        report: All of these, as a dict.
    """

    labels: list[Record]
    subtrees: list[Record]
    unit: str
    spacing: list[float] | None
    warnings: list[str] = field(default_factory=list)


def measure(
    labels: ArrayLike, model: Model | None = None, *, spacing: ArrayLike | None = None
) -> Measurement:
    """Counts the voxels, the volume and the parts, joined by faces, of each label.

    A model adds names and subtrees. `spacing` is in mm, and overrides the model's.
    """
    report = _native.measure(
        None if model is None else checked(model),
        _arrays.whole("labels", labels),
        _arrays.spacing(spacing_of(spacing, labels)),
    )
    return from_report(Measurement, warned(report))
