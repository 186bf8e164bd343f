"""`stabilitylab explain`."""

from pathlib import Path

import click

from stabilitylab.errors import InputError


def _wanted(pairs: tuple[str, ...]) -> dict[str, str]:
    wanted = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"Expected --case key=value, and got {pair!r}.")
        if key in wanted:
            raise InputError(f"--case gives {key!r} twice.")
        wanted[key] = value
    return wanted


@click.command("explain")
@click.argument("study")
@click.option("--algorithm", required=True, metavar="A", help="Such as kalman.")
@click.option("--arithmetic", required=True, metavar="X", help="Such as float32.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--data", type=Path, metavar="FILE", help="A data file, in place of the study's own.")
@click.option(
    "--case", multiple=True, metavar="KEY=VALUE", help="Only such cases. It may be repeated."
)
def explain_command(
    study: str,
    algorithm: str,
    arithmetic: str,
    as_json: bool,
    data: Path | None,
    case: tuple[str, ...],
) -> None:
    """Rank the lines that lose the digits, and find a cure.

    STUDY is a built-in name or a TOML file. Of its cases, the one where the algorithm does worst
    in the arithmetic is explained.
    """
    from stabilitylab.arithmetic import names
    from stabilitylab.lab.advice import answer
    from stabilitylab.studies.catalogue import find_study
    from stabilitylab.studies.questions import explain_study

    narrow, wanted = names.arithmetic(arithmetic), _wanted(case)
    explanation = explain_study(find_study(study, data), algorithm, narrow, wanted)
    click.echo(answer.as_json(explanation) if as_json else explanation)
