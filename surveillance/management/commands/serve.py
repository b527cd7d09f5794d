from typing import Any

from django.core.management.base import CommandParser

from surveillance import processes
from surveillance.management import serving


class Command(serving.ServingCommand):
    help = "Run the web server, the worker and the scheduler in one process."

    def add_arguments(self, parser: CommandParser) -> None:
        serving.add_address(parser)
        serving.add_clock(parser)

    def handle(self, *_: Any, **options: Any) -> None:
        server, address = self.listen(options)
        serving.set_clock(options)
        self.offer_first_user(address)
        processes.run_embedded(server)
