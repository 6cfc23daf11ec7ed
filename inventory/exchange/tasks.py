"""The worker's share of webhooks."""

from celery import shared_task
from django.dispatch import receiver

from inventory.celery import send
from inventory.drives.models import Run
from inventory.drives.signals import run_ended
from inventory.exchange.webhooks import services as webhooks
from inventory.processes.signals import hourly, tick

NUDGES_PER_TICK = 20  # a backlog is worked off at a pace that leaves room for other chores


@shared_task
def deliver_webhook(delivery_id: str) -> None:
    webhooks.attempt(delivery_id)


@receiver(run_ended)
def announce_run(run: Run, **_: object) -> None:
    for delivery in webhooks.announce(run):
        send(deliver_webhook, str(delivery.pk))


@receiver(tick)
def nudge_due_deliveries(**_: object) -> None:
    due = webhooks.due_deliveries().order_by("next_attempt_at")
    for delivery_id in due.values_list("pk", flat=True)[:NUDGES_PER_TICK]:
        send(deliver_webhook, str(delivery_id))


@receiver(hourly)
def tidy_deliveries(**_: object) -> None:
    for run in webhooks.unannounced_runs():
        webhooks.announce(run)
    webhooks.clear_old_deliveries()
