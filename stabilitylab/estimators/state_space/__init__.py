"""The state-space model, its filters and its fixed-interval smoothers."""

from stabilitylab.estimators.state_space import joseph, kalman, mbf, rts
from stabilitylab.estimators.state_space.model import StateSpace
from stabilitylab.estimators.state_space.reference import REFERENCE_FILTER, REFERENCE_SMOOTHER

__all__ = ["ALGORITHMS", "REFERENCE_FILTER", "REFERENCE_SMOOTHER", "StateSpace"]

ALGORITHMS = (
    kalman.KALMAN,
    kalman.KALMAN_IKH,
    kalman.KALMAN_TRANSPOSED,
    kalman.KALMAN_SYMMETRIZED,
    joseph.JOSEPH,
    rts.RTS,
    mbf.MBF,
)
