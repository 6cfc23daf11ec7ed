from django.apps import AppConfig


class DrivesConfig(AppConfig):
    name = "inventory.drives"

    def ready(self) -> None:
        from inventory import celery  # noqa: F401  every app's tasks bind to it
