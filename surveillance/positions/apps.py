from django.apps import AppConfig


class PositionsConfig(AppConfig):
    name = "surveillance.positions"
    verbose_name = "Holders"
