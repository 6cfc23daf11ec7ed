"""What is announced to a webhook, and when it is tried again."""

import json
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from inventory.accounts.models import Organisation
from inventory.drives.models import Run
from inventory.exchange.models import Delivery, Webhook
from inventory.exchange.webhooks import transport
from inventory.web.errors import Refusal

if TYPE_CHECKING:  # it loads SciPy, which start-up does without
    from inventory.exchange.webhooks.messages import EndedRun, PingMessage, RunEndedMessage

RETRY_AFTER_S = (10, 60, 300, 1800, 7200, 21_600, 57_600)  # a day in all, to outlast a receiver's bad night
LEASE = timedelta(minutes=2)  # far longer than a call can take; after it, a dead worker's delivery is due again
LOG_KEPT = timedelta(days=30)
CATCH_UP = timedelta(days=7)  # less than LOG_KEPT, or a run would be announced again once its entry was cleared
MOST_WEBHOOKS = 20  # each may hold a worker for the length of a call


class _Answer(NamedTuple):
    status: int | None
    error: str  # empty if the message was taken
    refused: bool  # the address may not be called, so trying again is no use


def check_url(url: str) -> None:
    """Raises transport.Refused. A name that does not resolve yet is let through: every call checks again."""
    host = transport.parse_target(url).host
    with suppress(transport.UnknownName):
        transport.permitted_addresses(host, settings.WEBHOOK_NETWORKS)


def add_webhook(organisation: Organisation, **fields: Any) -> Webhook:
    if organisation.webhooks.count() >= MOST_WEBHOOKS:
        raise Refusal(f"An organisation can have {MOST_WEBHOOKS} webhooks. Delete one first.")
    return Webhook.objects.create(organisation=organisation, **fields)


def change_webhook(webhook: Webhook, url: str | None = None, active: bool | None = None) -> None:
    if active and not webhook.active:
        webhook.active_since = timezone.now()
    webhook.url = url or webhook.url
    webhook.active = webhook.active if active is None else active
    webhook.save()
    if active is False:
        _give_up(webhook.deliveries.all())


def delete_webhook(webhook: Webhook) -> None:
    webhook.delete()


def _give_up(deliveries: QuerySet) -> None:
    deliveries.filter(state=Delivery.State.PENDING).update(state=Delivery.State.FAILED, next_attempt_at=None)


def ping(webhook: Webhook) -> Delivery:
    """Takes the place of any test that is still waiting, so that tests cannot pile up ahead of real messages."""
    _give_up(webhook.deliveries.filter(event="ping"))
    message: PingMessage = {"type": "ping", "timestamp": timezone.now().isoformat(), "data": {"webhook": webhook.pk}}
    return webhook.deliveries.create(event=message["type"], payload=message)


def announce(run: Run) -> list[Delivery]:
    """Makes the deliveries of an ended run that do not exist yet."""
    ended_at = run.ended_at or timezone.now()
    message: RunEndedMessage = {"type": "run.ended", "timestamp": ended_at.isoformat(), "data": _told_of(run)}
    fields = {"event": message["type"], "payload": message}
    webhooks = Webhook.objects.filter(organisation=run.drive.organisation_id, active=True, active_since__lte=ended_at)
    outcomes = [webhook.deliveries.get_or_create(run=run, defaults=fields) for webhook in webhooks]
    return [delivery for delivery, new in outcomes if new]


def _told_of(run: Run) -> "EndedRun":
    return {
        "run": run.pk,
        "drive": str(run.drive_id),
        "stand": run.drive.stand_id,
        "state": run.state,
        "error": run.error,
        "warnings": run.warnings,
        "tree_count": run.tree_count,
        "verdict": run.quality.get("verdict"),
    }


def unannounced_runs() -> Iterable[Run]:
    """Those whose worker died between ending the run and announcing it."""
    for webhook in Webhook.objects.filter(active=True):
        since = max(webhook.active_since, timezone.now() - CATCH_UP)
        ended = Run.objects.filter(drive__organisation=webhook.organisation_id, ended_at__gte=since)
        yield from ended.exclude(state__in=Run.ACTIVE).exclude(deliveries__webhook=webhook)


def due_deliveries() -> QuerySet:
    return Delivery.objects.filter(state=Delivery.State.PENDING, next_attempt_at__lte=timezone.now())


def attempt(delivery_id: UUID | str) -> None:
    """Does nothing unless the delivery is due, so a nudge that comes twice is harmless."""
    if not due_deliveries().filter(pk=delivery_id).update(next_attempt_at=timezone.now() + LEASE):
        return
    delivery = Delivery.objects.select_related("webhook").filter(pk=delivery_id).first()
    if delivery is None:  # its webhook was deleted just now
        return
    _record(delivery, _call(delivery))


def _call(delivery: Delivery) -> _Answer:
    body = json.dumps(delivery.payload).encode()
    headers = transport.signed_headers(delivery.webhook.secret, str(delivery.pk), body)
    try:
        status = transport.post(delivery.webhook.url, body, headers, settings.WEBHOOK_NETWORKS)
    except transport.Undeliverable as failure:
        return _Answer(status=None, error=str(failure), refused=isinstance(failure, transport.Refused))
    return _Answer(status, _objection(status), refused=False)


def _record(delivery: Delivery, answer: _Answer) -> None:
    now = timezone.now()
    earlier = len(delivery.attempts)
    row = Delivery.objects.filter(pk=delivery.pk)
    entry = {"at": now.isoformat(), "status": answer.status, "error": answer.error}
    with transaction.atomic():  # whoever sees the attempt must see its outcome too
        row.update(attempts=[*delivery.attempts, entry])
        if not answer.error:
            row.update(state=Delivery.State.DELIVERED, next_attempt_at=None)
        elif answer.refused or earlier >= len(RETRY_AFTER_S):
            _give_up(row)
        else:  # unless it was given up during the call
            again = now + timedelta(seconds=RETRY_AFTER_S[earlier])
            row.filter(state=Delivery.State.PENDING).update(next_attempt_at=again)


def _objection(status: int) -> str:
    if 200 <= status < 300:
        return ""
    if 300 <= status < 400:
        return "The receiver answered with a redirect, which is never followed. Give the final address."
    return f"The receiver answered with status {status}."


def clear_old_deliveries() -> None:
    Delivery.objects.filter(created_at__lt=timezone.now() - LOG_KEPT).exclude(state=Delivery.State.PENDING).delete()
