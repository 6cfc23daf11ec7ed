"""Which sightings are of which stem, once the path is good: twins merged, strays taken in, clutter left out.

Throughout, `labels` (n,) numbers the stem of each sighting, with -1 for a stray that has none. `xy` (n, 2) is where
the sightings lie in map coordinates, and `gates` (n,) is how far each may lie from its stem, m.
"""

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import gammainc

from processing.arrays import Array
from processing.slam.backend.sightings import means_by, split_by

LEAST_SIGHTINGS = 3  # for a stem to be mapped
TWIN_M = 0.7  # two stems that are hardly ever seen together are one up to this distance
TOUCHING_M = 0.4  # two that are nearer than this are one, unless frames keep seeing both
# Two stems are shown to be two by the share of the rarer one's frames that also hold the other.
TOGETHER = 0.25
TOGETHER_IF_TOUCHING = 2 * TOGETHER
TOGETHER_IF_APART = TOGETHER / 2
BACKGROUND_M = 3.0  # the density of clutter is taken within this distance
CHANCE = 1e-6  # of clutter piling up as high as a landmark, at which the landmark is dropped


def renumber(labels: Array, least: int = 1) -> Array:
    """Numbers from 0 up the labels that occur at least `least` times. The others become -1, as -1 stays."""
    kept = np.bincount(labels + 1) >= least
    kept[:1] = False
    new_labels = np.where(kept, np.cumsum(kept) - 1, -1)
    return new_labels[labels + 1]


def merge_twins(labels: Array, frames: Array, xy: Array, twin_m: float = TWIN_M) -> Array:
    """New labels, with one for each stem that was mapped twice. No sighting may be a stray.

    `frames` (n,) is the frame of each sighting. The closest twins are merged first, the rarer into the better seen.
    """
    centres = means_by(labels, xy)
    counts = np.bincount(labels)
    seen_in = split_by(labels, frames)
    parents = np.arange(len(counts))  # a union-find forest: the stem that each was merged into, or itself
    for pair in _close_pairs(centres, twin_m):
        roots = [_root(parents, stem) for stem in pair]
        rare, common = sorted(roots, key=lambda stem: counts[stem])
        apart_m = np.hypot(*(centres[rare] - centres[common]))
        if rare == common or apart_m > twin_m:
            continue
        together = np.isin(seen_in[rare], seen_in[common]).mean()
        if together <= (TOGETHER_IF_TOUCHING if apart_m < TOUCHING_M else TOGETHER_IF_APART):
            parents[rare] = common
            seen_in[common] = np.r_[seen_in[common], seen_in[rare]]
            counts[common] += counts[rare]
            centres[common] += (centres[rare] - centres[common]) * counts[rare] / counts[common]
    while (parents[parents] != parents).any():
        parents = parents[parents]
    return renumber(parents[labels])


def assign(xy: Array, gates: Array, centres: Array) -> Array:
    """Labels each sighting with the nearest of the (m, 2) centres, or with -1 if that is beyond its gate."""
    distances, nearest = cKDTree(centres).query(xy, distance_upper_bound=float(gates.max()))
    return np.where(distances <= gates, nearest, -1)


def drop_clutter(labels: Array, xy: Array, gates: Array) -> Array:
    """New labels, without the stems that have no more sightings than the strays around them would give by chance."""
    labels = renumber(labels, LEAST_SIGHTINGS)
    used = labels >= 0
    if used.all() or not used.any():
        return labels
    centres = means_by(labels[used], xy[used])
    strays = cKDTree(xy[~used]).query_ball_point(centres, BACKGROUND_M, return_length=True)
    square_gates = means_by(labels[used], gates[used, None] ** 2)[:, 0]
    expected_in_gate = strays * square_gates / BACKGROUND_M**2

    # The Poisson chance of so many. The stem was put where its first sighting fell, so that one proves nothing.
    chance = gammainc(np.bincount(labels[used]) - 1, expected_in_gate)
    is_real = (chance < CHANCE) | (strays == 0)
    return renumber(np.where(used & is_real[labels], labels, -1))


def _close_pairs(centres: Array, within_m: float) -> Array:
    """The (k, 2) indexes of the centres that are near each other, the closest first."""
    pairs = cKDTree(centres).query_pairs(within_m, output_type="ndarray")
    distances = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
    return pairs[np.argsort(distances, kind="stable")]


def _root(parents: Array, stem: int) -> int:
    while parents[stem] != stem:
        stem = parents[stem]
    return stem
