"""The widths of texts, in the font that comes with matplotlib.

Browsers draw the SVG in Helvetica or Arial, which are narrower, so what fits here fits there.
"""

from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

from stabilitylab.report.plots.shapes import FONT_SIZE
from stabilitylab.report.text import one_line


def font_file(bold: bool = False) -> Path:
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return Path(matplotlib.get_data_path(), "fonts", "ttf", name)


@cache
def _font(bold: bool) -> FT2Font:
    font = FT2Font(str(font_file(bold)))
    font.set_size(FONT_SIZE, 72)
    return font


def has_glyph(character: str, bold: bool = False) -> bool:
    return _font(bold).get_char_index(ord(character)) != 0


@cache
def _advance(character: str, bold: bool) -> float:
    if not has_glyph(character, bold):
        return 1.25 * FONT_SIZE
    # Measured against a digit, since the scale of an advance varies with matplotlib's version.
    font = _font(bold)
    digit = font.load_char(ord("0")).linearHoriAdvance
    share = font.load_char(ord(character)).linearHoriAdvance / digit
    return share * FONT_SIZE * (0.696 if bold else 0.637)


def width(text: str, bold: bool = False) -> float:
    return sum(_advance(character, bold) for character in text)


def wrap(text: str, room: float, most: int = 3, bold: bool = False) -> list[str]:
    """At most `most` lines that fit in `room`. An ellipsis ends a text that needs more."""
    rest, lines = one_line(text), list[str]()
    while rest and len(lines) < most:
        end, used = 0, 0.0
        while end < len(rest) and (used := used + _advance(rest[end], bold)) <= room:
            end += 1
        if end < len(rest):
            if len(lines) == most - 1:
                return [*lines, rest[: max(end - 2, 1)] + "…"]
            end = max(rest.rfind(mark, 1, end) for mark in " ,:") + 1 or max(end, 1)
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return lines
