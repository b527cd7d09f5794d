import shutil
from contextlib import ExitStack
from itertools import product
from typing import Any

import psycopg
from django.core.management.base import CommandParser

from surveillance.benchmarks import lines
from surveillance.benchmarks.rig import prepared, processor_ticks
from surveillance.management import base

WAYS = ("embedded", "scaled")


class Command(base.Command):
    help = "Measure speed on simulated data, in temporary folders and databases. Prints a Markdown table."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "lines", nargs="*", metavar="LINE", help=f"default: all of {', '.join(lines.LINES)}"
        )
        parser.add_argument("--way", choices=WAYS, help="default: both; scaled is PostgreSQL with Redis")
        parser.add_argument(
            "--history", choices=["without", "with", "both"], default="both", help="a year of it"
        )
        parser.add_argument("--scale", type=float, default=1, help="0.1 makes every size a tenth")
        parser.add_argument(
            "--postgres",
            default="postgres://postgres@127.0.0.1/postgres",
            metavar="URL",
            help="a server on which to create temporary databases",
        )

    def handle(self, *_: Any, **options: Any) -> None:
        if unknown := set(options["lines"]) - set(lines.LINES):
            base.refuse(f"there is no line {min(unknown)!r}. Choose from {', '.join(lines.LINES)}.")
        try:
            psycopg.connect(options["postgres"], connect_timeout=3).close()
        except psycopg.Error:
            self.stderr.write(
                "PostgreSQL cannot be reached, so the scaled way and the COPY baselines are left out."
            )
            options["postgres"] = None
        ways = [way for way in WAYS if options["way"] in (None, way)]
        ways = [
            way for way in ways if way == "embedded" or (options["postgres"] and shutil.which("redis-server"))
        ]
        histories = {"without": [False], "with": [True], "both": [False, True]}[options["history"]]
        columns = {}
        for way in ways:
            with ExitStack() as stack:
                rigs = {}
                for history in histories:
                    rig = stack.enter_context(prepared(way, options["postgres"], options["scale"]))
                    rigs[way.title() + ", a year stored" * history] = rig
                    if history:
                        lines.a_year_of_history(rig)
                # A line runs with history straight after it runs without, since a machine's speed drifts.
                for name, (title, rig) in product(options["lines"] or lines.LINES, rigs.items()):
                    self.stderr.write(f"{title}: {name}")
                    before = processor_ticks()
                    lines.LINES[name](rig)
                    stolen, every = (now - then for now, then in zip(processor_ticks(), before, strict=True))
                    rig.figures[f"  processor time lost to other machines ({name}), %"] = (
                        100 * stolen / (every or 1)
                    )
                    columns[title] = rig.figures
        self._table(columns)

    def _table(self, columns: dict[str, dict[str, float]]) -> None:
        self.stdout.write(f"| Work | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
        for label in next(iter(columns.values()), {}):
            cells = (
                f"{figures[label]:,.{0 if figures[label] >= 30 else 1}f}" for figures in columns.values()
            )
            self.stdout.write(f"| {label.strip()} | {' | '.join(cells)} |")
