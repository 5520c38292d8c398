"""How each label is shown: filled, as an outline, not at all, or as a surface."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Surface
from numpy.typing import NDArray
from scipy import ndimage

from hints.napari import _edits
from hints.napari._follower import Follower, Task
from hints.napari._maps import box_around
from hints.napari._surfaces import Mesh, light_for, surfaces
from hints.napari._tree import LabelTree, button, row_of
from hints.napari._view import View
from hints.napari._workspace import Workspace


class Showing(Follower):
    """Acts on the selected label. One that only groups others stands for them."""

    def __init__(self, tree: LabelTree, view: View) -> None:
        super().__init__()
        self._tree, self._view, self.meshing = tree, view, Task()
        self._covered: list[Any] = []
        self._surface: Any = None
        self._flat_point: tuple[float, ...] = ()
        self._flat_view: str | None = None
        self.alone = button("Alone", "Hide all other labels, or show them again", checkable=True)
        self.outline = button("Outline", "Draw this label as an outline", checkable=True)
        self.go = button("Go to", "Show the slice where this label is largest")
        self.solid = button("3D", "Show the labels as surfaces", checkable=True)
        self.setLayout(row_of(self.alone, self.outline, self.go, self.solid))
        self.layout().setContentsMargins(0, 0, 0, 0)
        tree.ticked.connect(self._tick)
        tree.itemDoubleClicked.connect(self._go)
        self.alone.clicked.connect(self._show_alone)
        self.outline.clicked.connect(self._show_outline)
        self.go.clicked.connect(self._go)
        self.solid.clicked.connect(lambda is_on: self._mesh() if is_on else self._flatten())
        self.task.done.connect(self._arrive)
        self.meshing.done.connect(self._show_surfaces)
        self.meshing.failed.connect(self._refuse_surfaces)

    def attach(self, workspace: Workspace) -> None:
        """All labels start filled."""
        super().attach(workspace)
        self.solid.setVisible(sum(side > 1 for side in workspace.axes.grid) == 3)
        workspace.ended.connect(self._mesh)
        workspace.layers.strokes.events.visible.connect(self._follow_strokes)
        workspace.viewer.dims.events.ndisplay.connect(self._follow_display)
        self.show_state()

    def leave(self) -> None:
        """Goes back to slices."""
        self._flatten()

    def detach(self) -> None:
        """Stops making surfaces too."""
        if self.workspace is not None:
            self.workspace.viewer.dims.events.ndisplay.disconnect(self._follow_display)
            self.workspace.layers.strokes.events.visible.disconnect(self._follow_strokes)
        self.meshing.cancel()
        super().detach()

    def show_state(self) -> None:
        """Brings the ticks and the buttons up to date."""
        if (work := self.workspace) is not None:
            (hidden, outlined), own = work.layers.styles, self._values(self._tree.name)
            self._tree.show_ticks(
                [name for name in self._tree.rows if self._values(name) <= hidden]
            )
            self.alone.setChecked(bool(hidden) and hidden == self._values(None) - own)
            self.outline.setChecked(own <= outlined)

    def _values(self, name: str | None) -> frozenset[int]:
        """Those that a name stands for, or all."""
        assert self.workspace is not None
        model = self.workspace.model
        values = model.values
        if name is None or name in values:
            return frozenset(values.values() if name is None else [values[name]])
        return frozenset(
            values[own] for own in _edits.subtree(_edits.keys_of(model), name) if own in values
        )

    def _restyle(self, hidden: frozenset[int] | None, outlined: frozenset[int] | None) -> None:
        if self.workspace is not None:
            old = self.workspace.layers.styles
            new = old[0] if hidden is None else hidden, old[1] if outlined is None else outlined
            self.workspace.layers.set_styles(*new)
            self.show_state()
            self._mesh()

    def _tick(self, name: str, is_shown: bool) -> None:
        if self.workspace is not None:
            hidden, own = self.workspace.layers.styles[0], self._values(name)
            self._restyle(hidden - own if is_shown else hidden | own, None)

    def _show_alone(self, is_on: bool) -> None:
        others = self._values(None) - self._values(self._tree.name)
        self._restyle(others if is_on else frozenset(), None)

    def _show_outline(self, is_on: bool) -> None:
        if self.workspace is not None:
            outlined, own = self.workspace.layers.styles[1], self._values(self._tree.name)
            self._restyle(None, outlined | own if is_on else outlined - own)

    def _go(self) -> None:
        if (work := self.workspace) is not None:
            labels = work.axes.turned(work.layers.result.data[work.frame])
            values = self._values(self._tree.name)
            dims, rank = work.viewer.dims, work.axes.space
            across = [
                axis - dims.ndim + rank for axis in dims.order[:-2] if axis >= dims.ndim - rank
            ]
            axes = [rank - 1 - axis if work.axes.is_reversed else axis for axis in across]
            self.task.start(lambda: _middle(np.isin(labels, list(values)), axes))

    def _arrive(self, position: list[int] | None) -> None:
        if position is None:
            self.said.emit(f"no pixel has `{self._tree.name}` yet", False)
        else:
            self._view.go_to(position)

    def _mesh(self) -> None:
        if (work := self.workspace) is not None and self.solid.isChecked():
            labels = work.layers.result.data[work.frame]
            lengths = work.axes.turned_steps(np.array(work.spacing or (1.0, 1.0, 1.0)))
            light = light_for(self._view.orientation)
            self.meshing.start(
                partial(surfaces, labels, work.model, work.layers.styles[0], lengths, light)
            )

    def _show_surfaces(self, mesh: Mesh | None) -> None:
        if (work := self.workspace) is None:
            return
        if mesh is None:
            return self._refuse_surfaces("no label is shown, so there is no surface")
        viewer = work.viewer
        # A volume would be drawn over the surfaces, and slowly.
        for layer in [layer for layer in viewer.layers if layer.visible]:
            layer.visible = False
            self._covered.append(layer)
        keys = {"vertex_colors": mesh[2], "shading": "none", "blending": "translucent"}
        self._surface = work.layers.add_extra("surfaces", Surface, mesh[:2], **keys)
        viewer.layers.selection.active = self._surface  # so that the mouse turns it
        if viewer.dims.ndisplay == 2:
            self._flat_view = next(
                (n for n, own in self._view.buttons.items() if own.isChecked()), None
            )
            self._flat_point = viewer.dims.point
            self._view.show_view("Coronal")
            viewer.dims.ndisplay = 3
            viewer.reset_view()

    def _refuse_surfaces(self, reason: str) -> None:
        self._flatten()
        self.said.emit(reason, True)

    def _follow_display(self, event: Any) -> None:
        if event.value == 2:
            self._flatten()

    def _follow_strokes(self, event: Any) -> None:
        """Whoever takes the brush wants a slice to draw on."""
        if event.source.visible and self._covered:
            self._flatten()

    def _flatten(self) -> None:
        self.solid.setChecked(False)
        self.meshing.cancel()
        covered, self._covered = self._covered, []
        if (work := self.workspace) is not None and covered:
            self._surface.visible = False
            work.viewer.dims.ndisplay = 2
            self._view.show_view(self._flat_view or "")
            if len(self._flat_point) == work.viewer.dims.ndim:
                work.viewer.dims.set_point(range(-3, 0), self._flat_point[-3:])
            for layer in covered:
                layer.visible = True
            work.layers.take_brush("paint")
            work.layers.remove_extra("surfaces")
            work.viewer.reset_view()
            self._surface = None


def _middle(mask: NDArray[Any], across: list[int]) -> list[int] | None:
    """The deepest pixel of a mask, in the slice `across` these axes where it is largest."""
    if not mask.any():
        return None
    box = list(box_around(mask, 0))
    for axis in across:
        areas = mask[tuple(box)].sum(tuple(other for other in range(mask.ndim) if other != axis))
        box[axis] = slice(at := box[axis].start + int(areas.argmax()), at + 1)
    rim = [(0, 0) if axis in across else (1, 1) for axis in range(mask.ndim)]
    depths = ndimage.distance_transform_edt(np.pad(mask[tuple(box)], rim))
    deepest = np.unravel_index(depths.argmax(), depths.shape)
    return [side.start + int(at) - own[0] for side, at, own in zip(box, deepest, rim, strict=True)]
