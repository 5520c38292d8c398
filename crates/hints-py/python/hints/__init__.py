"""Segment things that lie inside one another, and never break the rules of their anatomy.

A `Model` states the anatomy as a tree of labels. `segment` finds the labelling that best fits an
image, costs or a network's probabilities and obeys that tree. `check` and `repair` apply the same
rules to a label map that you already have.
"""

from hints._errors import HintsWarning, InputError, ModelError
from hints._measure import Measurement, measure
from hints._min_cut import Cut, min_cut
from hints._model import Gap, Label, Model, Shape
from hints._native import __version__
from hints._pipeline import check, evaluate, fit, repair, segment
from hints._results import Check, Evaluation, Fit, Progress, Segmentation

__all__ = [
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
    "Progress",
    "Segmentation",
    "Shape",
    "__version__",
    "check",
    "evaluate",
    "fit",
    "measure",
    "min_cut",
    "repair",
    "segment",
]
