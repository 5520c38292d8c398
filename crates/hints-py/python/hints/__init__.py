"""Segment things that lie inside one another, and never break the rules of their anatomy.

A `Model` states the anatomy as a tree of labels. `segment` finds the labelling that best fits an
image, costs or a network's probabilities and obeys that tree. `check` and `repair` apply the same
rules to a label map that you already have. `read` and `write` take the files of the command line.
"""

from hints._errors import Cancelled, HintsWarning, InputError, ModelError
from hints._files import export, read, write
from hints._measure import Measurement, measure
from hints._min_cut import Cut, min_cut
from hints._model import Gap, Label, Model, Shape
from hints._native import __version__
from hints._objects import Objects, objects
from hints._pipeline import check, conflicts, evaluate, fit, repair, segment
from hints._results import Check, Evaluation, Fit, Progress, Segmentation
from hints._scan import Scan
from hints._session import Session

__all__ = [
    "Cancelled",
    "Check",
    "Cut",
    "Evaluation",
    "Fit",
    "Gap",
    "HintsWarning",
    "InputError",
    "Label",
    "Measurement",
    "Model",
    "ModelError",
    "Objects",
    "Progress",
    "Scan",
    "Segmentation",
    "Session",
    "Shape",
    "__version__",
    "check",
    "conflicts",
    "evaluate",
    "export",
    "fit",
    "measure",
    "min_cut",
    "objects",
    "read",
    "repair",
    "segment",
    "write",
]
