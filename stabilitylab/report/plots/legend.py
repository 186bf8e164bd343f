"""The one legend of a figure."""

from stabilitylab.report.plots import fonts, looks
from stabilitylab.report.plots.shapes import INK, LINE_HEIGHT, Drawing, Label, Marker, Pen

SAMPLE = 34  # the length of a legend's sample of a line
SIGNS = {
    "failed": ("cross", "failed"),
    "broken": ("cross", "on the top edge: broke down"),
    "above": ("above", "above the axis"),
    "below": ("below", "below the axis"),
}

Entry = tuple[str, Pen | None, Marker | None]


def add_legend(
    drawing: Drawing,
    chosen: dict[looks.Key, looks.Look],
    signs: set[str],
    left: float,
    y: float,
    room: float,
) -> float:
    """The series in columns, and under them the signs that were used. Returns where it ends."""
    series: list[Entry] = [
        (label, None if style == "dots" else look.pen, look.marker)
        for (label, _, style), look in chosen.items()
        if label
    ]
    meanings: list[Entry] = [
        (text, None, Marker(shape, INK)) for name, (shape, text) in SIGNS.items() if name in signs
    ]
    for entries in (series, meanings):
        y += 5 if entries else 0
        texts = [fonts.wrap(label, room / 2 - SAMPLE - 24) for label, _, _ in entries]
        step = SAMPLE + 20 + max((fonts.width(t) for lines in texts for t in lines), default=0)
        count = max(int(room // step), 1)
        for start in range(0, len(entries), count):
            ends = []
            for column, (_, pen, marker) in enumerate(entries[start : start + count]):
                x = left + column * step
                if pen:
                    drawing.line(pen, [(x, y + 8), (x + SAMPLE, y + 8)])
                if marker:
                    drawing.mark(marker, x + SAMPLE / 2, y + 8)
                ends.append(drawing.paragraph(texts[start + column], Label("", x + SAMPLE + 6, y)))
            y = max(*ends, y + LINE_HEIGHT) + 3
    return y
