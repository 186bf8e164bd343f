"""Tables 1 and 2 of Prvan and Osborne, from a machine transcription.

In `printed.csv` a question mark follows each cell that is out of line with its neighbours by a
power of ten or more. Such a cell is shown as transcribed, and takes no part in a count or a plot.
"""

import csv
from functools import cache
from pathlib import Path

GALLANT, SUNSPOTS = 1, 2


@cache
def _lines() -> dict[tuple[int, int, float, str], dict[str, str]]:
    with Path(__file__).with_name("printed.csv").open(newline="", encoding="utf-8") as file:
        return {
            (int(line["table"]), int(line["p"]), float(line["lambda"]), line["error"]): line
            for line in csv.DictReader(file)
        }


def lambdas(table: int) -> list[str]:
    return list(dict.fromkeys(line["lambda"] for key, line in _lines().items() if key[0] == table))


def cell(table: int, p: int, smoothing: float, error: str, algorithm: str) -> str:
    """`error` is a key of a row: "mean_error" or "cov_error"."""
    return _lines()[table, p, smoothing, error][algorithm]


def value(table: int, p: int, smoothing: float, error: str, algorithm: str) -> float | None:
    """None for a doubtful cell."""
    text = cell(table, p, smoothing, error, algorithm)
    return None if text.endswith("?") else float(text)
