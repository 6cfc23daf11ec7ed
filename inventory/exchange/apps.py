from django.apps import AppConfig


class ExchangeConfig(AppConfig):
    name = "inventory.exchange"

    def ready(self) -> None:
        from inventory.exchange import receivers, tasks  # noqa: F401  importing connects them
