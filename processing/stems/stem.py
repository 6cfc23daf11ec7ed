"""Measuring one stem from the points around it."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import TINY, Array
from processing.stems.evidence import LEAST_LEVELS, is_stem, side_of, trusted_levels, weigh
from processing.stems.sleeve import BEAM_U, BEAM_V, BREAST_LEVEL, NEAR_SCATTERS, RANGE, Sleeve, U, V
from processing.stems.surface import Surface, fit_surface
from processing.units import CM_PER_M

_SLICE_POINTS = 200  # kept for drawing the cut at breast height
_VIEW_POINTS = 15  # in a window, to tell which side it shows
_ONE_SIDED = 0.62  # the mean normal's length. It is 0.79 from one viewpoint, and 0.64 for half a ring thinned evenly
_UNKNOWN_BEAM_SD_M = 0.0011  # of the radius, where the beams had to be guessed
_PASS_POINTS = 50  # for a pass to have a diameter of its own
_RIDGE = 1e-6  # keeps a pass that shows a single side solvable
_SIDES = 12
_NOISE_VARIANCES = 2  # taken off each side: twice what noise gives, so that chance seldom passes for a bump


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

    @property
    def diameters_cm(self) -> Array:
        return 2 * CM_PER_M * self.radii

    @property
    def diameters_sd_cm(self) -> Array:
        return 2 * CM_PER_M * self.radii_sd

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
        measured=trusted_levels(sleeve, surface, evidence),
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
    normals = np.stack([np.bincount(sleeve.windows, bark * along) for along in surface.normals.T], axis=1)
    length = np.hypot(*normals.T)
    one_sided = (counts >= _VIEW_POINTS) & (length > _ONE_SIDED * counts)
    beams = -normals * (one_sided / (length + TINY))[:, None]  # zero where the side is not known
    points = sleeve.points.copy()
    points[:, [BEAM_U, BEAM_V]] = beams[sleeve.windows]
    return replace(sleeve, points=points)


def _unevenness(sleeve: Sleeve, surface: Surface) -> float:
    """The RMS of the mean offsets on each side of the stem at breast height, less what noise explains."""
    scatter = surface.scatter[BREAST_LEVEL]
    near = (sleeve.levels == BREAST_LEVEL) & (np.abs(surface.offsets) < NEAR_SCATTERS * scatter)
    side = side_of(surface.normals[near], _SIDES)
    counts = np.bincount(side)
    sums = np.bincount(side, surface.offsets[near])
    seen = counts > 0
    between_sides = (sums[seen] ** 2 / counts[seen] - _NOISE_VARIANCES * scatter**2).sum()
    return float(np.sqrt(max(between_sides, 0) / max(near.sum(), 1)))


def _pass_difference(surface: Surface, windows: Array, bark: Array) -> float | None:
    """The later windows' diameter less the earlier ones', each with a centre of its own."""
    later = bark & (windows > windows.max() // 2)
    earlier = bark & ~later
    if min(later.sum(), earlier.sum()) < _PASS_POINTS:
        return None
    return 2 * (_extra_radius(surface, later) - _extra_radius(surface, earlier))


def _extra_radius(surface: Surface, chosen: Array) -> float:
    """How much wider than the surface the chosen points lie, once it is shifted onto them."""
    jacobian = np.c_[surface.normals[chosen], np.ones(chosen.sum())]
    information = jacobian.T @ jacobian + _RIDGE * np.eye(3)
    _, _, extra = np.linalg.solve(information, surface.offsets[chosen] @ jacobian)
    return float(extra)
