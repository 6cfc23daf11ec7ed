"""Measuring one stem from the points around it."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array
from processing.stems.evidence import LEAST_LEVELS, is_stem, trusted_levels, weigh
from processing.stems.sleeve import BEAM_U, BEAM_V, BREAST_LEVEL, RANGE, Sleeve, U, V
from processing.stems.surface import Surface, fit_surface

_SLICE_POINTS = 200
_VIEW_POINTS = 15
_ONE_SIDED = 0.62  # the mean normal's length. It is 0.79 from one viewpoint, and 0.64 for half a ring thinned evenly
_UNKNOWN_BEAM_SD_M = 0.0011  # of the radius, where the beams had to be guessed
_PASS_POINTS = 50
_SIDES = 12


@dataclass(frozen=True)
class Stem:
    """Lengths in metres. Every array but the slice has a row for each level, seen or not."""

    ground_z: float
    heights: Array  # above the ground
    centres: Array  # (k, 2)
    radii: Array
    radii_sd: Array
    seen: Array  # bool: bark was clearly seen there
    measured: Array  # bool: and clearly enough for a diameter
    unevenness: float  # how far the bark at breast height departs from the fitted shape, noise aside
    breast_slice: Array  # (n, 2) from the centre
    bark_points: int
    scatter: float
    drift: float | None  # between windows of time
    pass_difference: float | None  # the later points' diameter less the earlier points'
    widening: float  # by how much grazing beams and noise along the beam would have swollen the diameter
    top: float | None = None  # above the ground, if it was seen

    @property
    def position(self) -> Array:
        return self.centres[BREAST_LEVEL]

    def centre_at(self, z: Array) -> Array:
        return np.stack([np.interp(z - self.ground_z, self.heights, along) for along in self.centres.T], axis=-1)


def measure_stem(sleeve: Sleeve) -> Stem | None:
    """None unless the points show a stem.

    A plain fit is steady but too wide, for a beam that grazes a stem returns from beside it. So it is only the start
    of a second fit, which takes errors along the beams and leaves the grazing ones out.
    """
    plain = fit_surface(sleeve)
    evidence = weigh(sleeve, plain)
    if not is_stem(sleeve, plain, evidence):
        return None
    guessed = not sleeve.points[:, RANGE].any()
    if guessed:
        sleeve = _with_guessed_beams(sleeve, plain, evidence.bark)
    surface = fit_surface(sleeve, plain)
    evidence = weigh(sleeve, surface)
    seen = evidence.seen
    measured = trusted_levels(sleeve, surface, evidence)
    if seen.sum() < LEAST_LEVELS:
        return None
    breast_slice = sleeve.points[sleeve.levels == BREAST_LEVEL][:, [U, V]] - surface.centres[BREAST_LEVEL]
    return Stem(
        ground_z=sleeve.ground_z,
        heights=sleeve.heights,
        centres=sleeve.axis[:, :2] + surface.centres,
        radii=surface.radii,
        radii_sd=np.hypot(surface.radii_sd, _UNKNOWN_BEAM_SD_M * guessed),
        seen=seen,
        measured=measured,
        unevenness=_unevenness(sleeve, surface),
        breast_slice=breast_slice[:: len(breast_slice) // _SLICE_POINTS + 1].astype(np.float32),
        bark_points=int(evidence.bark.sum()),
        scatter=float(np.median(surface.scatter[seen])),
        drift=surface.drift,
        pass_difference=_pass_difference(surface, sleeve.windows, evidence.bark),
        widening=float(2 * (plain.radii - surface.radii)[seen].mean()),
    )


def _with_guessed_beams(sleeve: Sleeve, surface: Surface, bark: Array) -> Sleeve:
    """A cloud does not tell its beams, but a window that shows one side of a stem was scanned from that side."""
    counts = np.bincount(sleeve.windows, bark)
    facing = np.stack([np.bincount(sleeve.windows, bark * along) for along in surface.normals.T], axis=1)
    length = np.hypot(*facing.T)
    known = (counts >= _VIEW_POINTS) & (length > _ONE_SIDED * counts)
    points = sleeve.points.copy()
    points[:, [BEAM_U, BEAM_V]] = (-facing * (known / (length + 1e-9))[:, None])[sleeve.windows]
    return replace(sleeve, points=points)


def _unevenness(sleeve: Sleeve, surface: Surface) -> float:
    scatter = surface.scatter[BREAST_LEVEL]
    near = (sleeve.levels == BREAST_LEVEL) & (np.abs(surface.offsets) < 3 * scatter)
    side = (np.arctan2(*surface.normals[near].T) / (2 * np.pi) * _SIDES + _SIDES).astype(int) % _SIDES
    counts = np.bincount(side)
    sums = np.bincount(side, surface.offsets[near])
    between = (sums[counts > 0] ** 2 / counts[counts > 0] - 2 * scatter**2).sum()
    return float(np.sqrt(max(between, 0) / max(near.sum(), 1)))


def _pass_difference(surface: Surface, windows: Array, bark: Array) -> float | None:
    """Gives the earlier and the later windows a centre and a radius of their own."""
    later = windows[bark] > windows.max() // 2
    if min(later.sum(), (~later).sum()) < _PASS_POINTS:
        return None
    design = np.c_[surface.normals[bark], np.ones(len(later))]
    offsets = surface.offsets[bark]
    first, second = (
        np.linalg.solve(design[half].T @ design[half] + 1e-6 * np.eye(3), offsets[half] @ design[half])[2]
        for half in (~later, later)
    )
    return float(2 * (second - first))
