from django.apps import AppConfig


class AlertsConfig(AppConfig):
    name = "surveillance.alerts"

    def ready(self) -> None:
        from surveillance.alerts import audited  # noqa: F401 - importing connects its receivers
