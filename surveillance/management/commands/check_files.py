from functools import partial
from typing import Any

from django.core.management.base import CommandParser

from surveillance.alerts.models import Finding
from surveillance.engine.exact import END_OF_TIME
from surveillance.intake import deliveries
from surveillance.intake.scratch import OutdatedDatabase, scratch_database
from surveillance.management import base, files, output, reading
from surveillance.pipeline.models import Delivery
from surveillance.pipeline.spool import Spool


class Command(base.Command):
    help = "Evaluate files together and print the findings. Stores nothing and sends nothing."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE", help="- is standard input")
        output.add_format(parser)
        parser.add_argument(
            "--shipped-rules", action="store_true", help="ignore the specs edited on this machine"
        )
        reading.add_options(parser)

    def handle(self, *_: Any, **options: Any) -> None:
        say, stored = self.stderr.write, []
        try:
            with scratch_database(own_rules=not options["shipped_rules"]):
                with Spool() as spool, files.progress_bar() as show:
                    tables, refusals = files.stage_all(
                        options["files"], reading.options_from(options), spool, show
                    )
                    # Findings without one of the files could look calm for want of it.
                    if not refusals:
                        stored = deliveries.load(
                            tables, spool, "", False, lambda: END_OF_TIME, partial(show, "Checking")
                        )
                if stored:
                    self._report(stored, options["format"])
        except OutdatedDatabase as error:
            base.refuse(str(error))
        files.finish(stored, refusals, say)

    def _report(self, stored: list[Delivery], form: str) -> None:
        files.account_for(stored, self.stderr.write)
        for failure in Finding.objects.filter(of_system=True, superseded_at=None):
            base.refuse(
                f"{failure.subject} on {failure.date} could not be evaluated: {failure.data['error']}"
            )
        if not output.print_findings(Finding.objects.holding(), form, self.stdout):
            used = any(delivery.used for delivery in stored)
            self.stderr.write("No findings." if used else "No row was used, so nothing was checked.")
