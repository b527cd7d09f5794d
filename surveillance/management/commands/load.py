from typing import Any

from django.core.management.base import CommandParser
from django.utils import timezone

from surveillance.alerts import letters, outbox
from surveillance.alerts.models import Alert
from surveillance.engine.exact import micros
from surveillance.management import base, files
from surveillance.pipeline import intake
from surveillance.pipeline.spool import Spool
from surveillance.system import clock


class Command(base.Command):
    help = "Store and evaluate files."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE", help="- is standard input")
        parser.add_argument("--notify", action="store_true", help="send email for what is found")

    def handle(self, *_: Any, **options: Any) -> None:
        say, started = self.stderr.write, timezone.now()
        with Spool() as spool:
            tables, usable = files.stage_all(options["files"], spool, say)
            deliveries = intake.load(
                tables, spool, base.operator(), options["notify"], lambda: micros(clock.now())
            )
        files.account_for(deliveries, say)
        if deliveries:
            say(
                f"New alerts: {Alert.objects.filter(raised_at__gte=started).count():,}. `bandwatch events` prints the findings."
            )
        if options["notify"]:
            letters.compose(hold_storms=False)
            outbox.send_due()
            if unsent := outbox.failing().count():
                say(f"Emails not yet sent: {unsent:,}. A running server keeps trying.")
        files.finish(deliveries, usable)
