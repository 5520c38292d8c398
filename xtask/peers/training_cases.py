"""Writes the cases that the adaptive term learns from: `tune` scans and phantoms, varied at random.

Usage: python training_cases.py DATA OUT FIRST END
writes the cases with the numbers from FIRST up to END into OUT/KIND-NUMBER, as scribbled_cases.py
does. A case depends on its number alone. Some are large, for the band, and end in "-large".
"""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import scribbled_cases as sets
from drawing import NONE, Array
from numpy.random import Generator
from random_phantoms import Anatomy, random_phantom
from untidy_drawing import any_strokes
from varied_scans import (
    as_drawn,
    degraded,
    in_a_body,
    projected,
    seen_anew,
    with_lesions,
    with_some_labels,
    with_unrelated_channel,
)

# How often each kind of scan comes, in one round.
SHARES = {
    **dict.fromkeys(sets.OTHER_KINDS, 3),
    "heart": 4,
    "abdomen": 3,
    "cells": 2,
    "brain": 3,
    "axons": 1,
    "brain_structures": 4,
    "ct": 9,
    "radiograph": 3,
    "phantom": 13,
}
KINDS = [kind for kind, share in SHARES.items() for _ in range(share)]
# Every so many rounds, the cases are large.
LARGE_EVERY = 7
# The parents and the scattered labels of the shipped models.
TREES: dict[str, tuple[dict[int, int], frozenset[int]]] = {
    "heart": ({3: 2}, frozenset()),
    "abdomen": (dict.fromkeys(range(1, 14), sets.BODY), frozenset([sets.BODY])),
    "cells": ({2: 1}, frozenset([1, 2])),
    "brain": ({2: 1, 3: 2, 4: 2}, frozenset([1, 2])),
    "axons": ({2: 1}, frozenset([1, 2])),
}
# Without the hippocampus and the amygdala, which would spoil leaving the hippocampi out.
BRAIN_STRUCTURES = [
    4,
    11,
    23,
    30,
    35,
    36,
    37,
    38,
    39,
    40,
    41,
    51,
    52,
    55,
    56,
    57,
    58,
    59,
    60,
    61,
    62,
]


@cache
def scans(data: Path, kind: str) -> list[Anatomy]:
    if kind in ("ct", "radiograph"):
        folder = data / "abdomen/totalsegmentator"
        truth = sets.volume(folder / "example_seg_fast_force_split.nii.gz")
        return [Anatomy(sets.volume(folder / "example_ct.nii.gz")[None], truth, (3.0,) * 3)]
    if kind == "brain_structures":
        paths = sorted((data / "brain/tune").glob("*_SS.nii.gz"))
        maps = [sets.volume(str(path).replace("_SS", "_glm")) for path in paths]
        maps = [own * np.isin(own, BRAIN_STRUCTURES) for own in maps]
        return [
            Anatomy(sets.volume(p)[None], m, (1.0,) * 3) for p, m in zip(paths, maps, strict=True)
        ]
    if kind == "brain":
        volumes = sets.brain_volumes(data, "tune")
        return [
            Anatomy(image[None], truth, (1.0,) * 3, *TREES[kind]) for _, image, truth in volumes
        ]
    if kind in TREES:
        cases = [
            case
            for case in sets.SETS[kind](data, "tune")
            if kind != "axons" or case.name.endswith("SEM")
        ]
        drawn = [case.strokes if kind == "heart" else None for case in cases]
        return [
            Anatomy(c.image, c.truth, c.spacing, *TREES[kind], s)
            for c, s in zip(cases, drawn, strict=True)
        ]
    cases = list(sets.other(kind, data, "tune", careful=False))
    labels = cases[0].labels
    parents = {label.value: label.parent for label in labels if label.parent}
    scattered = frozenset(label.value for label in labels if not label.local)
    return [Anatomy(c.image, c.truth, c.spacing, parents, scattered) for c in cases]


def attempt(rng: Generator, data: Path, kind: str, *, large: bool) -> tuple[Anatomy, Array]:
    if kind == "phantom":
        scan = random_phantom(rng, 2.0 if large else 1.0)
    else:
        scan = scans(data, kind)[rng.integers(len(scans(data, kind)))]
        of_many = kind in ("ct", "radiograph", "brain_structures") or (
            kind == "abdomen" and rng.random() < 0.6
        )
        if of_many:
            scan = replace(
                scan,
                truth=np.where(scan.truth == sets.BODY, 0, scan.truth)
                if kind == "abdomen"
                else scan.truth,
                parents={},
            )
        scan = with_some_labels(rng, scan, of_many=of_many)
        if kind == "oct" and scan.truth.max() == sets.CHOROID - 1 and rng.random() < 0.5:
            chain = {value + 1: value for value in range(1, sets.CHOROID)}
            scan = replace(scan, truth=sets.with_choroid(scan.truth), parents=chain)
        if kind == "radiograph":
            scan = projected(rng, scan)
        keeps_strokes = scan.strokes is not None and not large and rng.random() < 0.5
        scan = as_drawn(rng, scan) if keeps_strokes else seen_anew(rng, scan, large=large)
        if of_many and rng.random() < 0.35 and (scan.truth > 0).any():
            scan = with_lesions(rng, scan)
        if kind == "cells" and rng.random() < 0.5:
            scan = replace(scan, scattered=frozenset())
        scan = replace(scan, image=degraded(rng, scan, large=large))
    if scan.strokes is not None or not (scan.truth > 0).any():
        return scan, np.full(scan.truth.shape, NONE) if scan.strokes is None else scan.strokes
    local = not scan.scattered.intersection(np.unique(scan.truth[scan.truth > 0]).tolist())
    isotropic = max(scan.spacing) < 1.5 * min(scan.spacing)
    strokes = any_strokes(rng, scan.truth, local=local, isotropic=isotropic)
    if local and (strokes == 0).any() and rng.random() < (0.4 if kind == "abdomen" else 0.06):
        return in_a_body(rng, scan, strokes)
    return scan, strokes


def case(data: Path, number: int) -> sets.Case:
    rng, kind = np.random.default_rng(number), KINDS[number % len(KINDS)]
    large = number // len(KINDS) % LARGE_EVERY == LARGE_EVERY - 1
    while True:
        scan, strokes = attempt(rng, data, kind, large=large)
        drawn = np.unique(strokes[strokes > 0]).tolist()
        if drawn and (scan.truth == 0).mean() > 0.05:
            break
    # A user with no model has a flat tree.
    parents = scan.parents if scan.scattered or rng.random() < 0.6 else {}
    labels = [
        sets.Label(
            v, f"label_{v}", parents[v] if parents.get(v) in drawn else 0, v not in scan.scattered
        )
        for v in drawn
    ]
    name = f"{kind}-{number:05}{'-large' * large}"
    image = with_unrelated_channel(rng, scan.image) if rng.random() < 0.06 else scan.image
    return sets.Case(name, image, strokes, scan.truth, tuple(map(float, scan.spacing)), labels)


if __name__ == "__main__":
    data_folder, out, first, end = sys.argv[1:]
    for wanted in range(int(first), int(end)):
        case(Path(data_folder), wanted).write(Path(out))
