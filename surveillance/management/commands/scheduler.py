from typing import Any

from django.core.management.base import CommandParser

from surveillance import processes
from surveillance.management import base, serving


class Command(base.Command):
    help = "Wake the workers for deadlines, email and health checks."
    patience = base.SERVICE_PATIENCE

    def add_arguments(self, parser: CommandParser) -> None:
        serving.add_clock(parser)

    def handle(self, *_: Any, **options: Any) -> None:
        serving.need_redis("scheduler")
        processes.exit_on_sigterm()
        serving.set_clock(options)
        self.stderr.write("The scheduler is running (Ctrl+C stops it)")
        processes.scheduler(apart=True)
