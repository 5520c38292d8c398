"""These tests open a real window. Without a display they need `xvfb-run`."""

import importlib.util
import os
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import hints

HAS_DISPLAY = sys.platform != "linux" or "DISPLAY" in os.environ
CAN_RUN = HAS_DISPLAY and all(map(importlib.util.find_spec, ("napari", "pytestqt")))
# Napari then neither reads nor writes the settings of whoever runs the tests.
os.environ["NAPARI_CONFIG"] = ""
collect_ignore_glob = [] if CAN_RUN else ["test_*.py"]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HINTS_HOME", str(tmp_path / "home"))


@pytest.fixture
def new_viewer(qtbot):
    """Makes windows. Through `qtbot`, an exception in any slot fails the test."""
    import napari

    yield napari.Viewer
    napari.Viewer.close_all()


@pytest.fixture
def viewer(new_viewer):
    return new_viewer()


@pytest.fixture
def start(viewer, model):
    """Opens the panel on what the viewer has, with the model of the other tests."""
    from driver import User

    def open_panel():
        user = User(viewer)
        user.panel.set_model(model)
        return user

    return open_panel


@pytest.fixture
def user(viewer, image, start):
    viewer.add_image(image, name="scan")
    return start()


@pytest.fixture
def lines():
    """A stroke on each label of `truth`."""
    return {
        "background": [(1, 20), (1, 36)],
        "wall": [(4, 12), (4, 16)],
        "cavity": [(14, 11), (14, 17)],
        "spot": [(10, 34), (13, 34)],
    }


@pytest.fixture
def draw_all(lines):
    def draw(user, *leading):
        user.panel.tools.brush.setValue(1)
        for name, line in lines.items():
            user.pick(name)
            user.drag(*((*leading, *pixel) for pixel in line))
        user.settle()

    return draw


@pytest.fixture
def dialog(monkeypatch):
    """Answers the next file dialogs with a path."""
    from qtpy.QtWidgets import QFileDialog

    def answer(path):
        for name in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))

    return answer


@pytest.fixture
def reopened(new_viewer, dialog, tmp_path):
    """Saves a user's work, and opens it in another window."""
    from driver import User, wait_until

    def save_and_open(user):
        dialog(tmp_path / "case.hints")
        user.click(user.panel.filing.save)
        wait_until(lambda: "Saved case.hints" in user.message)
        later = User(new_viewer())
        later.panel.open(tmp_path / "case.hints")
        later.settle()
        return later

    return save_and_open


@pytest.fixture
def held(monkeypatch):
    """Holds each update at its first move while `is_open` is clear, and notes how it ends."""
    gate = SimpleNamespace(is_open=threading.Event(), has_begun=threading.Event(), endings=[])
    update = hints.Session.update

    def slow_update(session, scribbles, progress):
        def hold(news):
            progress(news)
            gate.has_begun.set()
            gate.is_open.wait(120)

        try:
            result = update(session, scribbles, progress=hold)
        except Exception as error:
            gate.endings.append(type(error))
            raise
        gate.endings.append(np.count_nonzero(scribbles))
        return result

    monkeypatch.setattr(hints.Session, "update", slow_update)
    yield gate
    gate.is_open.set()
