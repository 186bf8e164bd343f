"""A drawing as lean SVG: one path for each style, whole coordinates, and text as text.

It has no ids and no style sheet, so any number of drawings can share a page.
"""

import re
from html import escape
from itertools import groupby

import numpy as np
from matplotlib.path import Path

from stabilitylab.report.plots.shapes import (
    BAND_OPACITY,
    FONT_SIZE,
    INK,
    MARKERS,
    RADII,
    Drawing,
    Label,
    Marker,
    Point,
)
from stabilitylab.report.text import RAISED, SUPERSCRIPTS

UNITS = 2  # to a pixel
TOLERANCE = 0.6  # in units: a vertex that is this near to its neighbours' line is left out


def to_svg(drawing: Drawing) -> str:
    width, height = round(drawing.width), round(drawing.height)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width * UNITS} {height * UNITS}" role="img" fill="none" '
        f'stroke-linejoin="round" font-family="Helvetica,Arial,sans-serif" '
        f'font-size="{FONT_SIZE * UNITS}"><title>{escape(drawing.title, quote=False)}</title>',
        '<rect width="100%" height="100%" fill="#fff"/>',
    ]
    for colour, outlines in drawing.bands.items():
        path = "".join(_polyline(outline) + "z" for outline in outlines)
        parts.append(f'<path fill="{colour}" opacity="{BAND_OPACITY}" d="{path}"/>')
    for pen, lines in drawing.lines.items():
        dash = " ".join(f"{length * UNITS:g}" for length in pen.dash)
        style = _stroke(pen.colour, pen.width) + (f' stroke-dasharray="{dash}"' if dash else "")
        parts.append(f'<path {style} d="{"".join(map(_polyline, lines))}"/>')
    parts += [_marks(marker, points) for marker, points in drawing.layered_marks()]
    ordered = sorted(drawing.labels, key=lambda label: (label.anchor, label.bold))
    for (anchor, bold), labels in groupby(ordered, lambda label: (label.anchor, label.bold)):
        weight = ' font-weight="bold"' if bold else ""
        texts = "".join(map(_text, labels))
        parts.append(f'<g fill="{INK}" text-anchor="{anchor}"{weight}>{texts}</g>')
    return "\n".join([*parts, "</svg>\n"])


def _stroke(colour: str, width: float) -> str:
    return f'stroke="{colour}" stroke-width="{width * UNITS:g}"'


def _whole(points: np.ndarray | list[Point] | Point) -> np.ndarray:
    return np.rint(np.asarray(points) * UNITS).astype(int)


def _numbers(values: np.ndarray) -> str:
    return " ".join(map(str, values.ravel().tolist())).replace(" -", "-")


def _polyline(points: np.ndarray) -> str:
    if len(points) > 16:
        path = Path(points * UNITS)
        path.should_simplify, path.simplify_threshold = True, TOLERANCE
        cleaned = path.cleaned(simplify=True)
        points = np.asarray(cleaned.vertices)[cleaned.codes != Path.STOP] / UNITS
    whole = _whole(points)
    steps = np.diff(whole, axis=0)
    return f"M{_numbers(whole[0])}l{_numbers(steps[steps.any(axis=1)]) or '0 0'}"


def _marks(marker: Marker, points: list[Point]) -> str:
    centres = _whole(points)
    if marker.shape in RADII:
        # A line of no length with round ends is a disc, in a few bytes.
        moves = np.diff(centres, axis=0, prepend=[[0, 0]])
        path = "".join(f"m{_numbers(move)}h0" for move in moves)
        across = 2 * RADII[marker.shape]
        discs = [(marker.colour, across + marker.width)]
        discs += [(marker.fill, across - marker.width)] if marker.hollow else []
        return "".join(
            f'<path {_stroke(*disc)} stroke-linecap="round" d="{path}"/>' for disc in discs
        )
    strokes = []
    for stroke in MARKERS[marker.shape]:
        corners, closed = _whole(stroke), stroke[0] == stroke[-1]
        steps = np.diff(corners[:-1] if closed else corners, axis=0)
        strokes.append((corners[0], f"l{_numbers(steps)}{'z' * closed}"))
    path = "".join(f"M{_numbers(at + start)}{rest}" for at in centres for start, rest in strokes)
    return f'<path {_stroke(marker.colour, marker.width)} fill="{marker.fill}" d="{path}"/>'


def _text(label: Label) -> str:
    x, y = _whole((label.x, label.y))
    turn = f' transform="rotate({-label.angle} {x} {y})"' if label.angle else ""
    # Few fonts have all the raised digits, and an exponent in two fonts looks broken.
    text = re.sub(
        f"(?<=10)[{SUPERSCRIPTS}]+$",
        lambda found: f'<tspan dy="-9" font-size="18">{found[0].translate(RAISED)}</tspan>',
        escape(label.text, quote=False),
    )
    return f'<text x="{x}" y="{y}"{turn}>{text}</text>'
