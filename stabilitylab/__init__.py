"""Will this estimator survive in this arithmetic? If not, where does it break, and what cures it?"""

from stabilitylab import linalg
from stabilitylab.arithmetic.arrays import to_float, to_fraction
from stabilitylab.arithmetic.base import Arithmetic
from stabilitylab.arithmetic.names import arithmetic
from stabilitylab.errors import InputError
from stabilitylab.estimators.algorithm import Algorithm
from stabilitylab.lab.runner import run, run_many
from stabilitylab.version import __version__
