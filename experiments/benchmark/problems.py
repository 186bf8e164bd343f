"""The filters that the benchmark times."""

import numpy as np

import stabilitylab as sl


def chain(states: int, observations: int) -> sl.StateSpace:
    """A damped chain of integrators, observed at evenly spaced links. It suits binary16."""
    return sl.StateSpace(
        F=0.9 * np.eye(states) + 0.08 * np.eye(states, k=1),
        H=np.eye(states)[np.arange(observations) * states // observations],
        Q=0.1 * np.eye(states),
        R=np.eye(observations),
        x0=np.zeros(states),
        P0=np.eye(states),
    )


def observations(model: sl.StateSpace, steps: int, seed: int = 0) -> np.ndarray:
    return model.simulate(steps, seed)[1]
