"""Error against p, and our figures beside the printed ones."""

from collections.abc import Iterator, Sequence

from stabilitylab.studies.builtin.splines import printed
from stabilitylab.studies.builtin.splines.cases import (
    ALGORITHMS,
    ARITHMETICS,
    ORDERS,
    PRIORS,
    SINGLE,
)
from stabilitylab.studies.digest.plots import error_series
from stabilitylab.studies.digest.selection import grouped, pick
from stabilitylab.studies.outcome import Figure, Panel, Row, Series, Sheet

_ERRORS = {"cov_error": "covariance", "mean_error": "estimate"}


def _against_p(name: str, title: str, caption: str, panels: Sequence[Panel]) -> Figure:
    ticks = {float(p): str(p) for p in ORDERS}
    return Figure(name, title, caption, "p", "covariance error", panels, x_ticks=ticks)


def _worst(rows: Sequence[Row], algorithm: str) -> Series:
    orders = grouped(pick(rows, algorithm=algorithm), lambda row: row["case"]["p"])
    worst = [max(group, key=lambda row: row["cov_error"]) for group in orders.values()]
    return error_series(algorithm, list(orders), worst, "cov_error")


def _printed(table: int, smoothing: float, algorithm: str) -> Series:
    cells = {p: printed.value(table, p, smoothing, "cov_error", algorithm) for p in ORDERS}
    sound = {p: error for p, error in cells.items() if error is not None}
    return Series(f"{algorithm}, printed", list(sound), list(sound.values()), algorithm, "dashed")


def figures(table: int, rows: Sequence[Row]) -> Iterator[Figure]:
    wide = pick(rows, prior=PRIORS[0])
    yield _against_p(
        "error-against-p",
        "Error against p",
        f"The worst of the four values of λ, with P0 = {PRIORS[0]} I. A cross marks a failed run.",
        [
            Panel(name, [_worst(pick(wide, arithmetic=name), each) for each in ALGORITHMS])
            for name in ARITHMETICS
        ],
    )
    for prior in PRIORS:
        single, panels = pick(rows, prior=prior, arithmetic=SINGLE), []
        for smoothing, group in grouped(single, lambda row: row["case"]["lambda"]).items():
            ours = [_worst(group, name) for name in ALGORITHMS]
            theirs = [_printed(table, smoothing, name) for name in ALGORITHMS]
            panels.append(Panel(f"λ = {smoothing:g}", ours + theirs))
        yield _against_p(
            f"beside-the-print-prior-{prior}",
            f"Beside Table {table}, with P0 = {prior} I",
            f"Ours in {SINGLE}, and the printed errors dashed. The paper's word length and norm "
            "are unknown, so compare order and slope, and not height.",
            panels,
        )


def sheets(table: int, rows: Sequence[Row]) -> Iterator[Sheet]:
    sources = ["printed", *(f"P0 = {prior} I" for prior in PRIORS)]
    columns = ["p", "λ", *(f"{name}, {source}" for name in ALGORITHMS for source in sources)]
    places = grouped(
        pick(rows, arithmetic=SINGLE), lambda row: (row["case"]["p"], row["case"]["lambda"])
    )
    for key, noun in _ERRORS.items():
        cells = []
        for (p, smoothing), group in places.items():
            line = [p, f"{smoothing:g}"]
            for name in ALGORITHMS:
                value = printed.value(table, p, smoothing, key, name)
                line.append(value or printed.cell(table, p, smoothing, key, name))
                line += [pick(group, algorithm=name, prior=prior)[0][key] for prior in PRIORS]
            cells.append(line)
        yield Sheet(
            f"{noun}-errors",
            f"Errors of the smoothed {noun}s, beside Table {table}",
            f"Ours are {key} in {SINGLE}. A question mark follows a printed cell that looks "
            "mistranscribed.",
            columns,
            cells,
        )
