"""Uses a real napari window as a person would: with the mouse and the keys."""

import time

import numpy as np
from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtTest import QTest

LEFT = Qt.MouseButton.LeftButton
# Napari drops mouse moves that come faster.
MOVE_MS = 20


def wait(milliseconds):
    """Runs Qt's loop. Unlike `QTest.qWait` it lets go of the GIL, as `napari.run` does."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        wait(10)


class User:
    def __init__(self, viewer):
        self.viewer = viewer
        _, self.panel = viewer.window.add_plugin_dock_widget("hints-seg")
        self.canvas = viewer.window._qt_viewer.canvas.native
        viewer.window.resize(1400, 900)
        self.panel.activateWindow()  # under Xvfb no window manager does
        wait(50)
        viewer.reset_view()

    @property
    def layers(self):
        return self.panel.workspace.layers

    @property
    def strokes(self):
        return self.layers.strokes.data

    @property
    def result(self):
        return self.layers.result.data

    @property
    def message(self):
        return self.panel.status.text.text()

    def settle(self):
        """Waits for the result, or for the reason why there is none."""
        wait(1)
        wait(1)  # a timer that the first started
        wait_until(lambda: not self.panel.opening.is_busy)
        wait_until(lambda: not (self.panel.workspace and self.panel.workspace.is_busy))

    def click(self, widget):
        assert widget.isVisible() and widget.isEnabled()
        QTest.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))

    def pick(self, name):
        tree = self.panel.tree
        tree.scrollToItem(tree.rows[name])
        place = tree.visualItemRect(tree.rows[name]).center()
        QTest.mouseClick(tree.viewport(), LEFT, pos=place)

    def choose(self, box, text):
        """Opens a list, and takes a line of it."""
        assert box.isVisible() and box.findText(text) >= 0
        box.showPopup()
        wait(MOVE_MS)
        box.view().setCurrentIndex(box.model().index(box.findText(text), 0))
        QTest.keyClick(box.view(), Qt.Key.Key_Return)
        wait(1)

    def export(self, what):
        menu = self.panel.filing.more.menu()
        menu.aboutToShow.emit()
        next(action for action in menu.actions() if action.text() == f"Export {what}…").trigger()

    def type(self, field, text):
        assert field.isVisible() and field.isEnabled()
        field.selectAll()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)

    def press_undo(self, redo=False):
        shift = Qt.KeyboardModifier.ShiftModifier if redo else Qt.KeyboardModifier.NoModifier
        QTest.keyClick(self.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier | shift)

    def go_to(self, *pixel):
        """Moves the sliders to a pixel of the strokes, or to its first coordinates."""
        dims, rank = self.viewer.dims, self.strokes.ndim
        point = np.array(dims.point)
        point[-rank:] = self.layers.strokes.data_to_world([*pixel, 0, 0][:rank])
        sliders = [axis for axis in dims.not_displayed if axis >= dims.ndim - rank]
        dims.set_point(sliders, point[sliders])

    def drag(self, *pixels):
        """Presses the button, moves through pixels of the strokes, and returns when it let go."""
        if len(pixels[0]) > 2:
            self.go_to(*pixels[0])
        places = [self.place_of(pixel) for pixel in pixels]
        QTest.mousePress(self.canvas, LEFT, pos=places[0])
        for place in places[1:]:
            wait(MOVE_MS)
            QTest.mouseMove(self.canvas, place)
        wait(MOVE_MS)
        released = time.perf_counter()
        QTest.mouseRelease(self.canvas, LEFT, pos=places[-1])
        return released

    def draw(self, name, *pixels):
        self.pick(name)
        self.drag(*pixels)
        self.settle()

    def place_of(self, pixel):
        camera, dims = self.viewer.scene.camera, self.viewer.dims
        world = np.take(
            self.layers.strokes.data_to_world(pixel), np.subtract(dims.displayed, dims.ndim)
        )
        signs = [1 if way in ("down", "right") else -1 for way in camera.orientation2d]
        down, across = (world - camera.center[-2:]) * camera.zoom * signs
        return QPoint(
            round(self.canvas.width() / 2 + across), round(self.canvas.height() / 2 + down)
        )

    def colour_at(self, pixel):
        """What the screen shows there."""
        return np.array(self.canvas.grabFramebuffer().pixelColor(self.place_of(pixel)).getRgb()[:3])
