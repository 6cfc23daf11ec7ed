from importlib import import_module

from django.apps import AppConfig


class DrivesConfig(AppConfig):
    name = "inventory.drives"

    def ready(self) -> None:
        import_module("inventory.celery")  # every app's tasks bind to it
