"""The figures that tell how good a survey is without knowing the truth. A unit ends each name that has one.

Each stage returns a `Quality` with its own keys. A key is absent where its stage did not run, or had too little to
go on. The keys are written to `survey.json` and stored by the platform, so none is ever renamed.
"""

from typing import Literal, TypedDict

Grade = Literal["good", "fair", "poor"]


class VerdictReason(TypedDict):
    code: str  # stable, so that pages can translate it
    grade: Grade
    value: float  # of the figure that earned the grade
    text: str


class Verdict(TypedDict):
    grade: Grade  # that of the worst reason
    reasons: list[VerdictReason]  # the poor ones first


class ModelUsed(TypedDict):
    """Which model gave the figures of a species."""

    species: str
    kind: Literal["height", "taper", "biomass"]
    code: str  # stable, so that pages can translate it
    text: str
    rough: bool


class Quality(TypedDict, total=False):
    # Following the rig
    tracked_share: float  # of the log, during which the sensor's place was known
    up_from: str  # what the vertical was told from
    stretches: int  # between which tracking broke off

    # The landmark graph
    cluster_rmse_m: float  # the scatter of one stem's sightings
    blur_ratio: float  # the area that the sightings fill on a fine grid, over that on a coarse one
    pass_agreement: float  # the share of the stems that two passes over the same ground agree on
    pass_offset_m: float  # how far apart they put those stems
    loops_closed: int
    largest_correction_m: float  # of the odometry's path
    explained_share: float  # of a log's sightings, that belong to a mapped stem
    centre_bias_of_radius: float  # how far sighted centres lie towards the sensor

    # Measuring: medians over the stems
    stem_residual_cm: float  # the scatter of the points about the fitted bark
    pass_offset_cm: float  # how far apart the passes put a stem
    pass_diameter_agreement_cm: float  # the standard deviation of the difference between their diameters
    beam_bias_cm: float  # the widening by the beam, which was taken out
    dbh_given_share: float  # of all the trees
    coverage_reach_m: float  # from the path to the edge of the coverage

    # Placing
    placed_by: Literal["time", "shape"]  # how the fixes were paired with the path
    placement_sd_m: float
    heading_sd_deg: float
    gnss_fixes: int
    gnss_residual_m: float
    gnss_delay_s: float
    bend_m: float  # the most by which the map was bent to follow the fixes
    heights_from: Literal["gnss", "elevation model"]
    elevation_residual_m: float

    # The result
    models: list[ModelUsed]
    verdict: Verdict

    # Only in a simulated drive's truth
    reach_m: float  # from the path, within which trees are to be found
    hits: list[int]  # the number of beams that hit each tree
