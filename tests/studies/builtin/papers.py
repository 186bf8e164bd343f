"""The source texts and data that may not be part of the project, where a developer has them."""

from pathlib import Path

import pytest

_SHARED = Path(__file__).parents[4] / "shared"


def outside(name):
    if not (path := _SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def paper(name):
    return outside(f"papers/{name}.txt").read_text(encoding="utf-8")
