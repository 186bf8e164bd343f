"""The one error that bad input raises, and help with misspelt names."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, and is fit to show as it is."""


def unknown(kind: str, name: object, known: Iterable[str], hint: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(str(name).strip().lower(), names, n=1, cutoff=0.5)
    advice = (
        f"Did you mean {names[nearest[0]]!r}?"
        if nearest
        else f"The choices are {', '.join(names.values())}."
    )
    return InputError(f"Unknown {kind} {name!r}. {advice} {hint}".strip())
