from django.apps import AppConfig
from django.db.models.signals import post_migrate


class ContractsConfig(AppConfig):
    name = "contracts"
    verbose_name = "Rules"

    def ready(self) -> None:
        from contracts import shipped

        post_migrate.connect(shipped.install_after_migrate, sender=self)
