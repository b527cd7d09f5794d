import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psycopg
from aiosmtpd.controller import Controller
from django.core.management.base import CommandParser

from surveillance.benchmarks import lines
from surveillance.benchmarks.installation import Installation, Redis, free_port, temporary_database
from surveillance.benchmarks.rig import Mailbox, Rig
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
        columns = {}
        for way in ways:
            for history in {"without": [False], "with": [True], "both": [False, True]}[options["history"]]:
                title = way.title() + ", a year stored" * history
                with _rig(way, options["postgres"], options["scale"]) as rig:
                    if history:
                        lines.a_year_of_history(rig)
                    for name in options["lines"] or lines.LINES:
                        self.stderr.write(f"{title}: {name}")
                        lines.LINES[name](rig)
                columns[title] = rig.figures
        self._table(columns)

    def _table(self, columns: dict[str, dict[str, float]]) -> None:
        self.stdout.write(f"| Work | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
        for label in next(iter(columns.values()), {}):
            cells = (
                f"{figures[label]:,.{0 if figures[label] >= 30 else 1}f}" for figures in columns.values()
            )
            self.stdout.write(f"| {label.strip()} | {' | '.join(cells)} |")


@contextmanager
def _rig(way: str, postgres: str | None, scale: float) -> Iterator[Rig]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="bandwatch-")))
        mailbox = Mailbox(port=free_port())
        (smtp := Controller(mailbox, "127.0.0.1", mailbox.port)).start()
        stack.callback(smtp.stop)
        settings = {"EMAIL_URL": f"smtp://127.0.0.1:{mailbox.port}"}
        if way == "scaled" and postgres:
            stack.callback((redis := Redis(folder).start()).kill)
            settings |= {
                "DATABASE_URL": stack.enter_context(temporary_database(postgres)),
                "REDIS_URL": redis.url,
            }
        product = Installation(folder, **settings)  # type: ignore[arg-type]
        stack.callback(product.kill)
        rig = Rig(
            product, mailbox, stack.enter_context(temporary_database(postgres)) if postgres else None, scale
        )
        rig.set_up()
        yield rig
