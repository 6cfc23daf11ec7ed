"""The shapes of a stand's figures, as they are written to JSON. `processing.mensuration` computes them.

A figure is None where too little was measured to give it. The texts in `Annotated` also describe the API's fields.
"""

from typing import Annotated, Literal, TypedDict

FigureName = Literal[
    "stems_per_ha",
    "basal_area_m2_ha",
    "volume_m3_ha",
    "sawlog_m3_ha",
    "pulpwood_m3_ha",
    "biomass_t_ha",
    "carbon_t_ha",
    "mean_dbh_cm",
    "quadratic_mean_dbh_cm",
    "weighted_mean_dbh_cm",
    "lorey_height_m",
    "dominant_height_m",
    "volume_m3",
]
ThinningKind = Literal["from_below", "uniform", "from_above"]
GuideVerdict = Literal["below", "within", "above"]
VerdictCode = Literal[
    "thinned_below_guide",
    "thinned_too_strongly",
    "thinned_still_dense",
    "thinned_as_advised",
    "thinned",
    "thinning_due",
    "no_thinning_needed",
    "sparser_than_guide",
]
Tone = Literal["good", "info", "warning", "neutral"]


class FigureValues(TypedDict):
    """A number for each figure of a set of trees."""

    stems_per_ha: float | None
    basal_area_m2_ha: float | None
    volume_m3_ha: float | None
    sawlog_m3_ha: float | None
    pulpwood_m3_ha: float | None
    biomass_t_ha: float | None
    carbon_t_ha: float | None
    mean_dbh_cm: float | None
    quadratic_mean_dbh_cm: float | None
    weighted_mean_dbh_cm: Annotated[float | None, "Weighted by basal area."]
    lorey_height_m: float | None
    dominant_height_m: float | None
    volume_m3: Annotated[float | None, "On the covered area."]


class StandFigures(FigureValues):
    """The figures of a set of trees on a known area."""

    trees: int
    trees_with_dbh: int
    sd: Annotated[FigureValues, "One standard deviation of each figure."]


class SpeciesFigures(TypedDict):
    species: Annotated[str, "The scientific name; empty where it is not known."]
    standing: StandFigures
    felled: StandFigures


class DbhClass(TypedDict):
    """The trees with a DBH from `from_cm` up to, but not including, `to_cm`."""

    from_cm: float
    to_cm: float
    standing: int
    standing_per_ha: float
    standing_per_ha_sd: float | None
    felled: int
    felled_per_ha: float
    felled_per_ha_sd: float | None


class ThinningValues(TypedDict):
    strength: Annotated[float | None, "The share of the basal area that was removed."]
    ratio: Annotated[float | None, "The mean DBH of the removed trees over that of the trees left."]


class Thinning(ThinningValues):
    """What a thinning took."""

    sd: Annotated[ThinningValues, "One standard deviation of each."]
    stems_share: Annotated[float, "The share of the trees that was removed."]
    kind: ThinningKind | None
    too_strong: Annotated[bool | None, "Whether it took more than one thinning should."]


class WatchedThinning(Thinning):
    """What a thinning took, where a removal could have been seen."""

    area_ha: Annotated[float, "What the figures of the felled trees, and of those before, divide by."]


class GuideLimits(TypedDict):
    """A thinning guide's basal areas at one dominant height."""

    dominant_height_m: float
    thin_at_m2_ha: float
    leave_m2_ha: float


class GuideComparison(GuideLimits):
    """The standing basal area against the guide for the main species."""

    name: str
    species: str
    site: Annotated[str | float, "A site type, or a site index in metres."]
    verdict: Annotated[GuideVerdict, "Below what is to be left, above where to thin, or within the two."]
    borderline: Annotated[bool, "The basal area is within one standard deviation of a limit."]
    curve: list[GuideLimits]


class Guide(GuideComparison):
    """The standing basal area against the guide for the main species, and how far the height can be relied on."""

    rough: Annotated[bool, "The dominant height comes from a default curve."]


class ThinningVerdict(TypedDict):
    """Whether the thinning was right, or one is due."""

    code: VerdictCode
    tone: Tone


class RoadValues(TypedDict):
    width_m: float | None
    spacing_m: float | None


class StripRoads(RoadValues):
    sd: Annotated[RoadValues, "One standard deviation of each."]
    length_m: float


class Growth(TypedDict):
    """The mean growth of the trees that were measured twice."""

    trees: int
    years: float
    dbh_cm: float
    dbh_sd_cm: float


class TreeTurnover(TypedDict):
    """What several surveys of one place tell together."""

    new: int
    felled: int
    gone: Annotated[int, "Not seen to fall, but missing from a later survey."]
    growth: Growth | None


class Stock(TypedDict):
    """The trees of a covered area: in all, by species and by DBH."""

    covered_area_ha: Annotated[float, "What the figures per hectare divide by."]
    standing: StandFigures
    felled: StandFigures
    by_species: Annotated[list[SpeciesFigures], "The main species first."]
    dbh_classes: list[DbhClass]


class AreaFigures(Stock):
    """All that is said of an area's trees, but for the thinning."""

    area_ha: float | None
    covered_share: float
    before: Annotated[StandFigures, "Of the standing and the felled trees together."]
    guide: Annotated[Guide | None, "Null where no guide holds."]
    strip_roads: StripRoads | None


class SurveyFigures(AreaFigures):
    """The figures of a covered area."""

    thinning: Thinning | None
