from typing import Any

from surveillance import processes
from surveillance.management import base, serving


class Command(base.Command):
    help = "Run one Celery worker. Start as many as you need."
    patience = base.SERVICE_PATIENCE

    def handle(self, *_: Any, **options: Any) -> None:
        serving.need_redis("worker")
        processes.exit_on_sigterm()
        self.stderr.write("The worker is running (Ctrl+C stops it)")
        processes.worker()
