"""What the stems say about the survey: figures that need no truth, and warnings."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from processing.geometry.robust import robust_sd
from processing.stems.coverage import has_ground
from processing.stems.spool import BLOCK_M, COUNT, FIRST, PointSpool
from processing.stems.stem import Stem
from processing.stems.tile import Tile
from processing.survey.model import Tree
from processing.survey.quality import Quality
from processing.units import CM_PER_M

_LEAST_STEMS = 3  # for a median to mean something
_AIRBORNE_PER_M2 = 100  # scans from the ground have thousands of points to the square metre


def quality_figures(stems: Sequence[Stem], trees: Sequence[Tree], has_beams: bool) -> Quality:
    """Medians over the stems."""
    drifts = [stem.drift for stem in stems if stem.drift is not None]
    differences = [stem.pass_difference for stem in stems if stem.pass_difference is not None]
    quality: Quality = {}
    if len(stems) >= _LEAST_STEMS:
        quality["stem_residual_cm"] = _in_cm(median(stem.scatter for stem in stems))
    if len(drifts) >= _LEAST_STEMS:
        quality["pass_offset_cm"] = _in_cm(median(drifts))
    if len(differences) >= _LEAST_STEMS:
        quality["pass_diameter_agreement_cm"] = _in_cm(robust_sd(np.array(differences)))
    if has_beams and len(stems) >= _LEAST_STEMS:
        quality["beam_bias_cm"] = _in_cm(median(stem.widening for stem in stems))
    if trees:
        quality["dbh_given_share"] = round(sum(tree.dbh_cm is not None for tree in trees) / len(trees), 3)
    return quality


def _in_cm(metres: float) -> float:
    return round(CM_PER_M * float(metres), 3)


def list_warnings(spool: PointSpool, tiles: Sequence[Tile], trees: Sequence[Tree]) -> tuple[str, ...]:
    if not len(spool.pieces):
        return ("There are no points to measure.",)
    if not trees:
        blocks = len(np.unique(spool.pieces[:, :FIRST], axis=0))
        density = spool.pieces[:, COUNT].sum() / blocks / BLOCK_M**2
        if spool.has_beams or density >= _AIRBORNE_PER_M2:
            return ("No stems were found.",)
        return (
            f"No stems were found: at {density:.2g} points per square metre this looks like an airborne cloud, "
            "and stems can only be measured in a scan made under the canopy.",
        )
    if not has_ground(tiles):
        return ("Little or no ground is in the points, so heights along the stems count from their lowest points.",)
    return ()
