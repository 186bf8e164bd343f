"""A set of sites to keep wide that meets the target, from which no one site can be dropped."""

from collections.abc import Sequence
from functools import cache

from stabilitylab.arithmetic.formats import Format
from stabilitylab.lab.advice.target import error_of, meets
from stabilitylab.lab.blame.ladder import for_cure
from stabilitylab.lab.blame.mixed import Split
from stabilitylab.lab.blame.shares import Blame
from stabilitylab.lab.blame.trials import Trials
from stabilitylab.lab.scoring import Row

SMALL = 0.5  # of the operations


class _Search:
    """`order` has the sites that do most harm first."""

    def __init__(
        self, trials: Trials, wide: Format, order: Sequence[int], tolerance: float | None
    ) -> None:
        self.order, self.tolerance = order, tolerance
        self.row = cache(lambda kept: trials.rows([Split(wide, kept)])[0])

    def cures(self, kept: frozenset[int]) -> bool:
        return meets(self.row(kept), self.tolerance)

    def grown(self, kept: frozenset[int]) -> frozenset[int] | None:
        """`kept` with enough of the worst sites to cure, or None if all of them do not."""
        rest, count = [site for site in self.order if site not in kept], 0
        while not self.cures(trial := kept.union(rest[:count])):
            if count >= len(rest):
                return None
            count = 2 * count or 1
        return trial

    def pruned(self, kept: frozenset[int], costs: dict[int, int]) -> frozenset[int]:
        """The costly go first. Error is not monotone, so one pass may free a site for the next."""
        before = None
        while kept != before:
            before = kept
            for site in sorted(kept, key=lambda site: (-costs[site], -self.order.index(site))):
                if self.cures(kept - {site}):
                    kept -= {site}
        return kept


def find_cure(whole: Trials, blame: Blame, tolerance: float | None) -> Row | None:
    """In the first wider format that gives a small cure, or failing that any cure."""
    found = []
    for wide in whole.ladder(for_cure(whole.narrow)):
        if cure := _cure_in(wide, whole, blame.rows, tolerance):
            found.append(cure)
            if cure["small"]:
                return cure
    return next(iter(found), None)


def _cure_in(
    wide: Format, whole: Trials, rows: dict[int, Row], tolerance: float | None
) -> Row | None:
    order = sorted(rows, key=lambda site: -rows[site]["error_alone"])
    trials = whole.affordable(wide)
    search = _Search(trials, wide, order, tolerance)
    if not search.cures(frozenset(order)) or (kept := search.grown(frozenset())) is None:
        return None
    kept = search.pruned(kept, {site: row["operations"] for site, row in rows.items()})
    if trials is not whole:
        search = _Search(whole, wide, order, tolerance)
        if (kept := search.grown(kept)) is None:
            return None
    row, operations = search.row(kept), trials.census(Split(wide, kept)).operations
    share = sum(operations[site] for site in kept) / (operations.total() or 1)
    return {
        "format": wide.name,
        "keep": [whole.sites.all[site]._asdict() for site in rows if site in kept],
        "operations_share": share,
        "small": share <= SMALL,
        "error": error_of(row),
        "verdict": row["verdict"],
    }
