"""Runs the manual's Python examples as they are written, and follows its links."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import hints

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "reference" / "python.md").read_text("utf-8")


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """The file and the anchor of each link within the repository."""
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield ((page.parent / path).resolve() if path else page), anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_no_link_is_broken():
    folders = [ROOT / name for name in ("docs", "crates", "xtask", "datasets")]
    pages = [*ROOT.glob("*.md"), *(page for folder in folders for page in folder.rglob("*.md"))]
    found = [(page, *link) for page in pages for link in links(page)]
    assert len(found) > 100
    assert not [
        (page, path, anchor)
        for page, path, anchor in found
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


def test_the_index_has_every_page_and_each_guide_a_picture():
    docs = ROOT / "docs"
    assert {path for path, _ in links(docs / "README.md")} >= set(docs.glob("*/*.md"))
    for guide in docs.glob("guides/*.md"):
        assert ".png" in {path.suffix for path, _ in links(guide)}, guide


def test_the_examples_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(blocks) >= 5
    exec("\n".join(blocks), {})


def test_the_cohort_runs_on_two_dask_workers(tmp_path, model, costs):
    script = ROOT / "crates" / "hints-py" / "examples" / "cohort_on_dask.py"
    model.save(tmp_path / "model.toml")
    (tmp_path / "cases").mkdir()
    softmax = np.exp(-costs) / np.exp(-costs).sum(0)
    cases = {f"case{k}": np.roll(softmax, k, axis=2) for k in range(4)}
    for name, probabilities in {**cases, "bad": softmax[:2]}.items():
        np.save(tmp_path / "cases" / name, probabilities)

    command = [sys.executable, script, "model.toml", "cases", "out"]
    output = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=600)

    assert "bad the probabilities have 2 channels" in output
    for name, probabilities in cases.items():
        expected = hints.segment(model=model, probabilities=probabilities)
        np.testing.assert_array_equal(np.load(tmp_path / "out" / f"{name}.npy"), expected.labels)
        assert f"{name} energy {expected.energy:.2f}" in output
