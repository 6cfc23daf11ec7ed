"""Which sightings are of which stem, once the path is good: twins merged, strays taken in, clutter left out."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import gammainc

from processing.arrays import Array
from processing.slam.backend.sightings import means_by

LEAST_SIGHTINGS = 3
TOUCHING_M = 0.4  # two stems nearer than this are one, unless frames keep seeing both
TWIN_M = 0.7  # two that are never seen together are one up to here
TOGETHER = 0.25  # share of the rarer one's sightings that shows two stems to be two
BACKGROUND_M = 3.0  # the density of clutter is taken within this distance
CHANCE = 1e-6  # of clutter piling up as high as a landmark, at which the landmark is dropped


def renumber(labels: Array, least: int = 1) -> Array:
    """Numbers from 0 up the labels that are borne at least `least` times. The others become -1, as -1 stays."""
    kept = np.bincount(labels + 1) >= least
    kept[:1] = False
    return np.where(kept, np.cumsum(kept) - 1, -1)[labels + 1]


def merge_twins(labels: Array, frames: Array, xy: Array, twin_m: float = TWIN_M) -> Array:
    """The labels (from 0 up, for all sightings) with one for each stem. The better seen of two twins stays."""
    centres = means_by(labels, xy)
    counts = np.bincount(labels)
    order = np.argsort(labels, kind="stable")
    ends = np.cumsum(counts)
    seen_in = np.split(frames[order], ends[:-1])
    pairs = cKDTree(centres).query_pairs(twin_m, output_type="ndarray")
    pairs = pairs[np.argsort(np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1), kind="stable")]
    into = np.arange(len(counts))
    for pair in pairs:
        for side in (0, 1):
            while into[pair[side]] != pair[side]:
                pair[side] = into[pair[side]]
        small, large = sorted(pair, key=lambda stem: counts[stem])
        apart = np.hypot(*(centres[small] - centres[large]))
        if small == large or apart > twin_m:
            continue
        together = np.isin(seen_in[small], seen_in[large]).mean()
        if together <= (2 * TOGETHER if apart < TOUCHING_M else TOGETHER / 2):
            into[small] = large
            seen_in[large] = np.r_[seen_in[large], seen_in[small]]
            counts[large] += counts[small]
            centres[large] += (centres[small] - centres[large]) * counts[small] / counts[large]
    while (into[into] != into).any():
        into = into[into]
    return renumber(into[labels])


def assign(xy: Array, gates: Array, centres: Array) -> Array:
    """The nearest centre to each sighting, or -1 if that is beyond the sighting's gate."""
    distances, nearest = cKDTree(centres).query(xy, distance_upper_bound=float(gates.max()))
    return np.where(distances <= gates, nearest, -1)


def drop_clutter(labels: Array, xy: Array, gates: Array) -> Array:
    """Takes away the landmarks whose sightings are no more than the strays around them would give by chance."""
    labels = renumber(labels, LEAST_SIGHTINGS)
    used = labels >= 0
    if used.all() or not used.any():
        return labels
    centres = means_by(labels[used], xy[used])
    areas = means_by(labels[used], gates[used, None] ** 2)[:, 0]
    strays = cKDTree(xy[~used]).query_ball_point(centres, BACKGROUND_M, return_length=True)
    # The landmark was put where its first sighting fell, so that one proves nothing.
    real = gammainc(np.bincount(labels[used]) - 1, strays * areas / BACKGROUND_M**2) < CHANCE
    real |= strays == 0
    return renumber(np.where(used & real[labels], labels, -1))
