"""Where a drive saw the trees reliably: a corridor along its path, as wide as the trees themselves show.

A forest is on average equally dense at any distance from the path, so a fall in the density of mapped trees is a
fall in detection. As in distance sampling, a detection curve is fitted to that fall. The corridor ends where the
curve leaves its shoulder. The strip road lies inside it, since it is part of the stand.
"""

from dataclasses import replace

import numpy as np
import shapely

from processing.arrays import Array
from processing.survey.model import Survey

# Bands of distance, m. Nearer trees say nothing about detection, since a road was cleared or chosen there.
BAND_EDGES_M = np.arange(3.0, 41.0)
# Any rig sees this far. Past the longest reach, diameters rest on a few beams even where stems are still found.
LEAST_REACH_M = 5.0
MOST_REACH_M = 15.0
RELIABLE_DETECTION = 0.95  # at the corridor's edge; the corridor as a whole misses far less
FEWEST_TREES = 15  # to fit a curve at all
STEERING_M = 1.5  # the path is straightened by this much, to drop a cabin's swings and short reversals
GAP_M = 5.0  # a longer step between two poses is a gap in the log, along which nothing was seen

_REACHES_M = np.linspace(LEAST_REACH_M, MOST_REACH_M, 21)  # every half metre
_CURVE_SCALES_M = np.geomspace(4, 60, 60)  # where detection falls off, from beside the rig to past the last band
_CURVE_STEEPNESSES = np.geomspace(2.5, 12, 12)  # from a gentle slope to nearly a step
_STRAY_DETECTION = 1e-3  # the odd tree is seen through a gap at any distance
_LEAST_BAND_M2 = 1e-6  # a band can have no area, inside a loop


def with_coverage(survey: Survey) -> Survey:
    """The survey with its coverage and `coverage_reach_m`. One without a path keeps the coverage that it has."""
    if survey.trajectory is None or not len(survey.trajectory):
        return survey
    lines = _driven_lines(survey.trajectory.positions[:, :2])
    trees = np.array([(tree.x, tree.y) for tree in survey.trees]).reshape(-1, 2)
    # Figures need diameters, so detection means measurement where the rig measures most of the trees beside it.
    measured = np.array([tree.dbh_cm is not None for tree in survey.trees], bool)
    beside = shapely.contains_xy(_corridor(lines, LEAST_REACH_M), trees)
    mostly_measured = 2 * measured[beside].sum() > beside.sum()
    reach = _reach(lines, trees[measured] if mostly_measured else trees)

    coverage = shapely.MultiPolygon(list(shapely.get_parts(_corridor(lines, reach))))
    return replace(survey, coverage=coverage, quality={**survey.quality, "coverage_reach_m": round(reach, 1)})


def _driven_lines(xy: Array) -> Array:
    steps = np.linalg.norm(np.diff(xy, axis=0), axis=1)
    pieces = np.split(xy, np.flatnonzero(steps > GAP_M) + 1)
    lines = [shapely.linestrings(np.r_[piece[:1], piece]) for piece in pieces]  # a line needs two points
    return shapely.simplify(lines, STEERING_M, preserve_topology=False)


def _corridor(lines: Array, reach: float) -> shapely.Geometry:
    """Its ends are cut square, as many rigs cannot see behind. A rig that hardly moved covers a disc."""
    moved = shapely.length(lines) > LEAST_REACH_M
    strips = shapely.buffer(lines[moved], reach, quad_segs=6, cap_style="flat")
    discs = shapely.buffer(shapely.centroid(lines[~moved]), reach)
    return shapely.union_all([*strips, *discs])


def _reach(lines: Array, trees: Array) -> float:
    corridors = [_corridor(lines, edge) for edge in BAND_EDGES_M]
    areas = np.maximum(np.diff(shapely.area(corridors)), _LEAST_BAND_M2)
    within = [shapely.contains_xy(corridor, trees).sum() for corridor in corridors]
    counts = np.maximum(np.diff(within), 0)
    if counts.sum() < FEWEST_TREES:
        return LEAST_REACH_M
    detection = _detection_curves(BAND_EDGES_M[:-1] + 0.5)
    expected = areas * (detection + _STRAY_DETECTION)
    log_likelihood = np.log(expected / expected.sum(1, keepdims=True)) @ counts
    # The mean of all the curves that fit is steadier than the best one, where trees are few.
    weights = np.exp(log_likelihood - log_likelihood.max())
    fitted = np.average(_detection_curves(_REACHES_M), axis=0, weights=weights)
    return float(_REACHES_M[fitted >= RELIABLE_DETECTION].max(initial=LEAST_REACH_M))


def _detection_curves(distances: Array) -> Array:
    """The chance of seeing a tree, a row for each curve: hazard-rate ones with long tails, then short-tailed ones."""
    scale, steepness = np.meshgrid(_CURVE_SCALES_M, _CURVE_STEEPNESSES)
    far = (distances / scale.reshape(-1, 1)) ** steepness.reshape(-1, 1)
    return np.r_[-np.expm1(-1 / far), np.exp(-far)]
