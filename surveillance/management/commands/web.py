from typing import Any

from django.core.management.base import CommandParser

from surveillance.management import base, serving


class Command(serving.ServingCommand):
    help = "Run the web server alone."
    patience = base.SERVICE_PATIENCE

    def add_arguments(self, parser: CommandParser) -> None:
        serving.add_address(parser)

    def handle(self, *_: Any, **options: Any) -> None:
        serving.need_redis("web")
        server, address = self.listen(options)
        self.offer_first_user(address)
        server.run()
