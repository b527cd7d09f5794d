"""What the commands share."""

import argparse
import getpass
import os
import sys
import time
from datetime import date, datetime
from typing import Any, NoReturn

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError, OperationalError, connection

from contracts.rules.calendar import BETWEEN_YEARS, IST, YEARS
from surveillance.system import schema

ROWS_REJECTED, UNUSABLE = 1, 2
SERVICE_PATIENCE = 120


def refuse(message: str) -> NoReturn:
    raise CommandError(message, returncode=UNUSABLE)


def operator() -> str:
    """Who is at the command line, for the record."""
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return "command line"


def day(value: str) -> date:
    try:
        return date.fromisoformat(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{value!r} is not a date such as 2024-02-05") from None


def instant(value: str) -> datetime:
    try:
        found = datetime.fromisoformat(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{value!r} is not a time such as 2024-02-05T10:00") from None
    if found.year not in YEARS:
        raise argparse.ArgumentTypeError(f"{value!r} is not {BETWEEN_YEARS}")
    return found if found.tzinfo else found.replace(tzinfo=IST)


class Command(BaseCommand):
    requires_system_checks = []
    suppressed_base_arguments = {
        "--version",
        "--verbosity",
        "--settings",
        "--pythonpath",
        "--traceback",
        "--no-color",
        "--force-color",
    }
    needs_database = True
    # Seconds to wait at start-up for a database that is itself starting.
    patience = 0

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        name = "check" if (prog_name, subcommand) == ("bandwatch", "check_files") else subcommand
        return super().create_parser(prog_name, name, **kwargs)

    def run_from_argv(self, argv: list[str]) -> None:
        try:
            super().run_from_argv(argv)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except KeyboardInterrupt:
            sys.exit(130)

    def execute(self, *args: Any, **options: Any) -> Any:
        self.stderr.style_func = str
        give_up = time.monotonic() + self.patience
        while True:
            try:
                if self.needs_database:
                    schema.prepare()
                return super().execute(*args, **options)
            except DatabaseError as error:
                if not isinstance(error, OperationalError) or time.monotonic() >= give_up:
                    refuse(f"the database cannot be used: {error}")
                self.stderr.write(f"Waiting for the database: {error}")
                connection.close()
                time.sleep(1)
