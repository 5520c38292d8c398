"""Runs the examples of docs/python.md as they are written."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hints

PAGE = (Path(__file__).parents[3] / "docs" / "python.md").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:with no model", "ignore:the strokes show")
def test_the_examples_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(blocks) >= 5
    exec("\n".join(blocks), {})


def test_the_cohort_runs_on_two_dask_workers(tmp_path, model, costs):
    (script,) = re.findall(r"```py\n(.*?)```", PAGE, re.DOTALL)
    assert "n_workers=2" in script
    (tmp_path / "cohort.py").write_text(script)
    model.save(tmp_path / "model.toml")
    (tmp_path / "cases").mkdir()
    softmax = np.exp(-costs) / np.exp(-costs).sum(0)
    cases = {f"case{k}": np.roll(softmax, k, axis=2) for k in range(4)}
    for name, probabilities in {**cases, "bad": softmax[:2]}.items():
        np.save(tmp_path / "cases" / name, probabilities)

    command = [sys.executable, "cohort.py", "model.toml", "cases", "out"]
    output = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=600)

    assert "bad the probabilities have 2 channels" in output
    for name, probabilities in cases.items():
        expected = hints.segment(model=model, probabilities=probabilities)
        np.testing.assert_array_equal(np.load(tmp_path / "out" / f"{name}.npy"), expected.labels)
        assert f"{name} energy {expected.energy:.2f}" in output
