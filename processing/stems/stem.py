"""Whether a tracked shape is a stem, and what was measured on it."""

from dataclasses import dataclass, field

import numpy as np

from processing.arrays import Array
from processing.stems.sleeve import BREAST_LEVEL, LEVEL, RANGE, WHEN, Sleeve, U, V
from processing.stems.surface import Surface, fit_surface

_LEAST_LEVELS = 3
_LEVEL_POINTS = 6
_SLICE_POINTS = 200


@dataclass(frozen=True)
class Stem:
    """Lengths in metres. Every array but the slice has a row for each level, measured or not."""

    ground_z: float
    heights: Array  # above the ground
    centres: Array  # (k, 2)
    radii: Array
    radii_sd: Array
    measured: Array  # bool
    ranges: Array  # the mean length of the beams; 0 in a cloud
    breast_slice: Array  # (n, 2) from the centre
    bark_points: int
    scatter: float
    drift: float | None  # between windows of time
    pass_difference: float | None  # the later points' diameter less the earlier points'
    widening: tuple[float, float, float] | None  # see beam.py
    top: float | None = None  # above the ground, if it was seen
    debug: dict = field(default_factory=dict)

    @property
    def position(self) -> Array:
        return self.centres[BREAST_LEVEL]

    def centre_at(self, z: Array) -> Array:
        return np.stack([np.interp(z - self.ground_z, self.heights, along) for along in self.centres.T], axis=-1)


def measure_stem(sleeve: Sleeve) -> Stem | None:
    """None unless the points show a hollow, continuous and slowly tapering shape that stands free."""
    surface = fit_surface(sleeve)
    count = len(surface.radii)
    levels = np.clip(sleeve.points[:, LEVEL].round(), 0, count - 1).astype(int)
    scatter = surface.scatter[levels]
    shell, air = 2 * scatter, np.maximum(3 * scatter, 0.04)
    bark = np.abs(surface.offsets) <= shell
    on = np.bincount(levels, bark, count)
    clutter = np.bincount(levels, ((surface.offsets > shell) & (surface.offsets < shell + air)) * 2 * shell / air, count)
    inside = np.bincount(levels, surface.offsets < -shell - np.maximum(scatter, 0.1 * surface.radii[levels]), count)
    measured = (on >= _LEVEL_POINTS) & (on > 2 * clutter + 2) & (inside < 0.25 * on)
    measured &= surface.radii_sd < 0.008 + 0.03 * surface.radii
    if measured.sum() < _LEAST_LEVELS:
        return None
    bark &= measured[levels]
    ranges = np.bincount(levels, bark * sleeve.points[:, RANGE], count)[measured] / on[measured]
    ranges = np.interp(np.arange(count), np.flatnonzero(measured), ranges)
    near = np.abs(sleeve.points[:, LEVEL] - BREAST_LEVEL) < 0.5
    breast_slice = sleeve.points[near][:, [U, V]] - surface.centres[BREAST_LEVEL]
    span = slice(measured.argmax(), count - measured[::-1].argmax())
    debug = dict(
        n=measured.sum(), fill=measured[span].mean(), clutter=clutter[span].sum() / on[span].sum(),
        inside=inside[span].sum() / on[span].sum(), flat=np.hypot(*surface.normals[bark].mean(axis=0)),
        low=span.start, on=on, sleeve=sleeve, surface=surface,
    )
    if ranges.any():
        debug["beam"] = fit_surface(sleeve, surface)
    return Stem(
        ground_z=sleeve.ground_z,
        heights=sleeve.heights,
        centres=sleeve.axis[:, :2] + surface.centres,
        radii=surface.radii,
        radii_sd=surface.radii_sd,
        measured=measured,
        ranges=ranges,
        breast_slice=breast_slice[:: -(-len(breast_slice) // _SLICE_POINTS) or 1].astype(np.float32),
        bark_points=int(bark.sum()),
        scatter=float(np.median(surface.scatter[measured])),
        drift=surface.drift,
        pass_difference=_pass_difference(surface, sleeve.points[:, WHEN], bark),
        widening=None,
        debug=debug,
    )


def _pass_difference(surface: Surface, times: Array, bark: Array) -> float | None:
    """Gives the earlier and the later half of the points a centre and a radius of their own."""
    later = times[bark] > np.median(times[bark])
    if min(later.sum(), (~later).sum()) < 50:
        return None
    design, offsets = np.c_[surface.normals[bark], np.ones(len(later))], surface.offsets[bark]
    first, second = (np.linalg.lstsq(design[half], offsets[half])[0][2] for half in (~later, later))
    return float(2 * (second - first))
