from typing import Any

from django.core.management.base import CommandParser

from surveillance.alerts.models import Finding
from surveillance.engine.exact import END_OF_TIME
from surveillance.management import base, files, output
from surveillance.pipeline import intake
from surveillance.pipeline.scratch import OutdatedDatabase, scratch_database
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

    def handle(self, *_: Any, **options: Any) -> None:
        say, deliveries = self.stderr.write, []
        try:
            with scratch_database(own_rules=not options["shipped_rules"]), Spool() as spool:
                tables, usable = files.stage_all(options["files"], spool, say)
                # Findings without one of the files could look calm for want of it.
                if usable:
                    deliveries = intake.load(tables, spool, "", notify=False, now=lambda: END_OF_TIME)
                    files.account_for(deliveries, say)
                    for failure in Finding.objects.filter(of_system=True, superseded_at=None):
                        base.refuse(
                            f"{failure.subject} on {failure.date} could not be evaluated: {failure.data['error']}"
                        )
                    if not output.print_findings(Finding.objects.holding(), options["format"], self.stdout):
                        say(
                            "No findings."
                            if any(d.used for d in deliveries)
                            else "No row was used, so nothing was checked."
                        )
        except OutdatedDatabase as error:
            base.refuse(str(error))
        files.finish(deliveries, usable)
