"""Keeps the harvested stems in step with what happens in the apps below.

The services are imported when they are first needed, since they load SciPy, which most commands do without.
"""

from collections.abc import Sequence
from pathlib import Path

from django.db.models.signals import post_delete
from django.dispatch import receiver

from inventory.drives import hooks
from inventory.drives.models import Drive, Run
from inventory.stands.models import Stand
from inventory.trees.signals import map_rebuilt


@hooks.store_harvest.provide
def store_harvest(run: Run, paths: Sequence[Path]) -> list[str]:
    from inventory.exchange.harvest import services

    return services.store_harvest(run, paths)


@receiver(map_rebuilt)
def match_harvest_again(stand: Stand, **_: object) -> None:
    from inventory.exchange.harvest import services

    services.match_harvest(stand)


@receiver(post_delete, sender=Drive)
def forget_harvest(instance: Drive, origin: object, **_: object) -> None:
    from inventory.exchange.harvest import services

    if origin is instance:  # otherwise its whole stand is going
        services.rematch(instance.stand_id)
