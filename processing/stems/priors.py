"""What is known of a stem before its points are seen, and the order of the unknowns in its fit.

Stems are nearly straight, taper smoothly and are nearly round, and poses drift slowly.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.arrays import Array
from processing.stems.sleeve import WHEN, Sleeve

PER_LEVEL = 3  # unknowns: the centre's u and v, and the radius
OVAL_TERMS = 2  # the cosine and the sine of twice the bearing

_OFF_AXIS_M = 0.1  # of a centre from the rough axis
_BEND_M = 0.008  # of the axis from one level to the next, beyond the rough axis
_TAPER = 0.02  # the radius's fall from level to level, as a share of the typical radius
_TAPER_SD = 0.04
_KINK = 0.025  # the change in that fall
_BUTT = (8.0, 2.0)  # times as much in the two steps below breast height, where the stem swells
_ANY_RADIUS = 1e-4  # information on the radius itself: next to none, but a stem with no bark can still be solved
_OVALITY = 0.015  # of the radius, for each of the two terms
_LEAST_RADIUS_M = 0.05  # a thinner stem is given the leeway of this one
_DRIFT_M = 0.01  # expected of the poses, unless the stem's own points show more
_DRIFT_S = 200.0  # the time in which they drift that far
_JITTER = 0.02  # the share of that variance which is new in every window


@dataclass(frozen=True)
class Unknowns:
    """Where each kind lies in the vector: a centre and a radius by level, the ovality, then a shift by window."""

    levels: int
    windows: int

    @classmethod
    def of(cls, sleeve: Sleeve) -> "Unknowns":
        return cls(len(sleeve.axis), int(sleeve.windows.max(initial=0)) + 1)

    @property
    def size(self) -> int:
        return self.shifts.stop

    @property
    def u(self) -> slice:
        return slice(0, self.oval.start, PER_LEVEL)

    @property
    def v(self) -> slice:
        return slice(1, self.oval.start, PER_LEVEL)

    @property
    def radii(self) -> slice:
        return slice(2, self.oval.start, PER_LEVEL)

    @property
    def oval(self) -> slice:
        return slice(PER_LEVEL * self.levels, PER_LEVEL * self.levels + OVAL_TERMS)

    @property
    def shifts(self) -> slice:
        return slice(self.oval.stop, self.oval.stop + 2 * self.windows)


def shape_prior(at: Unknowns, typical_radius: float) -> tuple[Array, Array]:
    """The information matrix, and the gradient where all the unknowns are zero. The shifts' part is left empty."""
    scale = max(typical_radius, _LEAST_RADIUS_M)
    straightness, smoothness, taper = _unit_prior(at.levels)
    information = np.zeros((at.size, at.size))
    information[at.u, at.u] = straightness
    information[at.v, at.v] = straightness
    information[at.radii, at.radii] = smoothness / scale**2
    information[at.oval, at.oval] = np.eye(OVAL_TERMS) / (_OVALITY * scale) ** 2
    gradient = np.zeros(at.size)
    gradient[at.radii] = taper / scale
    return information, gradient


@lru_cache(maxsize=64)
def _unit_prior(levels: int) -> tuple[Array, Array, Array]:
    """For a typical radius of 1: the information on the centres, that on the radii, and the radii's gradient."""
    identity = np.eye(levels)
    slopes = np.diff(identity, axis=0)
    bends = np.diff(identity, 2, axis=0)
    butt = np.r_[_BUTT, np.ones(levels - len(_BUTT))][:, None]
    falls = slopes / (_TAPER_SD * butt[:-1])
    kinks = bends / (_KINK * butt[:-2])
    straightness = bends.T @ bends / _BEND_M**2 + identity / _OFF_AXIS_M**2
    smoothness = falls.T @ falls + kinks.T @ kinks + _ANY_RADIUS * identity
    taper = falls.T @ np.full(levels - 1, -_TAPER / _TAPER_SD)
    return straightness, smoothness, taper


def inverse_drift_correlation(sleeve: Sleeve) -> Array:
    """Of the windows' shifts, along u and v in turn: those close in time have drifted alike."""
    times = np.bincount(sleeve.windows, sleeve.points[:, WHEN]) / np.bincount(sleeve.windows)
    apart = np.abs(times[:, None] - times)
    inverse = np.linalg.inv(np.exp(-apart / _DRIFT_S) + _JITTER * np.eye(len(times)))
    both = np.zeros((2 * len(times), 2 * len(times)))
    both[::2, ::2] = inverse
    both[1::2, 1::2] = inverse
    return both


def drift_prior(inverse_correlation: Array, shifts: Array) -> Array:
    """The information on the shifts. It slackens where those found so far are larger than expected."""
    shown_variance = shifts @ inverse_correlation @ shifts / len(shifts)
    return inverse_correlation / max(_DRIFT_M**2, shown_variance)
