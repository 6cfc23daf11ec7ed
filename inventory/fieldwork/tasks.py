from celery import shared_task
from django.dispatch import receiver

from inventory.celery import CHORES, queue_length, send
from inventory.fieldwork.models import StaleStand
from inventory.processes.signals import tick

STANDS_AT_A_TIME = 10  # so that mail and webhooks get their turn


@shared_task
def apply_calibrations() -> None:
    from inventory.fieldwork.services import bring_up_to_date  # it loads SciPy, which an idle worker does without

    for stand in StaleStand.objects.order_by("?").values_list("pk", flat=True)[:STANDS_AT_A_TIME]:
        bring_up_to_date(stand)


@receiver(tick)
def nudge(**_: object) -> None:
    if StaleStand.objects.exists() and not queue_length(CHORES):
        send(apply_calibrations)
