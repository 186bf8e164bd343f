"""Run anyone's NumPy function, unedited, in an arithmetic."""

from stabilitylab.lab.emulation.calling import call, run
from stabilitylab.lab.emulation.frames import EmulationError, user_frame
from stabilitylab.lab.emulation.values import rounded

__all__ = ["EmulationError", "call", "rounded", "run", "user_frame"]
