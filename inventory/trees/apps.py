from django.apps import AppConfig


class TreesConfig(AppConfig):
    name = "inventory.trees"

    def ready(self) -> None:
        from inventory.trees import receivers  # noqa: F401  importing connects them
