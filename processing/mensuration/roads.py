"""The width and spacing of strip roads, from the machine's path and the trees left standing."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from processing.arrays import Array
from processing.mensuration.figures import Figures, number, with_sd

STEP_M = 1.0  # between stations along a road
STEERING_M = 1.0  # the path is straightened by this much, to drop a cabin's swings
SAME_ROAD_M = 2.0  # a later pass this near to an earlier one is on the same road
EDGE_TREE_EVERY_M = 10.0  # the nearest trees, one for each such length of road, mark its edges
FARTHEST_EDGE_TREE_M = 10.0
SPACINGS_M = np.arange(8.0, 45.0, STEP_M)  # at which a neighbouring road is looked for
PARALLEL = 0.8  # the least cosine between neighbouring roads
MOST_CROSSINGS = 100  # places at which the spacing is taken
MOST_EDGE_TREES = 300  # these give the width to about 0.1 m, so a large stand's trees are sampled


def strip_roads(paths: Sequence[shapely.LineString], area: shapely.Geometry, standing_xy: Array) -> Figures | None:
    """Of the roads within the area; None if no path runs there."""
    stations, directions = _stations(paths)
    inside = shapely.contains_xy(area, stations)
    stations = stations[inside]
    directions = directions[inside]
    if not len(stations):
        return None
    road = KDTree(stations, balanced_tree=False)
    earlier, later = road.query_pairs(SAME_ROAD_M, output_type="ndarray").T
    length = STEP_M * (len(stations) - len(np.unique(later[later - earlier > 2 * SAME_ROAD_M / STEP_M])))
    figures = {"width_m": _width(road, length, standing_xy), "spacing_m": _spacing(road, directions)}
    return {**with_sd(figures), "length_m": number(length)}


def _stations(paths: Sequence[shapely.LineString]) -> tuple[Array, Array]:
    stations = [np.empty((0, 2))]
    directions = [np.empty((0, 2))]
    for path in shapely.get_parts(list(paths)):
        corners = shapely.get_coordinates(path.simplify(STEERING_M, preserve_topology=False))
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
        if along[-1] > 2 * STEP_M:
            steps = np.arange(STEP_M / 2, along[-1], STEP_M)
            stations.append(np.column_stack([np.interp(steps, along, axis) for axis in corners.T]))
            ahead = np.gradient(stations[-1], axis=0)
            directions.append(ahead / np.maximum(np.linalg.norm(ahead, axis=1, keepdims=True), 1e-9))
    return np.concatenate(stations), np.concatenate(directions)


def _width(road: KDTree, length: float, trees: Array) -> tuple[float, float]:
    """The corridor with no trees in it.

    Outside it, the count of trees grows steadily with distance from the path. That line is followed back to zero,
    since the nearest trees alone would make a road in a sparse stand seem wide.
    """
    one_in = int(length / EDGE_TREE_EVERY_M / MOST_EDGE_TREES) + 1
    drawn = (trees @ (np.pi, np.e) * 100).astype(int) % one_in == 0  # by place, so that their order does not matter
    distances = np.sort(road.query(trees[drawn], distance_upper_bound=FARTHEST_EDGE_TREE_M)[0])
    edge = round(length / EDGE_TREE_EVERY_M / one_in)
    if edge < 2 or np.isfinite(distances).sum() < 4 * edge:
        return np.nan, np.nan
    near = distances[edge - 1]
    far = distances[4 * edge - 1]
    back = (far - near) / 3
    return 2 * max(near - back, 0), 2 * back * np.sqrt(4 / 3 / edge)


def _spacing(road: KDTree, directions: Array) -> tuple[float, float]:
    """Square to the road, to the first parallel road on either side."""
    every = max(len(directions) // MOST_CROSSINGS, round(EDGE_TREE_EVERY_M / 2 / STEP_M))
    starts = np.tile(road.data[::every], (2, 1))
    ahead = np.r_[directions[::every], -directions[::every]]
    probes = starts[:, None] + SPACINGS_M[:, None] * (ahead[:, ::-1] * (-1, 1))[:, None]
    distance, met = road.query(probes, distance_upper_bound=0.75 * STEP_M)
    met = np.minimum(met, len(directions) - 1)
    crossing = np.isfinite(distance) & (np.abs((directions[met] * ahead[:, None]).sum(2)) > PARALLEL)
    found = np.flatnonzero(crossing.any(1))
    if len(found) < 4:
        return np.nan, np.nan
    spacings = np.linalg.norm(road.data[met[found, crossing[found].argmax(1)]] - starts[found], axis=1)
    # Each gap is crossed from both of its sides, and neighbouring crossings are much alike.
    return np.median(spacings), spacings.std() / np.sqrt(len(found) / 4)
