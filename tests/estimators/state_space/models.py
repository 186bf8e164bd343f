"""Degenerate models, which `stabilitylab.testing` leaves out because a method may refuse them.

A problem is the arguments of `StateSpace`, and observations.
"""

import numpy as np
from hypothesis import strategies as st

FEATURES = ("singular-Q", "singular-P0", "integrators", "varying", "control", "missing")


def draw_problem(seed, singular):
    """Entries are small dyadic numbers, so a singular matrix is exactly singular in float64."""
    random = np.random.default_rng(seed)
    n, m, steps = random.integers(1, 4), random.integers(1, 4), random.choice([1, 2, 3, 4, 4, 4])

    def entries(*shape):
        return random.integers(-6, 7, shape) / 4 * (random.random(shape) < 0.9)

    def of_rank(name, size):
        rank = random.integers(size) if name in singular else size
        while True:
            G = entries(size, rank)
            if not rank or np.linalg.matrix_rank(G) == rank:
                return G

    def covariance(name, size):
        G = of_rank(name, size)
        return G @ G.T

    def transition():
        G = of_rank("F", n)
        return G @ entries(G.shape[1], n) if "F" in singular else G

    def over_time(make, count=steps):
        return np.array([make() for _ in range(count)]) if random.random() < 0.4 else make()

    count = max(1, steps - random.integers(2))
    model = {
        "F": over_time(transition, count),
        "Q": over_time(lambda: covariance("Q", n), count),
        "H": over_time(lambda: entries(m, n)),
        "R": over_time(lambda: covariance("R", m)),
        "x0": entries(n),
        "P0": covariance("P0", n),
    }
    if (control := random.integers(4)) == 1:
        model["u"] = entries(count, n)
    elif control:
        model |= {"u": entries(count, 2), "B": over_time(lambda: entries(n, 2), count)}
    missing = random.random((steps, m)) < random.choice([0, 0.3])
    return model, np.where(missing, np.nan, entries(steps, m))


degenerate_problems = st.builds(
    draw_problem,
    st.integers(0, 2**32),
    st.sets(st.sampled_from(["F", "Q", "R", "P0"]), min_size=1),
)


def spline(p, lam, prior=1000):
    """The smoothing spline of section 5 of Prvan and Osborne, with unit noise."""
    factorial = np.cumprod([1, *range(1, p + 1)])
    i, j = np.indices((p, p))
    return {
        "F": np.triu(1 / factorial[abs(j - i)]),
        "Q": lam / ((2 * p - 1 - i - j) * factorial[p - 1 - i] * factorial[p - 1 - j]),
        "H": np.eye(1, p),
        "R": np.eye(1),
        "x0": np.zeros(p),
        "P0": prior * np.eye(p),
    }
