"""What a webhook is told. Receivers rely on these keys, so none is ever renamed."""

from datetime import datetime
from typing import Literal, TypedDict

from inventory.drives.models import Run
from inventory.exchange.models import Webhook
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


def ping_message(webhook: Webhook, sent_at: datetime) -> PingMessage:
    return PingMessage(type="ping", timestamp=sent_at.isoformat(), data=PingData(webhook=webhook.pk))


def run_ended_message(run: Run, ended_at: datetime) -> RunEndedMessage:
    data = EndedRun(
        run=run.pk,
        drive=str(run.drive_id),
        stand=run.drive.stand_id,
        state=run.state,
        error=run.error,
        warnings=run.warnings,
        tree_count=run.tree_count,
        verdict=run.quality.get("verdict"),
    )
    return RunEndedMessage(type="run.ended", timestamp=ended_at.isoformat(), data=data)
