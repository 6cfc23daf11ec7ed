"""Forest mensuration as pure functions: whole trees from measured parts, and stand figures from trees."""

from processing.mensuration.biomass import CO2_PER_CARBON, biomass_parts
from processing.mensuration.bucking import BuckedLog, LogRules, cut_logs, log_rules
from processing.mensuration.combining import combined_figures
from processing.mensuration.completion import complete_trees
from processing.mensuration.figures import TreeColumns, stand_figures
from processing.mensuration.growth import mean_growth
from processing.mensuration.models import REGIONS, ModelNote
from processing.mensuration.profiles import stem_curve, whole_profiles
from processing.mensuration.removals import HarvesterDrive, saw_felling, surveyed_statistics
from processing.mensuration.species import SPECIES, Species, species_named
from processing.mensuration.stand import stand_statistics
from processing.mensuration.trees import WholeTrees, whole_trees
from processing.mensuration.verdict import thinning_verdict

__all__ = [
    "CO2_PER_CARBON",
    "REGIONS",
    "SPECIES",
    "BuckedLog",
    "HarvesterDrive",
    "LogRules",
    "ModelNote",
    "Species",
    "TreeColumns",
    "WholeTrees",
    "biomass_parts",
    "combined_figures",
    "complete_trees",
    "cut_logs",
    "log_rules",
    "mean_growth",
    "saw_felling",
    "species_named",
    "stand_figures",
    "stand_statistics",
    "stem_curve",
    "surveyed_statistics",
    "thinning_verdict",
    "whole_profiles",
    "whole_trees",
]
