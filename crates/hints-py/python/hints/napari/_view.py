"""The plane that is shown, the way that it lies, and the window."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image
from numpy.typing import ArrayLike, NDArray
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from hints.napari._axes import SCAN, full_size, is_rgb
from hints.napari._contrast import sample_of, windows_of
from hints.napari._edges import Edges
from hints.napari._follower import Follower
from hints.napari._inputs import Choice
from hints.napari._orientation import VIEWS, Orientation
from hints.napari._tree import button, row_of
from hints.napari._workspace import Workspace


class View(Follower):
    """Its letters are read off the camera, so they stay true whatever turns the picture."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer, self._camera = viewer, viewer.scene.camera
        self._point: NDArray[np.float64] | None = None
        self._view: str | None = None
        self.edges = Edges(viewer)
        self.buttons = {
            name: button(
                name, f"Through the last point clicked; or the key {name[0]}", checkable=True
            )
            for name in VIEWS
        }
        self.windows = Choice("The window: which values run from black to white")
        self.windows.setPlaceholderText("window")
        self.setLayout(row_of(*self.buttons.values(), self.windows))
        self.layout().setContentsMargins(0, 0, 0, 0)
        for name, own in self.buttons.items():
            own.clicked.connect(lambda _=False, name=name: self.show_view(name))
        self.windows.activated.connect(self._choose_window)
        self.hide()

    @property
    def orientation(self) -> Orientation | None:
        """That of the scan as it now lies."""
        work = self.workspace
        return work and Orientation.of(work.image, work.axes, self._viewer.dims.ndim)

    def attach(self, workspace: Workspace) -> None:
        """Opens the scan in the plane that it was acquired in."""
        super().attach(workspace)
        image, orientation, self._point = workspace.image, self.orientation, None
        views = orientation.views if orientation else []
        for name, own in self.buttons.items():
            own.setVisible(name in views and len(views) > 1)
        is_grey = isinstance(image, Image) and not is_rgb(image)
        windows = windows_of(full_size(image), image.metadata.get(SCAN)) if is_grey else {}
        self.windows.offer(list(windows.items()), None)
        self.windows.setVisible(bool(windows))
        self.setVisible(bool(windows) or len(views) > 1)
        if windows:
            ends = [*sample_of(full_size(image)), *image.contrast_limits_range]
            image.contrast_limits_range = float(np.min(ends)), float(np.max(ends))
        if views:
            self.show_view(views[0])
            self._viewer.reset_view()
            self.edges.ring.hide()
        for emitter, slot in self._connections():
            emitter.connect(slot)
        self._viewer.mouse_drag_callbacks.append(self._note_click)
        for name in views if len(views) > 1 else ():
            self._viewer.bind_key(name[0], partial(self._press, name), overwrite=True)
        self._show_window()
        self._write_edges()

    def leave(self) -> None:
        """Gives the viewer its usual axes back."""
        was_turned = self.orientation is not None
        self.detach()
        if was_turned:
            self._viewer.dims.order = tuple(range(self._viewer.dims.ndim))
            self._camera.orientation = ("towards", "down", "right")
        self.hide()

    def detach(self) -> None:
        """Letters that nothing keeps true must not stay."""
        if self.workspace is not None:
            for emitter, slot in self._connections():
                emitter.disconnect(slot)
            self._viewer.mouse_drag_callbacks.remove(self._note_click)
            for name in VIEWS:
                self._viewer.bind_key(name[0], None, overwrite=True)
            with contextlib.suppress(RuntimeError):  # the window is gone
                self.edges.write({})
        super().detach()

    def show_view(self, name: str) -> None:
        """Turns to one of `VIEWS`, through the last point that was clicked or gone to."""
        orientation, dims = self.orientation, self._viewer.dims
        if orientation is None or name not in orientation.views:
            return
        point, is_whole = self._focus(), self._shows_all()
        shown, self._view = orientation.shown(name), name
        others = [axis for axis in range(dims.ndim) if axis not in shown]
        self._camera.orientation = orientation.camera(name)
        self._move_to(point)
        dims.order = (*sorted(others, key=lambda axis: axis in orientation.directions), *shown)
        if dims.ndisplay == 2:
            # The canvas must first have its size again, after one slider has replaced another.
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
            self._centre(point, is_whole)
        self._write_edges()

    def go_to(self, position: ArrayLike) -> None:
        """Shows a pixel of the grid, in the frame on screen, and rings it."""
        if (work := self.workspace) is not None:
            index = [*work.frame, *work.axes.turned_steps(np.asarray(position))]
            point = np.array(self._viewer.dims.point)
            point[-len(index) :] = work.layers.strokes.data_to_world(index)
            self._move_to(point)
            if self._viewer.dims.ndisplay == 2:
                self._centre(point, self._shows_all())

    def _connections(self) -> list[tuple[Any, Callable[..., None]]]:
        assert self.workspace is not None
        dims, image = self._viewer.dims.events, self.workspace.image
        turns = [dims.ndisplay, dims.ndim, self._camera.events.orientation]
        turns += [getattr(image.events, name) for name in ("scale", "rotate", "shear", "affine")]
        window = (
            [(image.events.contrast_limits, self._show_window)] if isinstance(image, Image) else []
        )
        return [
            (dims.order, self._follow_order),
            *((one, self._write_edges) for one in turns),
            *window,
        ]

    def _focus(self) -> NDArray[np.float64]:
        """In the slice on screen: the last point if it is in sight, or else the middle."""
        dims, point = self._viewer.dims, np.array(self._viewer.dims.point, float)
        shown = list(dims.displayed)
        if self._point is not None and len(self._point) == len(point):
            point[shown] = self._point[shown]
        if dims.ndisplay == 2 and not self._is_in_sight(point):
            point[shown] = self._camera.center[-2:]
        return point

    def _offset(self, point: NDArray[np.float64]) -> NDArray[np.float64]:
        """Down and across from the middle of the canvas."""
        signs = [1 if way in ("down", "right") else -1 for way in self._camera.orientation2d]
        away = point[list(self._viewer.dims.displayed)[-2:]] - self._camera.center[-2:]
        return np.asarray(away * self._camera.zoom * signs)

    def _is_in_sight(self, point: NDArray[np.float64]) -> bool:
        size = np.array([self.edges.canvas.height(), self.edges.canvas.width()])
        return bool((abs(self._offset(point)) <= size / 2 + 1).all())

    def _shows_all(self) -> bool:
        corners = np.array([own[:2] for own in self._viewer.dims.range], float).T
        return all(map(self._is_in_sight, corners))

    def _move_to(self, point: NDArray[np.float64]) -> None:
        """The sliders stop at whole slices."""
        dims, self._point = self._viewer.dims, point
        start, _, step = np.array(dims.range, float).T
        dims.point = tuple(start + np.round((point - start) / step) * step)

    def _centre(self, point: NDArray[np.float64], is_whole: bool) -> None:
        if is_whole:
            self._viewer.reset_view()
        else:
            self._camera.center = tuple(point[list(self._viewer.dims.displayed)])
        if self.edges.canvas.isVisible() and self._point is not None:
            self.edges.point_at(*self._offset(point))

    def _note_click(self, _viewer: Any, event: Any) -> Iterator[None]:
        if self._viewer.dims.ndisplay == 2:
            self._point = np.array(event.position, float)
        yield

    def _press(self, name: str, _viewer: Any) -> None:
        """A key goes through the point under the mouse."""
        position = np.array(self._viewer.cursor.position, float)
        if self.edges.canvas.underMouse() and len(position) == self._viewer.dims.ndim:
            self._point = position
        self.show_view(name)

    def _follow_order(self) -> None:
        """Napari's own button would show the next plane in any way up."""
        orientation = self.orientation
        view = orientation and orientation.view_of(self._viewer.dims.order[-2:])
        if view and view != self._view:
            self.show_view(view)
        self._write_edges()

    def _write_edges(self) -> None:
        orientation, dims = self.orientation, self._viewer.dims
        texts: dict[str, str] = {}
        view = orientation.view_of(dims.displayed) if orientation and dims.ndisplay == 2 else None
        if orientation is not None and view is not None:
            ends = [("down", "top", "bottom"), ("right", "left", "right")]
            for axis, way, (usual, *sides) in zip(
                dims.displayed, self._camera.orientation2d, ends, strict=True
            ):
                signs = (-1, 1) if way == usual else (1, -1)
                texts |= {
                    side: orientation.letters(axis, sign)
                    for side, sign in zip(sides, signs, strict=True)
                }
            if tilt := orientation.tilt(view):
                texts["note"] = f"Oblique: {tilt:.0f}° from {view.lower()}"
        self.edges.write(texts)
        if dims.ndisplay == 3:
            self.edges.ring.hide()
        for name, own in self.buttons.items():
            own.setChecked(name == view)

    def _choose_window(self) -> None:
        if self.workspace is not None:
            self.workspace.image.contrast_limits = self.windows.value

    def _show_window(self) -> None:
        if self.workspace is not None and self.windows.values:
            limits = self.workspace.image.contrast_limits
            fitting = (i for i, own in enumerate(self.windows.values) if np.allclose(own, limits))
            self.windows.setCurrentIndex(next(fitting, -1))
