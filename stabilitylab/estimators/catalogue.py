"""Every built-in algorithm, by name."""

from stabilitylab.errors import InputError, unknown
from stabilitylab.estimators import regression, state_space, stationary
from stabilitylab.estimators.algorithm import Algorithm

_LISTED: tuple[Algorithm, ...] = (
    *state_space.ALGORITHMS,
    *stationary.ALGORITHMS,
    *regression.ALGORITHMS,
)
ALGORITHMS: dict[str, Algorithm] = {algorithm.name: algorithm for algorithm in _LISTED}


def find(algorithm: str | Algorithm) -> Algorithm:
    """The built-in algorithm of that name. An `Algorithm` is returned as it is."""
    if isinstance(algorithm, Algorithm):
        return algorithm
    if not isinstance(algorithm, str):
        raise InputError(f"Expected an algorithm's name or an Algorithm, and got {algorithm!r}.")
    if algorithm not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    return ALGORITHMS[algorithm]


def algorithms() -> dict[str, Algorithm]:
    """The built-in algorithms by name. Each has a `kind` of model and a one-line `summary`."""
    return dict(ALGORITHMS)
