"""The worker's share of webhooks, and what this app does when something happens in another."""

from celery import shared_task
from django.db.models.signals import post_delete
from django.dispatch import receiver

from inventory.celery import send
from inventory.drives.models import Drive, Run
from inventory.drives.signals import run_ended
from inventory.exchange.webhooks import services as webhooks
from inventory.processes.signals import hourly, tick
from inventory.stands.models import Stand
from inventory.trees.signals import map_rebuilt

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
    for delivery_id in (
        webhooks.due_deliveries().order_by("next_attempt_at").values_list("pk", flat=True)[:NUDGES_PER_TICK]
    ):
        send(deliver_webhook, str(delivery_id))


@receiver(hourly)
def tidy_deliveries(**_: object) -> None:
    for run in webhooks.unannounced_runs():
        webhooks.announce(run)
    webhooks.clear_old_deliveries()


@receiver(map_rebuilt)
def match_harvest_again(stand: Stand, **_: object) -> None:
    from inventory.exchange.harvest.services import match_harvest  # brings SciPy, which start-up does without

    match_harvest(stand)


@receiver(post_delete, sender=Drive)
def forget_harvest(instance: Drive, origin: object, **_: object) -> None:
    from inventory.exchange.harvest.services import rematch

    if origin is instance:  # otherwise its whole stand is going
        rematch(instance.stand_id)
