"""Published taper and volume models. Diameters are over bark, in cm, and heights in m. All arguments broadcast."""

import numpy as np

from processing.arrays import Array
from processing.mensuration.models import MODELS, NORDIC, OTHER
from processing.survey.model import BREAST_HEIGHT_M

# Two constants of Kozak's equation.
KOZAK_INFLECTION = 0.2  # the share of the height at which the butt swell ends
KOZAK_LOG_OFFSET = 0.001  # keeps the logarithm finite at the ground


def laasasenaho_diameter(group: str, dbh: Array, height: Array, at: Array) -> Array:
    table = MODELS["laasasenaho"]
    coefficients = np.mean([table[name] for name in NORDIC], axis=0) if group == OTHER else table[group]

    def form(level: Array | float) -> Array:
        # The powers 1, 2, 3, 5, 8 ... 34 are Fibonacci numbers, so each term is the product of the two before it.
        term = np.maximum(1 - level / height, 0)
        before = term
        total = 0
        for coefficient in coefficients:
            total = total + coefficient * term
            following = before * term
            before = term
            term = following
        return np.asarray(total)

    return dbh * form(at) / form(BREAST_HEIGHT_M)


def kozak_diameter(group: str, dbh: Array, height: Array, at: Array) -> Array:
    """As published, so it passes near the DBH and not exactly through it."""
    b1, b2, b3, b4, b5, b6, b7, b8 = MODELS["kozak"][group]
    z = np.minimum(at / height, 1)
    power = b4 * z**2 + b5 * np.log(z + KOZAK_LOG_OFFSET) + b6 * np.sqrt(z) + b7 * np.exp(z) + b8 * dbh / height
    base = (1 - np.sqrt(z)) / (1 - np.sqrt(KOZAK_INFLECTION))
    return b1 * dbh**b2 * b3**dbh * base**power


def laasasenaho_volume(group: str, dbh: Array, height: Array) -> Array:
    """In m³. It diverges as the height nears 1.3 m."""
    if group == OTHER:
        return np.mean([laasasenaho_volume(name, dbh, height) for name in NORDIC], axis=0)
    a, b, c, e, f = MODELS["volume"][group]
    return a * dbh**b * c**dbh * height**e * (height - BREAST_HEIGHT_M) ** f / 1000
