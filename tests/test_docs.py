"""The manual's examples run, and print what the manual shows."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from stabilitylab.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each fenced block as its language, its text, and the output that directly follows it."""
    pattern = r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def lines(text):
    return [line.rstrip() for line in text.strip().splitlines()]


def assert_shows(shown, printed):
    """A line of `...` in the manual stands for any number of lines."""
    pattern = "".join("(.*\n)*" if x == "..." else re.escape(x) + "\n" for x in lines(shown))
    assert re.fullmatch(pattern, "\n".join(lines(printed)) + "\n"), f"It printed:\n{printed}"


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(kind in ("python", "console") for kind, *_ in blocks(page))],
    ids=lambda page: page.name,
)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for index, (kind, text, shown) in enumerate(blocks(page)):
        if kind == "python":
            (file := tmp_path / f"example{index or ''}.py").write_text(text, encoding="utf-8")
            exec(compile(text, str(file), "exec"), namespace)
            printed = capsys.readouterr().out
        elif kind == "console":
            typed, _, shown = text.partition("\n")
            result = CliRunner().invoke(main, shlex.split(typed.removeprefix("$ stabilitylab")))
            assert result.exit_code == 0, result.output
            printed = result.stdout
        if kind in ("python", "console") and shown:
            assert_shows(shown, printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
