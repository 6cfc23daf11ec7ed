"""The ground and the stems of one square of the map."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array
from processing.geometry.voxels import Voxels, sort_into_voxels
from processing.stems.evidence import worth_fitting
from processing.stems.height import find_top, upward_beams
from processing.stems.seeds import find_seeds
from processing.stems.sleeve import BREAST_LEVEL, claim, cut_sleeve
from processing.stems.spool import BLOCK_M, COUNT, FIRST, PointSpool
from processing.stems.stem import Stem, measure_stem
from processing.stems.tracking import Z, track_stem
from processing.stems.trees import has_diameter
from processing.terrain.ground import CELL_M, GroundSurface, find_ground

_log = logging.getLogger(__name__)

_BLOCKS = 6
_TILE_M = _BLOCKS * BLOCK_M
_MARGIN_M = BLOCK_M  # read around a tile, for stems that lean out of it
_SIDE_M = _TILE_M + 2 * _MARGIN_M
_SEED_MARGIN_M = 1.5  # of that margin. A stem seeded higher up there may have its foot in the tile
_SEAM_M = 0.3  # both tiles report a stem this near to their seam, since they may disagree on its side
_REACH_M = 20.0  # from a drive's path. Further out, most stems are hidden and the rest are poorly measured
_FEWEST_POINTS = 30  # fewer in a tile are strays
_TALLEST_M = 100.0  # points further above the ground are left out
_SPARE_M = 1.0  # of voxels, under the ground and over the highest point


@dataclass(frozen=True)
class Tile:
    corner: Array  # (2,) m: the south-western one
    ground: GroundSurface  # with no margin. Heights are from the spool's base, and lowest points from the corner
    stems: list[Stem]  # x and y in the map's coordinates


def list_tiles(spool: PointSpool) -> list[tuple[int, int]]:
    """The south-western block of each tile that has points, the fullest first so that the threads end together."""
    if not len(spool.pieces):
        return []
    blocks = spool.pieces[:, :FIRST]
    start = blocks.min(axis=0)
    tiles, tile_of = np.unique((blocks - start) // _BLOCKS, axis=0, return_inverse=True)
    counts = np.bincount(tile_of.ravel(), spool.pieces[:, COUNT])
    order = np.argsort(-counts, kind="stable")
    order = order[counts[order] >= _FEWEST_POINTS]
    return [(east, north) for east, north in (tiles[order] * _BLOCKS + start).tolist()]


def measure_tile(spool: PointSpool, block: tuple[int, int]) -> Tile:
    """The work is done in small coordinates: from the margin's corner, and from a floor just under the ground."""
    corner = np.array(block) * BLOCK_M
    points = spool.square(block[0] - 1, block[1] - 1, _BLOCKS + 2)
    ground = find_ground(points, _SIDE_M)
    floor = float(ground.heights.min()) - _SPARE_M
    points[:, 2] -= floor
    ground = replace(ground, heights=ground.heights - floor)
    top = min(float(points[:, 2].max()) + _SPARE_M, float(np.median(ground.heights)) + _TALLEST_M)
    voxels = sort_into_voxels(points, (_SIDE_M, _SIDE_M, max(top, _SPARE_M)))
    del points

    seeds = find_seeds(voxels.points, ground, _MARGIN_M - _SEED_MARGIN_M, _SIDE_M - _MARGIN_M + _SEED_MARGIN_M)
    if spool.viewpoints is not None:
        from_path, _ = spool.viewpoints.query(seeds[:, :2] + corner - _MARGIN_M)
        seeds = seeds[from_path < _REACH_M]

    upward = upward_beams(voxels.points)
    stems = []
    for stem in _find_stems(voxels, ground, seeds):
        centres = stem.centres + corner - _MARGIN_M
        stems.append(replace(stem, centres=centres, ground_z=stem.ground_z + floor, top=find_top(voxels, stem, upward)))
    _log.debug("Tile at %s: %d points, %d seeds, %d stems", corner, len(voxels.points), len(seeds), len(stems))
    return Tile(corner, _without_margin(ground, floor), stems)


def _without_margin(ground: GroundSurface, floor: float) -> GroundSurface:
    margin = round(_MARGIN_M / CELL_M)
    core = np.s_[margin:-margin, margin:-margin]
    lowest = ground.lowest[core] - (_MARGIN_M, _MARGIN_M, 0)
    return GroundSurface(ground.heights[core] + floor, ground.returns[core].copy(), lowest)


def _find_stems(voxels: Voxels, ground: GroundSurface, seeds: Array) -> list[Stem]:
    stems = []
    for seed in seeds:
        ground_z = ground.at(seed[0], seed[1])
        track = track_stem(voxels, seed, ground_z)
        if track is None or not worth_fitting(track[:, Z] - ground_z):
            continue
        sleeve = cut_sleeve(voxels, track, ground)
        from_middle = np.abs(sleeve.axis[BREAST_LEVEL, :2] - _SIDE_M / 2).max()
        if from_middle > _TILE_M / 2 + _SEAM_M:
            claim(voxels, sleeve)  # the next tile measures it
            continue
        stem = measure_stem(sleeve)
        if stem and has_diameter(stem):
            claim(voxels, sleeve)
            stems.append(stem)
    return stems
