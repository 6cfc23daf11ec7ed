"""Keeps the field lists in step with the stand's map."""

from django.dispatch import receiver

from inventory.stands.models import Stand
from inventory.trees.signals import map_rebuilt


@receiver(map_rebuilt)
def match_lists_again(stand: Stand, **_: object) -> None:
    from inventory.fieldwork import services  # it loads SciPy, which most commands do without

    services.match_lists(stand)
