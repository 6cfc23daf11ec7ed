"""The ground and the stems of one square of the map."""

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

_BLOCKS = 6
_TILE_M = _BLOCKS * BLOCK_M
_MARGIN_M = BLOCK_M  # read around a tile, for stems that lean out of it
_SIDE_M = _TILE_M + 2 * _MARGIN_M
_SEED_MARGIN_M = 1.5
_SEAM_M = 0.3  # both tiles report a stem this near to their seam, since they may disagree on its side
_REACH_M = 20.0  # from a drive's path. Further out, most stems are hidden and the rest are poorly measured
_FEWEST_POINTS = 30
_TALLEST_M = 100.0


@dataclass(frozen=True)
class Tile:
    corner: Array  # (2,) m: the south-western one
    ground: (
        GroundSurface  # without the margin. Heights are above the spool's base, and the lowest points from the corner
    )
    stems: list[Stem]  # x and y in the map's frame


def list_tiles(spool: PointSpool) -> list[tuple[int, int]]:
    """The south-western block of each tile that has points, the fullest first so that the threads end together."""
    if not len(spool.pieces):
        return []
    start = spool.pieces[:, :FIRST].min(axis=0)
    tiles, tile_of = np.unique((spool.pieces[:, :FIRST] - start) // _BLOCKS, axis=0, return_inverse=True)
    counts = np.bincount(tile_of.ravel(), spool.pieces[:, COUNT])
    order = np.argsort(-counts, kind="stable")[: (counts >= _FEWEST_POINTS).sum()]
    return [(east, north) for east, north in (tiles[order] * _BLOCKS + start).tolist()]


def measure_tile(spool: PointSpool, block: tuple[int, int]) -> Tile:
    points = spool.square(block[0] - 1, block[1] - 1, _BLOCKS + 2)
    ground = find_ground(points, _SIDE_M)
    floor = float(ground.heights.min()) - 1
    points[:, 2] -= floor
    ground = replace(ground, heights=ground.heights - floor)
    top = min(float(points[:, 2].max()) + 1, float(np.median(ground.heights)) + _TALLEST_M)
    voxels = sort_into_voxels(points, (_SIDE_M, _SIDE_M, max(top, 1.0)))
    del points

    corner = np.array(block) * BLOCK_M
    seeds = find_seeds(voxels.points, ground, _MARGIN_M - _SEED_MARGIN_M, _SIDE_M - _MARGIN_M + _SEED_MARGIN_M)
    if spool.viewpoints is not None:
        seeds = seeds[spool.viewpoints.query(seeds[:, :2] + corner - _MARGIN_M)[0] < _REACH_M]
    upward = upward_beams(voxels.points)
    stems = [
        replace(
            stem,
            centres=stem.centres + corner - _MARGIN_M,
            ground_z=stem.ground_z + floor,
            top=find_top(voxels, stem, upward),
        )
        for stem in _find_stems(voxels, ground, seeds)
    ]
    core = (slice(round(_MARGIN_M / CELL_M), -round(_MARGIN_M / CELL_M)),) * 2
    lowest = ground.lowest[core] - (_MARGIN_M, _MARGIN_M, 0)
    return Tile(corner, GroundSurface(ground.heights[core] + floor, ground.returns[core].copy(), lowest), stems)


def _find_stems(voxels: Voxels, ground: GroundSurface, seeds: Array) -> list[Stem]:
    stems = []
    for seed in seeds:
        ground_z = ground.at(seed[0], seed[1])
        track = track_stem(voxels, seed, ground_z)
        if track is None or not worth_fitting(track[:, Z] - ground_z):
            continue
        sleeve = cut_sleeve(voxels, track, ground)
        if np.abs(sleeve.axis[BREAST_LEVEL, :2] - _SIDE_M / 2).max() > _TILE_M / 2 + _SEAM_M:
            claim(voxels, sleeve)  # the next tile measures it
        elif (stem := measure_stem(sleeve)) and has_diameter(stem):
            claim(voxels, sleeve)
            stems.append(stem)
    return stems
