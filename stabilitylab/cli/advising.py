"""`stabilitylab advise`."""

import tempfile
from pathlib import Path

import click

from stabilitylab.errors import InputError

_PLOT = "bits.svg"


@click.command("advise")
@click.argument("study")
@click.option(
    "--tolerance", type=float, required=True, metavar="T", help="The relative error to allow."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON. A plot then needs --out.")
@click.option("--out", type=Path, metavar="DIR", help="Where to put the plot. [default: reports]")
@click.option("--data", type=Path, metavar="FILE", help="A data file, in place of the study's own.")
def advise_command(
    study: str, tolerance: float, as_json: bool, out: Path | None, data: Path | None
) -> None:
    """Find the fewest bits that each algorithm needs.

    STUDY is a built-in name or a TOML file. The advice holds for all its cases.
    """
    from stabilitylab.lab.advice import answer, target
    from stabilitylab.report import folder, write_figure
    from stabilitylab.studies.catalogue import find_study
    from stabilitylab.studies.questions import advise_on_study, plot_of

    target.checked_tolerance(tolerance)
    found = find_study(study, data)
    place = None if as_json and out is None else (out or Path("reports")) / f"{found.name}-advice"
    if place is not None:
        folder.check(place, [_PLOT])
        if folder.ours(place) - {_PLOT}:
            raise InputError(f"{place} holds the report of a study. Choose another --out.")

    advice = advise_on_study(found, tolerance)
    click.echo(answer.as_json(advice) if as_json else advice)
    if place is not None:
        with tempfile.TemporaryDirectory() as scratch:
            write_figure(plot_of(advice, found.title), drawn := Path(scratch, _PLOT))
            folder.replace_ours(place, {_PLOT: drawn.read_bytes()})
        click.echo(f"\nError against bits: {place / _PLOT}", err=as_json)
