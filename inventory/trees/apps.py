from typing import Any

from django.apps import AppConfig

from inventory.stands.signals import stand_changed


def _follow_stand(**details: Any) -> None:
    from inventory.trees.services import follow_stand  # it loads SciPy, which most commands do without

    follow_stand(**details)


class TreesConfig(AppConfig):
    name = "inventory.trees"

    def ready(self) -> None:
        stand_changed.connect(_follow_stand)
