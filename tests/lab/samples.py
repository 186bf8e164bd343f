"""A small problem for each kind of model, with every feature that the kind has."""

import numpy as np

import stabilitylab as sl


def tracker(**changes):
    given = {"F": [[1, 1], [0, 1]], "H": [1, 0], "Q": 0.01 * np.eye(2), "R": 4, "x0": [0, 0]}
    return sl.StateSpace(**given | {"P0": 100 * np.eye(2)} | changes)


def problem(kind, seed=0, scale=1.0, steps=6):
    """A model, its observations, and the keywords of a run."""
    random = np.random.default_rng(seed)
    draw = random.standard_normal
    if kind == "stationary":
        model = sl.Stationary.from_ar([-0.5, 0.2, 0.1], R=0.1 * scale, variance=scale)
        return model, scale * draw(steps), {"lag": seed % 3}
    if kind == "regression":
        U = scale * (draw((steps, 2)) + (1j * draw((steps, 2)) if seed % 2 else 0))
        return sl.Regression(U=U, forgetting=0.9, P0=10), draw(steps), {}
    g, y = draw((3, 2)), scale * draw((steps, 2))
    y[2, 0] = y[3] = np.nan
    model = sl.StateSpace(
        F=np.eye(3) + 0.3 * draw((steps, 3, 3)),
        H=draw((2, 3)),
        Q=g @ g.T if seed % 2 else np.eye(3) / 8,
        R=[[1, 0.5], [0.5, 2]],
        x0=draw(3),
        P0=scale * np.eye(3),
        B=draw((3, 1)),
        u=draw((steps, 1)),
    )
    return model, y, {}


def bits(run):
    """All that a run reports but for its path, with every NaN alike and zeros by sign."""
    arrays = [np.ascontiguousarray(x).view(float) for x in (run.means, run.covariances)]
    told = {
        key: x for key, x in vars(run).items() if key not in ("means", "covariances", "compiled")
    }
    return [np.where(np.isnan(x), np.nan, x).tobytes() for x in arrays], told
