"""The labels equal those of the `hints` binary."""

import json
import subprocess

import numpy as np
import pytest

import hints


@pytest.fixture
def command_line(tmp_path, model, run_hints):
    def run(command, first, **arrays):
        model.save(tmp_path / "model.toml")
        np.save(tmp_path / "first.npy", first)
        words = [command, "first.npy"]
        for name, array in arrays.items():
            np.save(tmp_path / name, array)
            words += [f"--{name}", f"{name}.npy"]
        words += ["--model", "model.toml", "--spacing", "1,1.2"]
        run_hints(*words, "-o", "out.npy", "--report", "out.json")
        return np.load(tmp_path / "out.npy"), json.loads((tmp_path / "out.json").read_text())

    return run


@pytest.mark.parametrize("source", ["scribbles", "examples", "costs", "probabilities"])
def test_segment(command_line, model, image, scribbles, truth, costs, source):
    noisy = image + np.random.default_rng(2).normal(0, 20, image.shape)
    softmax = np.exp(-costs) / np.exp(-costs).sum(0)
    sources = dict(scribbles=scribbles, examples=truth, costs=costs / 3, probabilities=softmax)
    given = {source: np.asfortranarray(sources[source])}
    labels, report = command_line("segment", noisy, **given)
    found = hints.segment(noisy, model=model, spacing=(1, 1.2), **given)
    np.testing.assert_array_equal(found.labels, labels)
    assert found.energy == report["energy"]


@pytest.mark.filterwarnings("ignore:the rules changed much")
def test_repair(command_line, model, costs):
    labels, report = command_line("repair", costs.argmin(0))
    found = hints.repair(costs.argmin(0), model, spacing=(1, 1.2))
    np.testing.assert_array_equal(found.labels, labels)
    assert found.changes == report["changes"]


@pytest.mark.parametrize("error", [0.009, -0.009, 0.011])
def test_the_same_labels_are_whole_enough(command_line, model, truth, error):
    given = (truth + error).astype(np.float32)
    if abs(error) < 0.01:
        found = hints.repair(given, model, spacing=(1, 1.2))
        np.testing.assert_array_equal(found.labels, command_line("repair", given)[0])
        return
    with pytest.raises(hints.InputError, match="whole numbers"):
        hints.repair(given, model)
    with pytest.raises(subprocess.CalledProcessError):
        command_line("repair", given)
