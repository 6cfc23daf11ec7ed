"""Rigid motions of the plane, worked in complex numbers: x + iy."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array


def as_complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


def as_xy(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


@dataclass(frozen=True)
class PlanarMotion:
    """A turn about the origin, then a shift. Calling it moves (n, 2) points."""

    turn: float = 0.0  # rad, anticlockwise
    shift: complex = 0j  # m

    def __call__(self, xy: Array) -> Array:
        return as_xy(as_complex(xy) * np.exp(1j * self.turn) + self.shift)

    @classmethod
    def fit(cls, source: Array, target: Array, weights: Array | None = None) -> "PlanarMotion":
        """The motion that lays (n, 2) points on their partners with the least squared error."""
        a = as_complex(source)
        b = as_complex(target)
        shares = np.full(len(a), 1 / len(a)) if weights is None else weights / weights.sum()
        middle_a = shares @ a
        middle_b = shares @ b
        turn = float(np.angle(shares @ ((a - middle_a).conj() * (b - middle_b))))
        return cls(turn, complex(middle_b - middle_a * np.exp(1j * turn)))

    def powers(self, exponents: Array) -> tuple[Array, Array]:
        """The turns and shifts that make a share of this motion, along the same arc about its fixed point."""
        turns = exponents * self.turn
        chords = exponents * np.sinc(turns / (2 * np.pi)) / np.sinc(self.turn / (2 * np.pi))
        return turns, self.shift * chords * np.exp(0.5j * (turns - self.turn))
