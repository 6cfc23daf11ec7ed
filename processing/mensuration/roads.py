"""The width and spacing of strip roads, from the machine's path and the trees left standing."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from processing.arrays import Array
from processing.mensuration.figures import UNKNOWN, Estimate, number, rounded
from processing.survey.figures import StripRoads

STEP_M = 1.0  # between stations along a road
STEERING_M = 1.0  # the path is straightened by this much, to drop a cabin's swings
SAME_ROAD_M = 2.0  # a later pass this near to an earlier one is on the same road
EDGE_TREE_EVERY_M = 10.0  # the nearest trees, one for each such length of road, mark its edges
FARTHEST_EDGE_TREE_M = 10.0
SPACINGS_M = np.arange(8.0, 45.0, STEP_M)  # at which a neighbouring road is looked for
PARALLEL = 0.8  # the least cosine between neighbouring roads
MOST_CROSSINGS = 100  # places at which the spacing is taken
MOST_EDGE_TREES = 300  # these give the width to about 0.1 m, so a large stand's trees are sampled
LEAST_EDGE_TREES = 2  # with fewer, no width is given
FARTHER_TREES = 4  # times as many as the edge trees give the second point of the line that is followed back
PROBE_REACH_M = 0.75 * STEP_M  # probes and stations both lie a step apart, so this meets any road that is crossed
ALIKE_CROSSINGS = 4  # count as one: each gap is crossed from both of its sides, and neighbouring crossings agree
LEAST_STEP_M = 1e-9  # where a path turns on its heel, it has no direction


def strip_roads(paths: Sequence[shapely.LineString], area: shapely.Geometry, standing_xy: Array) -> StripRoads | None:
    """Of the roads within the area; None if no path runs there."""
    stations, directions = _stations(paths)
    inside = shapely.contains_xy(area, stations)
    if not inside.any():
        return None
    road = KDTree(stations[inside], balanced_tree=False)
    length = _length(road)
    width = _width(road, length, standing_xy)
    spacing = _spacing(road, directions[inside])
    return StripRoads(
        width_m=number(width.value),
        spacing_m=number(spacing.value),
        sd={"width_m": number(width.sd), "spacing_m": number(spacing.sd)},
        length_m=rounded(length),
    )


def _stations(paths: Sequence[shapely.LineString]) -> tuple[Array, Array]:
    """(n, 2) points a step apart along the paths, and the unit direction of travel at each."""
    stations = [np.empty((0, 2))]
    directions = [np.empty((0, 2))]
    for path in shapely.get_parts(list(paths)):
        corners = shapely.get_coordinates(path.simplify(STEERING_M, preserve_topology=False))
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
        if along[-1] <= 2 * STEP_M:
            continue
        steps = np.arange(STEP_M / 2, along[-1], STEP_M)
        points = np.column_stack([np.interp(steps, along, axis) for axis in corners.T])
        ahead = np.gradient(points, axis=0)
        stations.append(points)
        directions.append(ahead / np.maximum(np.linalg.norm(ahead, axis=1, keepdims=True), LEAST_STEP_M))
    return np.concatenate(stations), np.concatenate(directions)


def _length(road: KDTree) -> float:
    """A road that was driven more than once counts once."""
    earlier, later = road.query_pairs(SAME_ROAD_M, output_type="ndarray").T
    on_later_pass = later - earlier > 2 * SAME_ROAD_M / STEP_M
    repeated = np.unique(later[on_later_pass])
    return STEP_M * (road.n - len(repeated))


def _width(road: KDTree, length: float, trees: Array) -> Estimate:
    """The corridor with no trees in it.

    Outside it, the count of trees grows steadily with distance from the path. That line is followed back to zero,
    since the nearest trees alone would make a road in a sparse stand seem wide.
    """
    one_in = int(length / EDGE_TREE_EVERY_M / MOST_EDGE_TREES) + 1
    place_hash = (trees @ (np.pi, np.e) * 100).astype(int)  # so that the trees' order does not matter
    sample = trees[place_hash % one_in == 0]
    distances, _ = road.query(sample, distance_upper_bound=FARTHEST_EDGE_TREE_M)
    distances = np.sort(distances)
    edge_trees = round(length / EDGE_TREE_EVERY_M / one_in)
    if edge_trees < LEAST_EDGE_TREES or np.isfinite(distances).sum() < FARTHER_TREES * edge_trees:
        return UNKNOWN
    near = distances[edge_trees - 1]
    far = distances[FARTHER_TREES * edge_trees - 1]
    back = (far - near) / (FARTHER_TREES - 1)
    half_width = max(near - back, 0)
    half_width_sd = back * np.sqrt(FARTHER_TREES / (FARTHER_TREES - 1) / edge_trees)
    return Estimate(2 * half_width, 2 * half_width_sd)


def _spacing(road: KDTree, directions: Array) -> Estimate:
    """Square to the road, to the first parallel road on either side."""
    every = max(len(directions) // MOST_CROSSINGS, round(EDGE_TREE_EVERY_M / 2 / STEP_M))
    # Each place is taken twice, facing both ways, and probed to its left.
    starts = np.tile(road.data[::every], (2, 1))
    ahead = np.r_[directions[::every], -directions[::every]]
    left = ahead[:, ::-1] * (-1, 1)
    probes = starts[:, None] + SPACINGS_M[:, None] * left[:, None]

    distance, met = road.query(probes, distance_upper_bound=PROBE_REACH_M)
    met = np.minimum(met, len(directions) - 1)  # a probe that meets nothing gets an index past the end
    cosine = (directions[met] * ahead[:, None]).sum(2)
    crossing = np.isfinite(distance) & (np.abs(cosine) > PARALLEL)
    found = np.flatnonzero(crossing.any(1))
    if len(found) < ALIKE_CROSSINGS:
        return UNKNOWN
    first_met = met[found, crossing[found].argmax(1)]
    spacings = np.linalg.norm(road.data[first_met] - starts[found], axis=1)
    return Estimate(np.median(spacings), spacings.std() / np.sqrt(len(found) / ALIKE_CROSSINGS))
