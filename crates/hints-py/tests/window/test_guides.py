"""Runs the `sh` blocks of each guide as they are written, in order."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from dicom_series import write_series
from driver import User, wait_until

import hints
from hints.napari.__main__ import open_window

ROOT = Path(__file__).parents[4]
GUIDES = sorted((ROOT / "docs" / "guides").glob("*.md"))


@pytest.fixture
def own_files(tmp_path, monkeypatch, image, truth):
    """Stand-ins for the files that the guides ask a user to bring."""
    monkeypatch.chdir(tmp_path)
    write_series(tmp_path / "ct", np.dstack([image.T] * 3))
    scan = hints.read("ct")
    hints.write("scan.nii.gz", scan, like=scan)
    hints.write("labels.nii.gz", np.dstack([truth.T] * 3), like=scan)
    hints.write("fibres.png", np.where(truth < 3, truth, 0))


@pytest.fixture
def shell(program, tmp_path):
    """Runs a script, and stays in the folder where it ends."""

    def run(script):
        define = f'hints() {{ {shlex.join(map(str, program))} "$@"; }}'
        end = tmp_path / "folder.txt"
        subprocess.run(["sh", "-ec", f'{define}\n{script}\npwd > "$0"', end], check=True)
        os.chdir(end.read_text().strip())

    return run


def draw_correct_and_save(user, lines, dialog):
    """The steps between the first guide's commands. Returns the labels."""
    user.panel.tools.brush.setValue(1)
    user.click(user.panel.mode.shape)
    user.draw("object", *((1, *pixel) for pixel in lines["cavity"]))
    user.click(user.panel.edit_button)
    user.pick("background")
    user.click(user.panel.editor.add)
    user.draw(user.panel.tree.name, *((1, *pixel) for pixel in lines["wall"]))
    user.click(user.panel.edit_button)
    user.draw("background", (1, 1, 1), (1, 1, 38), (1, 26, 38), (1, 26, 1), (1, 1, 1))
    assert [user.result[1, 12, column] for column in (12, 23, 32)] == [1, 2, 0]
    user.click(user.panel.mode.correct)
    user.draw("object", *((1, *pixel) for pixel in lines["spot"]))
    assert user.result[1, 12, 33] == 1
    dialog(Path("case.hints").resolve())
    user.click(user.panel.filing.save)
    wait_until(lambda: "Saved" in user.message)
    return user.result.copy()


@pytest.mark.usefixtures("own_files", "new_viewer")
@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_every_command_runs(guide, shell, lines, dialog):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", guide.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    assert {language for language, _ in blocks} == {"sh"}
    saved = None
    for _, block in blocks:
        name, *words = shlex.split(block)
        if name == "pip":
            assert f"\n{block}" in (ROOT / ".ci" / "run").read_text("utf-8")
        elif name == "hints-napari":
            user = User(open_window(words))
            user.settle()
            if words == ["scan.nii.gz"]:
                saved = draw_correct_and_save(user, lines, dialog)
            elif words == ["case.hints"]:
                np.testing.assert_array_equal(user.result, saved)
            user.viewer.close()
        else:
            shell(block)
