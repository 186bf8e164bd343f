"""A drawing as PDF or PNG, through matplotlib."""

import io

import matplotlib.style
import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from stabilitylab.report.plots import fonts
from stabilitylab.report.plots.shapes import (
    BAND_OPACITY,
    FONT_SIZE,
    INK,
    MARKERS,
    RADII,
    Drawing,
    Marker,
)

PIXELS = 96  # to an inch
POINTS = 72 / PIXELS
ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}
# Publishers refuse Type 3 fonts, and a user's matplotlibrc must not change our files.
SETTINGS = {"pdf.fonttype": 42, "text.parse_math": False, "lines.scale_dashes": False}


def to_bytes(drawing: Drawing, kind: str) -> bytes:
    """`kind` is "pdf" or "png"."""
    undated = {"Creator": None, "Producer": None, "CreationDate": None}
    buffer = io.BytesIO()
    with matplotlib.style.context(["default", SETTINGS]):
        metadata = undated if kind == "pdf" else {"Software": None}
        _figure(drawing).savefig(buffer, format=kind, dpi=2 * PIXELS, metadata=metadata)
    return buffer.getvalue()


def _figure(drawing: Drawing) -> Figure:
    figure = Figure(figsize=(drawing.width / PIXELS, drawing.height / PIXELS))
    flip = Affine2D().scale(1 / drawing.width, -1 / drawing.height).translate(0, 1)
    page = flip + figure.transFigure
    for colour, outlines in drawing.bands.items():
        figure.add_artist(
            PolyCollection(outlines, facecolors=colour, alpha=BAND_OPACITY, transform=page)
        )
    for pen, lines in drawing.lines.items():
        dash = (0, [length * POINTS for length in pen.dash]) if pen.dash else "solid"
        strokes = LineCollection(lines, colors=pen.colour, linewidths=pen.width * POINTS)
        strokes.set(linestyle=dash, joinstyle="round", transform=page)
        figure.add_artist(strokes)
    for marker, points in drawing.layered_marks():
        shape = _outline(marker)
        copies = (Path(shape.vertices + np.array(point), shape.codes) for point in points)
        patch = PathPatch(Path.make_compound_path(*copies), fc=marker.fill, ec=marker.colour)
        patch.set(linewidth=marker.width * POINTS, joinstyle="round", transform=page, zorder=3)
        figure.add_artist(patch)
    for label in drawing.labels:
        figure.text(
            label.x,
            label.y,
            "".join(c if fonts.has_glyph(c, label.bold) else "\ufffd" for c in label.text),
            font=FontProperties(fname=fonts.font_file(label.bold), size=FONT_SIZE * POINTS),
            color=INK,
            ha=ALIGNMENTS[label.anchor],
            rotation=label.angle,
            rotation_mode="anchor",
            transform=page,
        )
    return figure


def _outline(marker: Marker) -> Path:
    if marker.shape in RADII:
        return Path.circle(radius=RADII[marker.shape])
    strokes = (Path(stroke, closed=stroke[0] == stroke[-1]) for stroke in MARKERS[marker.shape])
    return Path.make_compound_path(*strokes)
