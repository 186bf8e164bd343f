"""What a drawing is made of. Lengths are in CSS pixels, and y runs down the page."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

INK = "#222222"
FONT_SIZE = 12
LINE_HEIGHT = 15

Point = tuple[float, float]

# Each marker's strokes about its centre. One that ends where it began is closed.
MARKERS: dict[str, list[list[Point]]] = {
    "square": [[(-2.5, -2.5), (2.5, -2.5), (2.5, 2.5), (-2.5, 2.5), (-2.5, -2.5)]],
    "diamond": [[(0, -3.5), (3.5, 0), (0, 3.5), (-3.5, 0), (0, -3.5)]],
    "up": [[(0, -3.5), (3, 2), (-3, 2), (0, -3.5)]],
    "down": [[(0, 3.5), (3, -2), (-3, -2), (0, 3.5)]],
    "left": [[(-3.5, 0), (2, 3), (2, -3), (-3.5, 0)]],
    "right": [[(3.5, 0), (-2, 3), (-2, -3), (3.5, 0)]],
    "cross": [[(-3.5, -3.5), (3.5, 3.5)], [(-3.5, 3.5), (3.5, -3.5)]],
    "above": [[(-4, 4), (0, -1), (4, 4)]],
    "below": [[(-4, -4), (0, 1), (4, -4)]],
}
RADII = {"circle": 3.0, "dot": 1.0}


@dataclass(frozen=True)
class Pen:
    colour: str
    width: float = 1
    dash: tuple[float, ...] = ()


@dataclass(frozen=True)
class Label:
    """One line of text. `y` is its baseline, and `angle` turns it anticlockwise about (x, y)."""

    text: str
    x: float
    y: float
    anchor: Literal["start", "middle", "end"] = "start"
    angle: int = 0
    bold: bool = False


@dataclass(frozen=True)
class Marker:
    shape: str
    colour: str
    hollow: bool = False

    @property
    def width(self) -> float:
        """That of its outline."""
        return {"cross": 2, "above": 1.6, "below": 1.6}.get(self.shape, 1.2)

    @property
    def fill(self) -> str:
        if self.shape in ("cross", "above", "below"):
            return "none"
        return "#ffffff" if self.hollow else self.colour


BAND_OPACITY = 0.16


@dataclass
class Drawing:
    """Shapes are gathered by style, so that each style is written once, in this order."""

    title: str
    width: float = 0
    height: float = 0
    bands: dict[str, list[np.ndarray]] = field(default_factory=dict)
    lines: dict[Pen, list[np.ndarray]] = field(default_factory=dict)
    marks: dict[Marker, list[Point]] = field(default_factory=dict)
    labels: list[Label] = field(default_factory=list)

    def line(self, pen: Pen, points: np.ndarray | list[Point]) -> None:
        if len(points) > 1:
            self.lines.setdefault(pen, []).append(np.asarray(points, dtype=float))

    def mark(self, marker: Marker, x: float, y: float) -> None:
        self.marks.setdefault(marker, []).append((x, y))

    def paragraph(self, lines: list[str], corner: Label) -> float:
        """Lines of text that hang from `corner`. Returns where they end."""
        for index, line in enumerate(lines):
            baseline = corner.y + LINE_HEIGHT * index + FONT_SIZE
            self.labels.append(replace(corner, text=line, y=baseline))
        return corner.y + LINE_HEIGHT * len(lines)

    def layered_marks(self) -> list[tuple[Marker, list[Point]]]:
        """Signs of trouble come last, so that nothing covers them."""
        return sorted(self.marks.items(), key=lambda item: item[0].fill == "none")
