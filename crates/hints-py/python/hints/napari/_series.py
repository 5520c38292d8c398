"""A time series: the button that carries labels on, and each label's volume over time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QVBoxLayout, QWidget

import hints
from hints import Measurement
from hints.napari._axes import Frame, full_size
from hints.napari._carry import carry
from hints.napari._follower import Follower, Task
from hints.napari._tree import button, unit_in_words
from hints.napari._workspace import Workspace


class Series(Follower):
    """Time is the last of the axes that count frames."""

    def __init__(self) -> None:
        super().__init__()
        self.measuring, self.plot = Task(), Plot()
        self._sizes: dict[Frame, Measurement] = {}
        self.carry = button("Carry to the next frame", "Start it from the labels of this one")
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 4, 0, 0)
        column.addWidget(self.carry)
        column.addWidget(self.plot, stretch=1)
        self.carry.clicked.connect(self._carry)
        self.plot.chosen.connect(self._go_to)
        self.task.done.connect(self._start_next)
        self.task.failed.connect(self._show)
        self.measuring.done.connect(self._take_sizes)

    def attach(self, workspace: Workspace) -> None:
        """Measures the frames that saved work brings, too."""
        super().attach(workspace)
        self._sizes = {}
        if not workspace.axes.frames:
            return
        workspace.began.connect(self._show)
        workspace.ended.connect(self._show)
        workspace.measured.connect(self._take_size)
        data, model, spacing = workspace.layers.result.data, workspace.model, workspace.spacing
        maps = {frame: workspace.axes.turned(data[frame]) for frame in workspace.notes.solved}
        self.measuring.start(
            lambda: {at: hints.measure(own, model, spacing=spacing) for at, own in maps.items()}
        )

    def detach(self) -> None:
        """Stops measuring too."""
        self.measuring.cancel()
        super().detach()

    def _take_size(self, measurement: Measurement) -> None:
        if self.workspace is not None:
            self._sizes[self.workspace.frame] = measurement
            self._show()

    def _take_sizes(self, sizes: dict[Frame, Measurement]) -> None:
        self._sizes = sizes | self._sizes
        self._show()

    def _show(self) -> None:
        if (work := self.workspace) is None:
            return
        (*others, now), count, colours = work.frame, work.axes.frames[-1], work.model.colours
        self.carry.setEnabled(work.solved is not None and now + 1 < count and not self.task.is_busy)
        names = [name for name in colours if name != work.model._checked.root()]
        curves, unit = {name: np.full(count, np.nan) for name in names}, ""
        for frame in (
            own for own in work.notes.solved if own in self._sizes and [*own[:-1]] == others
        ):
            volumes = {size["name"]: size["volume"] for size in self._sizes[frame].labels}
            unit = unit_in_words(self._sizes[frame].unit)
            for name, curve in curves.items():
                curve[frame[-1]] = volumes.get(name, 0.0)
        self.plot.show_curves(curves, colours, now, unit)

    def _carry(self) -> None:
        if (work := self.workspace) is None or (solved := work.solved) is None:
            return
        data, model, spacing, frame = full_size(work.image), work.model, work.spacing, work.frame
        following = (*frame[:-1], frame[-1] + 1)

        def carry_on() -> tuple[Frame, NDArray[Any]]:
            before, after = (work.axes.planes(data, own) for own in (frame, following))
            return following, carry(solved.labels, before, after, model, spacing)

        self.task.start(carry_on)
        self.said.emit(f"carrying the labels to frame {following[-1]}…", False)
        self._show()

    def _start_next(self, carried: tuple[Frame, NDArray[Any]]) -> None:
        if self.workspace is not None:
            self.workspace.start_frame(*carried)
            self._go_to(carried[0][-1])

    def _go_to(self, index: int) -> None:
        if (work := self.workspace) is not None:
            dims, axes = work.viewer.dims, work.axes
            point = work.layers.strokes.data_to_world([*work.frame[:-1], index, *[0] * axes.space])
            dims.set_point(dims.ndim - axes.space - 1, point[-axes.space - 1])


class Plot(QWidget):
    """Lines in the labels' colours. `chosen` has the frame that is clicked.

    Attributes:
        curves: Each label's volume in each frame, or NaN.
    """

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__(toolTip="Each label's volume over the frames. Click to go to one")
        self.curves: dict[str, NDArray[np.float64]] = {}
        self._colours: dict[str, str] = {}
        self._now, self._unit = 0, ""

    def show_curves(
        self, curves: dict[str, NDArray[np.float64]], colours: dict[str, str], now: int, unit: str
    ) -> None:
        """`now` is the frame on screen."""
        self.curves, self._colours, self._now, self._unit = curves, colours, now, unit
        self.update()

    def paintEvent(self, _event: object) -> None:
        """From 0 to the greatest volume."""
        top = np.nan_to_num(list(self.curves.values())).max(initial=0.0)
        if top == 0:
            return
        area, painter, last = self._area(), QPainter(self), self._last()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)

        def place(frame: int, volume: float) -> QPointF:
            across = area.left() + area.width() * frame / last
            return QPointF(across, area.bottom() - area.height() * volume / top)

        painter.setPen(QColor("grey"))
        painter.drawLine(place(0, 0), place(last, 0))
        painter.drawLine(place(self._now, 0), place(self._now, top))
        flags, whole = Qt.AlignmentFlag, QRectF(self.rect())
        painter.drawText(whole, flags.AlignTop | flags.AlignLeft, f"{top:.4g} {self._unit}")
        painter.drawText(whole, flags.AlignBottom | flags.AlignLeft, "frame 0")
        painter.drawText(whole, flags.AlignBottom | flags.AlignRight, str(last))
        for name, curve in self.curves.items():
            painter.setPen(QPen(QColor(self._colours[name]), 2))
            points = [place(int(frame), curve[frame]) for frame in np.flatnonzero(~np.isnan(curve))]
            painter.drawPolyline(points)
            for point in points:
                painter.drawEllipse(point, 1.5, 1.5)
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        """Chooses the nearest frame."""
        share = (event.position().x() - self._area().left()) / max(self._area().width(), 1)
        self.chosen.emit(round(min(max(share, 0), 1) * self._last()))

    def _area(self) -> QRectF:
        line = self.fontMetrics().height() + 2
        return QRectF(self.rect()).adjusted(6, line, -6, -line)

    def _last(self) -> int:
        return max([len(curve) - 1 for curve in self.curves.values()] + [1])
