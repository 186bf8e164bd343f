"""Where the table starts and what its columns are called, judged from the first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from stabilitylab.errors import InputError
from stabilitylab.studies.readers.cells import Spelling, number
from stabilitylab.studies.readers.columns import plain, unnamed
from stabilitylab.studies.readers.decoding import Line
from stabilitylab.studies.readers.dialect import shown
from stabilitylab.studies.readers.records import SPACES, WHOLE_LINE, Row, split

_MISTYPED = re.compile(r"[-+−<>~$€£(]?[.,]?\d[\W\d]*[a-zA-Z]{0,2}[\W\d]*|#.*[!?]|[-–—?.*]+")
_UNIT = re.compile(r"|-|%|[(\[].*[)\]]|°[CFK]?|(?:[kcmµμun]?(?:m|s|g|V|A|Hz|Pa|rad)|deg)(?:/\S+)?")
_RULE = re.compile(r"[-=+|:_ ]*[-=_]{3}[-=+|:_ ]*")
_HEADER_KEY = "Set header = true under [data] if it names the columns, or header = false."


class Layout(NamedTuple):
    start: int  # the data are the rows from this line on
    names: list[str]
    named: bool
    least: int  # the cells that a row needs: it may stop short of remarks at its end
    row_labels: bool  # the first column holds the row labels of pandas or R
    keyed: bool  # a column of times or labels is filled in every row
    notes: list[str]


def _filled(cells: Sequence[str]) -> int:
    """The width of a row without its trailing delimiters."""
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


class _Sample:
    """The first rows that are not blank, and what the columns mostly hold."""

    def __init__(self, rows: Sequence[Row], spelling: Spelling) -> None:
        self.spelling = spelling
        stripped = ((line, [cell.strip() for cell in cells]) for line, cells in rows)
        self.rows = [(line, cells) for line, cells in stripped if any(cells)]
        body = [cells for _, cells in self.rows if any(map(spelling.is_number, cells))]
        if not body:
            found = (
                f" Line {self.rows[-1][0]} has {shown(self.rows[-1][1][0])}." if self.rows else ""
            )
            raise InputError(f"Expected a table of numbers, but found none.{found}")
        # Ties go to the later rows, which are less likely to be a preamble.
        self.width = Counter(map(len, reversed(body))).most_common(1)[0][0]
        body = [cells for cells in body if len(cells) == self.width]
        self.used = max(map(_filled, body))
        self.numeric = [
            i
            for i, column in enumerate(zip(*body, strict=True))
            if 2 * sum(map(spelling.is_number, column))
            >= max(sum(cell not in spelling.missing for cell in column), 1)
        ]

    def numeric_cells(self, cells: Sequence[str]) -> list[str]:
        return [cells[i] for i in self.numeric if i < len(cells)]

    def is_data(self, cells: Sequence[str]) -> bool:
        values = self.numeric_cells(cells)
        return (
            len(values) == len(self.numeric)
            and all(map(self.spelling.is_value, values))
            and any(map(self.spelling.is_number, values))
        )

    def is_words(self, cells: Sequence[str]) -> bool:
        """A title or a header, as against data with gaps or typing errors."""
        values = [c for c in self.numeric_cells(cells) if c not in self.spelling.missing]
        if not self.used <= len(cells) or _filled(cells) > self.width:
            return not self.spelling.is_value(cells[0]) and not _MISTYPED.fullmatch(cells[0])
        if any(map(self.spelling.is_number, values)):
            return False
        return any(_RULE.fullmatch(c) or not _MISTYPED.fullmatch(c) for c in values)

    def first_data(self) -> int:
        start = next((i for i, (_, cells) in enumerate(self.rows) if self.is_data(cells)), None)
        if start is None:
            start = len(self.rows) - 1
        while start and not self.is_words(self.rows[start - 1][1]):
            start -= 1
        return start


def find_layout(
    rows: Sequence[Row],
    comments: Sequence[Line],
    delimiter: str,
    spelling: Spelling,
    header: bool | None,
    wanted: Sequence[str],
    matrix: bool,
) -> Layout:
    """`wanted` are names that the header should hold. They tell it from a title."""
    sample = _Sample(rows, spelling)
    first = 0 if header is False else sample.first_data()
    notes: list[str] = []
    names, start = None, 0
    if header is not False:
        names, start = _plain_header(sample, first, delimiter, wanted, header, notes)
        line, cells = sample.rows[first]
        if names is None and _is_pandas_header(cells):
            names, start = cells, line + 1
        if names is None:
            above = [comment for comment in comments if comment[0] < line]
            names, start = _commented_header(sample, above, delimiter, start, notes)
        if names is None and header:
            names, start = cells, line + 1
        if names is None and not matrix:
            _check_first_row(sample, first, notes)
    body = [cells for line, cells in sample.rows if line >= start]
    names = [" ".join(name.split()) for name in names or []]
    row_labels = _filled(names) > 1 and names[0] in ("", "Unnamed: 0")
    width = max(sample.width, _filled(names))
    padded = [*names, *[""] * width][:width]
    least = max(sample.numeric, default=0) + 1
    # Without its closing delimiter, a row that ends in a gap is a row with a cell lost.
    if delimiter == SPACES or _filled(names) > sample.width:
        least = width
    return Layout(
        start=start or sample.rows[first][0],
        names=[name or unnamed(i) for i, name in enumerate(padded)],
        named=bool(names),
        least=least,
        row_labels=row_labels,
        keyed=any(_is_key([c[i] for c in body if i < len(c)], spelling) for i in range(width)),
        notes=notes,
    )


def _plain_header(
    sample: _Sample,
    first: int,
    delimiter: str,
    wanted: Sequence[str],
    header: bool | None,
    notes: list[str],
) -> tuple[list[str] | None, int]:
    """The names in the rows above the data, and the line after them."""
    above = sample.rows[:first]
    if not above:
        return None, 0
    at = len(above) - 1
    while at and _is_decoration(above[at][1], above[at - 1][1], wanted):
        notes.append(f"Skipped line {above[at][0]}, under the header, as units or a rule.")
        at -= 1
    start = above[-1][0] + 1
    holding = [i for i in range(at + 1) if wanted and _holds(above[i][1], wanted)]
    if holding and holding[-1] < at:
        # What lies between the header and the numbers is data, and is refused as such.
        at = holding[-1]
        start = above[at][0] + 1
    line, cells = above[at]
    names: list[str] | None = cells
    labels = [row[0] for _, row in sample.rows[first:]]
    counted = labels == [str(i + 1) for i in range(len(labels))]
    labelled = counted or (0 not in sample.numeric and delimiter == SPACES)
    if len(cells) == sample.used - 1 and labelled and (len(cells) > 1 or " " not in cells[0]):
        names = ["", *cells]
    elif (_filled(cells) == 1 < sample.used) or (
        delimiter == SPACES and len(cells) != sample.width
    ):
        if header and delimiter == SPACES and not _is_pandas_header(sample.rows[first][1]):
            raise _misfit(line, cells, sample)
        names, start = None, 0
        at += 1
    elif len(cells) < sample.used:
        raise _misfit(line, cells, sample)
    if at:
        lines = f"line {above[0][0]}" if at == 1 else f"lines {above[0][0]} to {above[at - 1][0]}"
        notes.append(f"Skipped {lines} as a title: {shown(' '.join(above[at - 1][1]).strip())}.")
    return names, start


def _misfit(line: int, cells: Sequence[str], sample: _Sample) -> InputError:
    return InputError(
        f"Line {line} has {len(cells)} names, but the rows have {sample.used} cells. If it is a "
        f"title, set skip = {line} under [data]. A number with a comma in it needs quotes."
    )


def _holds(cells: Sequence[str], wanted: Sequence[str]) -> bool:
    return set(map(plain, wanted)) <= set(map(plain, cells))


def _is_decoration(cells: Sequence[str], previous: Sequence[str], wanted: Sequence[str]) -> bool:
    if all(_RULE.fullmatch(cell) for cell in cells if cell):
        return True
    if _filled(previous) < _filled(cells) or (wanted and _holds(cells, wanted)):
        return False
    sure = len(cells) > 1 or cells[0][0] in "([" or bool(wanted)
    return sure and all(map(_UNIT.fullmatch, cells))


def _commented_header(
    sample: _Sample, comments: Sequence[Line], delimiter: str, start: int, notes: list[str]
) -> tuple[list[str] | None, int]:
    """The nearest comment with a word for each column, as np.savetxt writes its header."""
    for line, comment in reversed(comments):
        for mark in (delimiter,) if delimiter == WHOLE_LINE else (delimiter, ",", SPACES):
            cells = [cell.strip() for cell in split(comment.lstrip(" #%/"), mark)]
            words = not any(sample.spelling.is_number(c) or _RULE.fullmatch(c) for c in cells)
            if words and sample.used <= _filled(cells) <= sample.width:
                notes.append(f"Took the names of the columns from the comment on line {line}.")
                return cells, start
    return None, start


def _is_pandas_header(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and list(cells) == ["", *map(str, range(len(cells) - 1))]


def _check_first_row(sample: _Sample, first: int, notes: list[str]) -> None:
    """Refuse a first row that reads as data but may be a header of numbers."""
    (line, cells), *others = sample.rows[first:]
    rest = [row for _, row in others if len(row) == len(cells)]
    if not rest:
        return
    numbered = cells == [str(i) for i in range(len(cells))] and all(
        "." in cell or cell in sample.spelling.missing for row in rest for cell in row
    )
    word_over_digits = any(
        re.fullmatch(r"\D+", cell)
        and not sample.spelling.is_value(cell)
        and all(re.search(r"\d", row[i]) for row in rest)
        for i, cell in enumerate(cells)
    )
    if word_over_digits or (numbered and len(cells) > 1):
        raise InputError(
            f"Line {line}, {shown(', '.join(cells))}, may be a header or data. {_HEADER_KEY}"
        )
    if numbered:
        notes.append(f"Took the 0 on line {line} as data. If it is a name, set header = true.")


def _is_key(column: Sequence[str], spelling: Spelling) -> bool:
    """Whether a column holds labels or rising numbers, which a real step would not leave out."""
    if len(column) < 3 or any(cell in spelling.missing for cell in column):
        return False
    if not any(map(spelling.is_number, column)):
        return True
    for decimal in spelling.decimals:
        values = [value for cell in column if (value := number(cell, decimal)) is not None]
        if len(values) == len(column) and all(a < b for a, b in pairwise(values)):
            return True
    return False
