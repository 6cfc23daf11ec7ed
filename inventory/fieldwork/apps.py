from django.apps import AppConfig


class FieldworkConfig(AppConfig):
    name = "inventory.fieldwork"

    def ready(self) -> None:
        from inventory.fieldwork import receivers  # noqa: F401  importing connects them
