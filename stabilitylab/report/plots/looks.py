"""Each algorithm's colour, dash and marker."""

import zlib
from collections import Counter
from dataclasses import dataclass, replace

from stabilitylab.report.plots.shapes import Marker, Pen
from stabilitylab.studies.outcome import Figure, Series

# Okabe and Ito's colours without their yellow, which is faint on white, and two of Paul Tol's.
RED, BLUE, GREEN, ORANGE, PINK = "#d55e00", "#0072b2", "#009e73", "#e69f00", "#cc79a7"
SKY, BLACK, WINE, INDIGO = "#56b4e9", "#111111", "#882255", "#332288"
COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, BLACK, SKY, WINE, INDIGO)
GREYS = ("#777777", "#444444", "#aaaaaa")

SOLID, LONG, SHORT, CHAIN, DOTTED = (), (9, 4), (4, 3), (8, 3, 2, 3), (2, 2)
DASHES = (SOLID, LONG, SHORT, CHAIN, DOTTED)
SHAPES = ("circle", "square", "diamond", "up", "down", "left", "right")


@dataclass(frozen=True)
class Look:
    colour: str
    dash: tuple[float, ...]
    shape: str | None
    hollow: bool = False
    width: float = 1.5

    @property
    def pen(self) -> Pen:
        return Pen(self.colour, self.width, self.dash)

    @property
    def marker(self) -> Marker | None:
        return Marker(self.shape, self.colour, self.hollow) if self.shape else None


# Two algorithms of one kind of model differ in at least two of colour, dash and marker.
# Factored forms have hollow markers.
LOOKS = {
    "kalman": Look(RED, SOLID, "circle"),
    "kalman-ikh": Look(WINE, SHORT, "down"),
    "kalman-transposed": Look(PINK, CHAIN, "up"),
    "kalman-symmetrized": Look(BLACK, DOTTED, "diamond"),
    "joseph": Look(ORANGE, LONG, "square"),
    "sqrt-kalman": Look(BLUE, SOLID, "square", True),
    "potter": Look(SKY, LONG, "up", True),
    "carlson": Look(INDIGO, CHAIN, "down", True),
    "ud": Look(GREEN, SHORT, "diamond", True),
    "information": Look(WINE, LONG, "right"),
    "srif": Look(BLACK, CHAIN, "circle", True),
    "rts": Look(RED, SHORT, "left"),
    "mbf": Look(PINK, SOLID, "diamond"),
    "bierman": Look(GREEN, DOTTED, "right", True),
    "sqrt-rts": Look(BLUE, LONG, "circle", True),
    "array-rts": Look(SKY, DOTTED, "left", True),
    "wiener": Look(ORANGE, SOLID, "down"),
    "sqrt-wiener": Look(BLUE, SHORT, "up", True),
    "array-wiener": Look(GREEN, LONG, "square", True),
    "lag-covariance": Look(RED, CHAIN, "square"),
    "lag-rauch": Look(PINK, LONG, "circle"),
    "lag-wiener": Look(BLACK, SOLID, "up"),
    "lag-augmented": Look(SKY, SHORT, "diamond"),
    "rls": Look(RED, LONG, "diamond"),
    "rls-symmetrized": Look(BLACK, SHORT, "square"),
    "sqrt-rls": Look(BLUE, CHAIN, "diamond", True),
    "qr-rls": Look(GREEN, SOLID, "circle", True),
}

Key = tuple[str, str | None, str]


def key(series: Series) -> Key:
    """Series with one key, in whatever panel, are one entry of the legend."""
    return series.label, series.algorithm, series.style


def look(algorithm: str) -> Look:
    """An algorithm that is not in the table gets a look that depends on its name alone."""
    if algorithm in LOOKS:
        return LOOKS[algorithm]
    number = zlib.crc32(algorithm.encode(errors="replace"))
    return Look(COLOURS[number % 9], DASHES[number % 5], SHAPES[number % 7])


def assign(figure: Figure) -> dict[Key, Look]:
    """A look of its own for each entry of the legend, in order of appearance."""
    keys = dict.fromkeys(key(series) for panel in figure.panels for series in panel.series)
    used = {look(algorithm).colour for _, algorithm, _ in keys if algorithm}
    spare = sorted(COLOURS, key=lambda colour: colour in used)
    seen: Counter[tuple[str | None, str]] = Counter()
    looks: dict[Key, Look] = {}
    for label, algorithm, style in keys:
        n = seen[algorithm, style]
        seen[algorithm, style] += 1
        if algorithm:
            chosen = _variant(look(algorithm), n)
            if style == "dashed":
                dash = DOTTED if chosen.dash == SHORT else SHORT
                chosen = replace(chosen, dash=dash, hollow=not chosen.hollow, width=1)
        elif style == "line":
            chosen = Look(spare[n % 9], DASHES[n % 5], SHAPES[n % 7])
        elif style == "dashed":
            chosen = Look(GREYS[n % 3], (SHORT, CHAIN, DOTTED, LONG)[n % 4], None, width=1.2)
        else:
            chosen = Look(GREYS[(n + 2) % 3], SOLID, ("dot", *SHAPES)[n % 8], hollow=n > 0)
        looks[label, algorithm, style] = chosen
    return looks


def _variant(first: Look, n: int) -> Look:
    """The look of an algorithm's n-th further series in a figure: its colour, and no more."""
    dash = DASHES[(DASHES.index(first.dash) + n) % len(DASHES)]
    shape = SHAPES[(SHAPES.index(first.shape) + n) % len(SHAPES)]
    return replace(first, dash=dash, shape=shape)
