"""One panel's series as shapes: lines, bands, markers, and the signs of failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stabilitylab.report.plots.looks import Look
from stabilitylab.report.plots.scales import Scale
from stabilitylab.report.plots.shapes import Drawing, Marker, Pen, Point
from stabilitylab.studies.outcome import Panel, Series

APART = 8  # markers nearer than this hide each other
MARKER_SPACING = 80
SPARSE = 14  # a series with this much room for each point has a marker on every one
SHIFTS = (0, 1, -1, 2, -2, 3, -3)


def floats(values: Sequence[float | None]) -> np.ndarray:
    """None is NaN."""
    return np.array(values, dtype=float)


def ledge_height(rows: int) -> float:
    return APART * (rows + 0.5) if rows else 0


def ledge_rows(panels: Sequence[Panel]) -> int:
    """How many rows of crosses the strip along the top edge needs for the breakdowns."""
    most = max(sum(not np.isfinite(floats(s.y)).all() for s in panel.series) for panel in panels)
    return min(max(math.ceil(most / 3), 2), 6) if most else 0


@dataclass
class Plot:
    """The area of a panel that values fall in. The ledge, if there is one, lies above `top`."""

    drawing: Drawing
    left: float
    top: float
    width: float
    height: float
    x_scale: Scale
    y_scale: Scale
    ledge_rows: int
    signs: set[str]  # those that the legend has to explain
    taken: list[Point] = field(default_factory=list)

    @property
    def ledge(self) -> float:
        """The height of the strip that holds the breakdowns."""
        return ledge_height(self.ledge_rows)

    def add(self, series: Series, look: Look, turn: float) -> None:
        """`turn`, in [0, 1), staggers the markers of series that may coincide."""
        given_x, given_y = floats(series.x), floats(series.y)
        kept = np.isfinite(given_x)
        failed = np.isin(np.arange(len(given_x)), series.failed)[kept]
        x = self.left + self.width * self.x_scale.place(given_x[kept])[0]
        y, beyond = self._heights(given_y[kept])
        broken = ~np.isfinite(given_y[kept])
        sparse = len(x) < 2 or np.ptp(x) >= SPARSE * (len(x) - 1)
        points = np.column_stack([x, y])
        if series.spread is not None:
            self._band(x, [floats(edge)[kept] for edge in series.spread], broken, look)
        plain = ~broken & (beyond == 0) & ~failed
        if series.style == "dots":
            for point in points[plain]:
                self.drawing.mark(look.marker or Marker("dot", look.colour), *point)
        else:
            for run in _runs(~broken):
                # Swings from one edge to the other would paint over every other series.
                swings = np.flatnonzero(abs(np.diff(beyond[run])) == 2) + 1
                for part in np.split(run, swings):
                    self.drawing.line(look.pen, points[part])
                self._markers(points[run], plain[run], look, None if sparse else turn)
        for side, shape in ((1, "above"), (-1, "below")):
            for point in _thinned(points[~broken & (beyond == side)], MARKER_SPACING / 2):
                self._sign(shape, shape, look, point)
        for point in _thinned(points[failed & ~broken], APART):
            self._sign("failed", "cross", look, point)
        self._breakdowns(points, broken, sparse, look, joined=series.style != "dots")

    def _heights(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        share, beyond = self.y_scale.place(values)
        return self.top + self.height * (1 - share), beyond

    def _band(self, x: np.ndarray, edges: list[np.ndarray], broken: np.ndarray, look: Look) -> None:
        # An edge that broke down is above every value.
        low, high = (self._heights(np.where(np.isnan(e), np.inf, e))[0] for e in edges)
        for run in _runs(np.isfinite(edges[0]) | ~broken):
            across = x[run]
            if len(across) == 1:
                across, run = across + np.array([-3, 3]), run.repeat(2)
            outline = np.column_stack([[*across, *across[::-1]], [*low[run], *high[run][::-1]]])
            self.drawing.bands.setdefault(look.colour, []).append(outline)

    def _markers(self, line: np.ndarray, plain: np.ndarray, look: Look, turn: float | None) -> None:
        """Markers on an unbroken line: at every point, or in turn with the other series."""
        marker = look.marker or (Marker("dot", look.colour) if len(line) == 1 else None)
        if marker is None:
            return
        x, y = line[np.argsort(line[:, 0], kind="stable")].T
        if turn is not None:
            wanted = np.arange(x[0] + turn * MARKER_SPACING, x[-1], MARKER_SPACING)
            nearest = np.unique([abs(line[:, 0] - at).argmin() for at in wanted] or [0])
            for point in line[nearest[plain[nearest]]]:
                self.drawing.mark(marker, *point)
            return
        for at, height in line[plain]:
            # A marker that would be hidden slides along its own line, and so stays true.
            slid = [at + APART * shift for shift in SHIFTS[1:]]
            spots = [(s, float(np.interp(s, x, y))) for s in slid if x[0] <= s <= x[-1]]
            self.drawing.mark(marker, *self._claim([(at, height), *spots]))

    def _breakdowns(
        self, points: np.ndarray, broken: np.ndarray, sparse: bool, look: Look, joined: bool
    ) -> None:
        """A cross on the ledge for each breakdown, tied to its curve by a dotted line."""
        thread = Pen(look.colour, 1, (1, 3))
        last = -np.inf
        # A cross that is set aside must stay nearer to its own x than to the next one.
        gaps = np.diff(np.unique(points[:, 0]))
        leeway = (gaps.min() - APART) / 2 if sparse and gaps.size else 2 * APART
        for run in _runs(broken):
            spots: list[Point] = []
            for at in points[run if sparse else run[:1], 0]:
                if sparse or abs(at - last) >= APART:
                    spots.append(self._on_ledge(at, leeway))
                    self._sign("broken", "cross", look, spots[-1])
                    last = at
            if not sparse:
                height = spots[0][1] if spots else self.top - 0.75 * APART
                spots += [(at, height) for at in points[run[[0, -1]], 0]][len(spots) :]
            if joined:
                before, after = points[max(run[0] - 1, 0) : run[0]], points[run[-1] + 1 :][:1]
                self.drawing.line(thread, np.vstack([before, spots, after]))

    def _on_ledge(self, at: float, leeway: float) -> Point:
        """A place near `at`. Crosses that fall together are stacked, and then set side by side."""
        across = [at + APART * shift for shift in SHIFTS if APART * abs(shift) <= leeway]
        inside = [x for x in across if 4 <= x - self.left <= self.width - 4] or [at]
        heights = [self.top - APART * (row + 0.75) for row in range(self.ledge_rows)]
        return self._claim([(x, y) for x in inside for y in heights])

    def _claim(self, spots: list[Point]) -> Point:
        """The first of `spots` that is free, or else the first."""
        taken = np.array(self.taken).reshape(-1, 2)
        free = (s for s in spots if not (abs(taken - s).max(axis=1) < APART - 2).any())
        self.taken.append(next(free, spots[0]))
        return self.taken[-1]

    def _sign(self, meaning: str, shape: str, look: Look, point: Point) -> None:
        self.signs.add(meaning)
        self.drawing.mark(Marker(shape, look.colour), *point)


def _runs(mask: np.ndarray) -> list[np.ndarray]:
    """The indices of each stretch over which `mask` is true."""
    indices = np.flatnonzero(mask)
    return [run for run in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if run.size]


def _thinned(points: np.ndarray, apart: float) -> list[Point]:
    kept: list[Point] = []
    for x, y in points:
        if not kept or max(abs(x - kept[-1][0]), abs(y - kept[-1][1])) >= apart:
            kept.append((x, y))
    return kept
