"""The few figures that are kept with a stand, so that a list of stands need not read any trees."""

from typing import Annotated

from processing.mensuration import thinning_verdict
from processing.survey.figures import GuideVerdict, StandFigures, ThinningVerdict
from processing.survey.quality import ModelUsed


class SummaryFigures(StandFigures):
    covered_area_ha: float
    covered_share: float
    thinning: Annotated[bool, "Whether the stand was thinned."]
    too_strong: bool
    guide_verdict: GuideVerdict | None


class StoredSummary(SummaryFigures):
    """What `Stand.summary` holds."""

    models: list[ModelUsed]


class StandSummary(StoredSummary):
    """Figures of the standing trees."""

    thinning_verdict: ThinningVerdict | None


def with_thinning_verdict(stored: StoredSummary) -> StandSummary:
    """The verdict is not stored, so that it follows the present rule however old the summary is."""
    verdict = thinning_verdict(stored["guide_verdict"], thinned=stored["thinning"], too_strong=stored["too_strong"])
    return {**stored, "thinning_verdict": verdict}
