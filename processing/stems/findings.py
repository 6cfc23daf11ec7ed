"""What the stems say about the survey: figures that need no truth, and warnings."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from processing.stems.coverage import has_ground
from processing.stems.spool import BLOCK_M, COUNT, FIRST, PointSpool
from processing.stems.stem import Stem
from processing.stems.tile import Tile
from processing.survey.model import Tree

_LEAST_STEMS = 3  # for a median to mean something
_MEDIAN_TO_SD = 1.4826
_AIRBORNE_PER_M2 = 100  # scans from the ground have thousands of points to the square metre


def quality_figures(stems: Sequence[Stem], trees: Sequence[Tree], has_beams: bool) -> dict[str, float]:
    """Medians over the stems."""
    samples = {
        "stem_residual_cm": [stem.scatter for stem in stems],
        "pass_offset_cm": [stem.drift for stem in stems if stem.drift is not None],
        "pass_diameter_agreement_cm": [
            _MEDIAN_TO_SD * abs(stem.pass_difference) for stem in stems if stem.pass_difference is not None
        ],
        "beam_bias_cm": [stem.widening for stem in stems if has_beams],
    }
    figures = {name: 100 * median(values) for name, values in samples.items() if len(values) >= _LEAST_STEMS}
    if trees:
        figures["dbh_given_share"] = sum(tree.dbh_cm is not None for tree in trees) / len(trees)
    return {name: round(float(value), 3) for name, value in figures.items()}


def list_warnings(spool: PointSpool, tiles: Sequence[Tile], trees: Sequence[Tree]) -> tuple[str, ...]:
    if not len(spool.pieces):
        return ("There are no points to measure.",)
    if not trees:
        density = spool.pieces[:, COUNT].sum() / len(np.unique(spool.pieces[:, :FIRST], axis=0)) / BLOCK_M**2
        if spool.has_beams or density >= _AIRBORNE_PER_M2:
            return ("No stems were found.",)
        return (
            f"No stems were found: at {density:.2g} points per square metre this looks like an airborne cloud, "
            "and stems can only be measured in a scan made under the canopy.",
        )
    if not has_ground(tiles):
        return ("Little or no ground is in the points, so heights along the stems count from their lowest points.",)
    return ()
