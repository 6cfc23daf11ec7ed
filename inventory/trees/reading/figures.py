"""The shape of a stand's statistics, which the API, the reports and the exports all read."""

from typing import Annotated

from processing.survey.figures import AreaFigures, StandFigures, ThinningVerdict, TreeTurnover, WatchedThinning
from processing.survey.quality import ModelUsed


class Statistics(StandFigures, AreaFigures):
    """The figures at the top are those of the standing trees."""

    thinning: WatchedThinning | None
    thinning_verdict: Annotated[ThinningVerdict | None, "Null with neither a thinning nor a guide."]
    placed: bool
    models: list[ModelUsed]
    changes: Annotated[TreeTurnover | None, "Trees new, felled and gone, and growth. Null with one survey."]
