"""Small scenes of plain geometry, as finished clouds or as a scanner sees them."""

from dataclasses import dataclass

import numpy as np

from processing.geometry.points import MapPoints

EPOCH = 1.8e9


@dataclass(frozen=True)
class Pole:
    """A straight stem. The diameter is that at 1.3 m, and falls by `taper` of it for each metre."""

    x: float
    y: float
    diameter: float
    top: float = 8.0
    lean: tuple[float, float] = (0.0, 0.0)
    taper: float = 0.03
    bottom: float = 0.0
    during: tuple[float, float] = (-np.inf, np.inf)

    def diameter_at(self, height):
        return self.diameter * (1 - self.taper * (height - 1.3))


def bark(pole, rng, base=0.0, per_m2=1500, noise=0.004, arc=2 * np.pi):
    count = int(per_m2 * arc * pole.diameter / 2 * (pole.top - pole.bottom))
    height, angle = rng.uniform(pole.bottom, pole.top, count), rng.uniform(0, arc, count)
    axis = np.array([*pole.lean, 1.0])
    first = np.cross((0, 1, 0), axis)
    across = np.array([first, np.cross(axis, first)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    radius = pole.diameter_at(height) / 2 + rng.normal(0, noise, count)
    ring = np.c_[np.cos(angle), np.sin(angle)] @ across * radius[:, None]
    return (pole.x, pole.y, base + 1.3) + np.outer(height - 1.3, axis) + ring


def floor(rng, size, slope=0.0, per_m2=100):
    xy = rng.uniform(0, 1, (int(per_m2 * size[0] * size[1]), 2)) * size
    return np.c_[xy, slope * xy[:, 0] + rng.normal(0, 0.005, len(xy))]


def tufts(rng, centre, spread, count, points=150):
    """Foliage: balls of points strewn about a centre."""
    middles = np.repeat(centre + rng.uniform(-1, 1, (count, 3)) * spread, points, axis=0)
    return middles + rng.normal(0, 0.07, middles.shape)


def scan(poles, path, seconds, rng, *, footprint=0.0, drift=lambda times: 0.0, elevations=None, per_second=30_000):
    """Upright poles on level ground before a wall at y = 14, from a scanner that looks north and moves along `path`.

    A beam that passes within `footprint` of a pole returns from beside it, as a wide one does.
    """
    count = int(seconds * per_second)
    times = np.linspace(0, seconds, count)
    origins = np.c_[*(np.interp(times, np.linspace(0, seconds, len(path)), along) for along in np.transpose(path))]
    origins = np.c_[origins, np.full(count, 1.8)]
    turn = rng.uniform(0.25, np.pi - 0.25, count)
    rise = rng.uniform(-0.3, 0.6, count) if elevations is None else rng.choice(elevations, count)
    beams = np.c_[np.cos(turn), np.sin(turn), rise]
    reach = np.minimum((14 - origins[:, 1]) / beams[:, 1], np.where(rise < 0, -1.8 / rise, np.inf))
    for pole in poles:
        towards = (pole.x, pole.y) - origins[:, :2]
        along, aside = (towards * beams[:, :2]).sum(axis=1), towards[:, 0] * beams[:, 1] - towards[:, 1] * beams[:, 0]
        height = 1.8 + along * rise
        radius = pole.diameter_at(height) / 2
        hit = (np.abs(aside) < radius + footprint) & (along > 0) & (pole.bottom < height) & (height < pole.top)
        hit &= (pole.during[0] <= times) & (times < pole.during[1])
        reach = np.where(hit, np.minimum(reach, along - np.sqrt(np.maximum(radius**2 - aside**2, 0))), reach)
    xyz = origins + beams * (reach + rng.normal(0, 0.01, count))[:, None]
    kept, off = reach < 25, np.multiply.outer(drift(times) * np.ones(count), (0.8, 0.6, 0))
    return [MapPoints((xyz + off)[kept], EPOCH + times[kept], (origins + off)[kept])]
