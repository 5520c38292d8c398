import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import hints

MANIFEST = Path(__file__).parents[3] / "Cargo.toml"
BINARY = os.environ.get("HINTS_BINARY") and Path(os.environ["HINTS_BINARY"]).resolve()
CARGO = ["cargo", "run", "--quiet", "--manifest-path", MANIFEST, "--package", "hints-cli", "--"]


@pytest.fixture
def program():
    """The binary that HINTS_BINARY names, or else cargo's."""
    return [BINARY] if BINARY else CARGO


@pytest.fixture
def run_hints(tmp_path, program):
    """Runs the command in `tmp_path`."""

    def run(*words, status=0):
        found = subprocess.run([*program, *words], cwd=tmp_path).returncode
        if found != status:
            raise subprocess.CalledProcessError(found, words)

    return run


@pytest.fixture
def model():
    return hints.Model(
        [
            hints.Label("background"),
            hints.Label("wall", "background"),
            hints.Label("cavity", "wall", margin=2.1),
            hints.Label("spot", "background", margin=1.5),
        ]
    )


@pytest.fixture
def truth():
    radius = np.hypot(*np.ogrid[-14:14, -14:26])
    labels = np.digitize(-radius, [-11, -7])
    labels[8:16, 31:37] = 3
    return labels


@pytest.fixture
def image(truth):
    noise = np.random.default_rng(0).integers(0, 10, truth.shape)
    return np.choose(truth, [5, 110, 40, 75]) + noise


@pytest.fixture
def scribbles(truth):
    drawn = np.zeros_like(truth)
    drawn[12] = np.where(truth[12] == 0, 255, truth[12])
    return drawn


@pytest.fixture
def costs(truth):
    """Noisy enough that the cheapest labels break the rules."""
    noise = np.random.default_rng(1).integers(0, 9, (4, *truth.shape))
    return noise + 5 * (np.arange(4)[:, None, None] != truth)
