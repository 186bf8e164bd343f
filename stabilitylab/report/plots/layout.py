"""A figure's panels, axes and legend, placed from the measured widths of their texts."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stabilitylab.report.plots import fonts, looks, scales
from stabilitylab.report.plots.curves import Plot, floats, ledge_height, ledge_rows
from stabilitylab.report.plots.legend import add_legend
from stabilitylab.report.plots.shapes import LINE_HEIGHT, Drawing, Label, Pen
from stabilitylab.report.text import one_line
from stabilitylab.studies.outcome import Figure, Panel

EDGE = 8
GUTTER = 22
GRID, FRAME = Pen("#e8e8e8"), Pen("#888888")
SLANT = 45

Ticks = list[tuple[float, str]]


def lay_out(figure: Figure, titled: bool = False) -> Drawing:
    """The figure as shapes. In a report its title is in the caption, and is not drawn."""
    panels = figure.panels or [Panel("", [])]
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    drawing = Drawing(one_line(figure.title), width=(680, 900, 960)[columns - 1])
    height = (280, 230, 200)[columns - 1]
    x_scale, y_scale = _scales(figure, ticks=(8, 6, 4)[columns - 1])
    y_ticks = y_scale.placed_ticks()
    y_label = fonts.wrap(figure.y_label, height * math.ceil(len(panels) / columns))
    left = EDGE + LINE_HEIGHT * len(y_label) + 12 + max(_widths(y_ticks), default=0)
    left, width, x_ticks, slanted = _across(drawing, x_scale, left, columns, bool(figure.x_ticks))
    below = 22 + (0.71 * max(_widths(x_ticks)) if slanted else 0)
    crosses = ledge_rows(panels)
    ledge = ledge_height(crosses)
    chosen, signs = looks.assign(figure), set[str]()

    y: float = EDGE
    if titled:
        title = fonts.wrap(figure.title, drawing.width - 2 * EDGE, bold=True)
        y = drawing.paragraph(title, Label("", EDGE, y, bold=True)) + EDGE
    first = y
    for start in range(0, len(panels), columns):
        row = panels[start : start + columns]
        titles = [fonts.wrap(panel.title, width, bold=True) for panel in row]
        top = y + LINE_HEIGHT * max(map(len, titles)) + 5 + ledge
        for column, (panel, title) in enumerate(zip(row, titles, strict=True)):
            x = left + column * (width + GUTTER)
            above = top - ledge - 5 - LINE_HEIGHT * len(title)
            drawing.paragraph(title, Label("", x, above, bold=True))
            plot = Plot(drawing, x, top, width, height, x_scale, y_scale, crosses, signs)
            _frame(plot, x_ticks, y_ticks if column == 0 else [], slanted)
            for index, series in enumerate(panel.series):
                plot.add(series, chosen[looks.key(series)], (index + 0.5) / len(panel.series))
            if not any(len(series.x) for series in panel.series):
                drawing.labels.append(Label("no runs", x + width / 2, top + height / 2, "middle"))
        y = top + height + below + 6
    for index, line in enumerate(y_label):
        x = EDGE + LINE_HEIGHT * index + 11
        drawing.labels.append(Label(line, x, (first + y - below + 14) / 2, "middle", 90))
    room = columns * (width + GUTTER) - GUTTER
    y = drawing.paragraph(
        fonts.wrap(figure.x_label, room), Label("", left + room / 2, y - 4, "middle")
    )
    drawing.height = math.ceil(add_legend(drawing, chosen, signs, left, y + 5, room) + EDGE)
    return drawing


def _scales(figure: Figure, ticks: int) -> tuple[scales.Scale, scales.Scale]:
    every = [series for panel in figure.panels for series in panel.series]
    xs = [floats(series.x) for series in every] + [floats(list(figure.x_ticks or ()))]
    ys = [floats([*s.y, *(v for edge in s.spread or () for v in edge)]) for s in every]
    x_scale = scales.fit(figure.x_scale, xs, ticks, clip=False)
    if figure.x_ticks:
        names = {x: "".join(fonts.wrap(name, 250, 1)) for x, name in figure.x_ticks.items()}
        x_scale = replace(x_scale, ticks=names)
    return x_scale, scales.fit(figure.y_scale, ys, 7, clip=True)


def _widths(ticks: Ticks) -> list[float]:
    return [fonts.width(text) for _, text in ticks]


def _across(
    drawing: Drawing, scale: scales.Scale, left: float, columns: int, named: bool
) -> tuple[float, float, Ticks, bool]:
    """The left margin, a panel's width, the x ticks that have room, and whether they slant."""
    ticks = scale.placed_ticks()

    def panel_width() -> float:
        return (drawing.width - left - GUTTER * columns) / columns

    def level(ticks: Ticks) -> bool:
        width = panel_width()
        spans = [(s * width - fonts.width(t) / 2, s * width + fonts.width(t) / 2) for s, t in ticks]
        ends = [(0, -GUTTER / 2 - 4), *spans, (width + GUTTER / 2 + 4, 0)]
        return all(after[0] - before[1] >= 4 for before, after in pairwise(ends))

    fewer = [] if named or len(ticks) < 4 else [ticks[::2], ticks[1::2]]
    for choice in (ticks, *fewer):
        if level(choice):
            return left, panel_width(), choice, False
    overhang = max(0.71 * fonts.width(text) - share * panel_width() / 2 for share, text in ticks)
    left = max(left, overhang + EDGE)
    kept = ticks[:1]
    for share, text in ticks[1:]:
        if (share - kept[-1][0]) * panel_width() >= LINE_HEIGHT:
            kept.append((share, text))
    return left, panel_width(), kept, True


def _frame(plot: Plot, x_ticks: Ticks, y_ticks: Ticks, slanted: bool) -> None:
    drawing, left, top, ledge = plot.drawing, plot.left, plot.top, plot.ledge
    right, bottom = left + plot.width, top + plot.height
    for share, text in plot.y_scale.placed_ticks():
        y = bottom - share * plot.height
        drawing.line(Pen("#bbbbbb") if text == "0" else GRID, [(left, y), (right, y)])
    for share, text in y_ticks:
        drawing.labels.append(Label(text, left - 6, bottom - share * plot.height + 4, "end"))
    drawing.line(FRAME, [(left, top - ledge), (left, bottom), (right, bottom)])
    for share, text in x_ticks:
        x = left + share * plot.width
        drawing.line(FRAME, [(x, bottom), (x, bottom + 4)])
        level = Label(text, x, bottom + 17, "middle")
        drawing.labels.append(Label(text, x + 3, bottom + 13, "end", SLANT) if slanted else level)
    if ledge:
        corners = [(left, top), (left, top - ledge), (right, top - ledge), (right, top)]
        drawing.bands.setdefault("#bbbbbb", []).append(np.array(corners))
