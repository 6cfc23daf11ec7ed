from importlib import import_module

from django.apps import AppConfig


class ExchangeConfig(AppConfig):
    name = "inventory.exchange"

    def ready(self) -> None:
        import_module("inventory.exchange.tasks")  # connects the receivers
