"""What the beams say about a stem over time: it stood, it was felled, or it only passed by, like a felling head.

A stem that is merely hidden stops no beam and lets none through, so only beams that reach its place count.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.stems.beams import SPELL_S, BeamCounts, count_beams
from processing.stems.spool import PointSpool
from processing.stems.stem import Stem
from processing.stems.tracking import STEP_M

_PROBED_LEVELS = 7
_PROBED_ABOVE = 3  # levels: 1.5 m
_BEAMS_PER_SPELL = 10  # more come from the same pose, and share its error
_PROOF = 8.0  # beams through the wood, beyond what the returns from it outweigh
_RETURN_WEIGHT = 3.0  # a return is harder to explain away than a beam that slips by
# What is no taller than this, and ends in such a radius, may be a machine or a person.
_MACHINE_M = 4.0
_STOUT_M = 0.075


@dataclass(frozen=True)
class Fate:
    is_tree: bool = True
    felled_at: float | None = None  # on the points' clock


def find_fates(spool: PointSpool, stems: Sequence[Stem], pool: Executor) -> list[Fate]:
    if not spool.has_beams or not stems:
        return [Fate()] * len(stems)
    stout = [n for n, stem in enumerate(stems) if stem.heights[-1] < _MACHINE_M and stem.radii[-1] > _STOUT_M]
    probes = [_probe(stem) for stem in stems] + [_probe_above(stems[n]) for n in stout]
    counts = count_beams(spool, np.array(probes), pool)
    fates = [_judge(own) for own in counts[: len(stems)]]
    for n, above in zip(stout, counts[len(stems) :], strict=True):
        if _ends_in_air(above, fates[n]):
            fates[n] = Fate(is_tree=False)
    return fates


def _judge(counts: BeamCounts) -> Fate:
    """Finds the run of spells in which the place was most clearly filled, and looks before and after it."""
    share = _BEAMS_PER_SPELL / np.maximum(counts.returns + counts.passes, _BEAMS_PER_SPELL)
    returns = counts.returns * share
    passes = counts.passes * share
    absence = np.r_[0, np.cumsum(passes - _RETURN_WEIGHT * returns)]  # rises while the place is empty
    went = int(absence.argmin())
    came = int(absence[: went + 1].argmax())
    was_empty_before = absence[came] > 2 * _PROOF
    never_solid = passes[:went].sum() >= returns[:went].sum()
    if was_empty_before or never_solid:
        return Fate(is_tree=False)
    if absence[-1] - absence[went] < _PROOF:
        return Fate()
    return Fate(felled_at=float(counts.times[went - 1] + counts.times[went]) / 2)


def _ends_in_air(above: BeamCounts, fate: Fate) -> bool:
    """Whether beams passed right over a stout shape while it stood. So thick a tree would go on."""
    standing = above.times < (fate.felled_at or np.inf) - SPELL_S
    return bool((above.passes - above.returns)[standing].sum() > _PROOF)


def _probe(stem: Stem) -> Array:
    """The lowest seen part of a stem, clear of the stump. It has no radius above the stem's top."""
    lowest = max(int(stem.seen.argmax()) - 1, 1)
    levels = lowest + np.arange(_PROBED_LEVELS)
    known = np.minimum(levels, len(stem.radii) - 1)
    radii = stem.radii[known] * (levels == known)
    return np.c_[stem.centres[known], stem.ground_z + stem.heights[known], radii]


def _probe_above(stem: Stem) -> Array:
    """Where a stem would go on."""
    levels = np.arange(_PROBED_LEVELS)
    end = np.r_[stem.centres[-1], stem.ground_z + stem.heights[-1]]
    step = np.r_[(stem.centres[-1] - stem.centres[0]) / (len(stem.centres) - 1), STEP_M]
    radii = stem.radii[-1] * (levels < _PROBED_ABOVE)
    return np.c_[end + np.outer(levels + 1, step), radii]
