"""What a webhook is told. Receivers rely on these keys, so none is ever renamed."""

from typing import Literal, TypedDict

from processing.survey.quality import Verdict


class PingData(TypedDict):
    webhook: int


class PingMessage(TypedDict):
    type: Literal["ping"]
    timestamp: str
    data: PingData


class EndedRun(TypedDict):
    run: int
    drive: str
    stand: int
    state: str
    error: str
    warnings: list[str]
    tree_count: int | None
    verdict: Verdict | None


class RunEndedMessage(TypedDict):
    type: Literal["run.ended"]
    timestamp: str
    data: EndedRun
