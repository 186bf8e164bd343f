"""`stabilitylab list`."""

import json
from typing import Any

import click


def _facts(name: str) -> dict[str, Any]:
    from stabilitylab.arithmetic.names import arithmetic

    form: Any = arithmetic(name)
    ends = {"unit_roundoff": form.unit_roundoff, "largest": form.largest, "smallest": form.smallest}
    return {"name": name, "bits": form.precision} | {key: float(x) for key, x in ends.items()}


def _everything() -> dict[str, list[dict[str, Any]]]:
    from stabilitylab.arithmetic.names import OPTIONS, PATTERNS, STANDARD
    from stabilitylab.estimators.catalogue import ALGORITHMS
    from stabilitylab.studies.catalogue import BUILT_IN

    return {
        "studies": [{"name": name, "summary": summary} for name, summary in BUILT_IN.items()],
        "algorithms": [
            {"name": name, "model": each.kind, "summary": each.summary}
            for name, each in ALGORITHMS.items()
        ],
        "arithmetics": [_facts(name) for name in (*STANDARD, "q16.16")],
        "patterns": [{"name": name, "summary": summary} for name, summary in PATTERNS.items()],
        "options": [{"name": name, "values": values} for name, values in OPTIONS.items()],
    }


_HEADINGS = {
    "studies": "Studies",
    "algorithms": "Algorithms",
    "arithmetics": "Arithmetics (bits are significant bits; smallest counts subnormals)",
    "patterns": "More arithmetics",
    "options": "Options, as in float16:rounding=up,fma=on",
}


@click.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def list_command(as_json: bool) -> None:
    """List the studies, algorithms and arithmetics."""
    sections = _everything()
    if as_json:
        click.echo(json.dumps(sections, indent=2))
        return
    from tabulate import tabulate

    def shown(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.5g}"
        return ", ".join(value) if isinstance(value, list) else str(value)

    for key, rows in sections.items():
        cells = [[shown(value) for value in row.values()] for row in rows]
        headers = [name.replace("_", " ") for name in rows[0]]
        click.echo(f"{_HEADINGS[key]}\n\n{tabulate(cells, headers, disable_numparse=True)}\n")
