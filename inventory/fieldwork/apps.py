from typing import Any

from django.apps import AppConfig

from inventory.trees.signals import map_rebuilt


def _match_again(stand: Any, **_: object) -> None:
    from inventory.fieldwork.services import match_lists  # it loads SciPy, which most commands do without

    match_lists(stand)


class FieldworkConfig(AppConfig):
    name = "inventory.fieldwork"

    def ready(self) -> None:
        map_rebuilt.connect(_match_again)
