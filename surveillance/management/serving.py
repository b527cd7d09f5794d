"""What the long-running commands share."""

import argparse
import os
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from surveillance import processes
from surveillance.accounts import first_user
from surveillance.management.base import Command, instant, refuse
from surveillance.system import clock

DEFAULT_PORT = os.environ.get("BANDWATCH_PORT", "8000")


def _port(value: str) -> int:
    if not value.isdigit() or int(value) > 65535:
        raise argparse.ArgumentTypeError(f"{value!r} is not a port from 0 to 65535")
    return int(value)


def speed(value: str) -> float:
    try:
        if 0 < float(value) <= 100_000:
            return float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{value!r} is not a speed above 0, such as 60")


def add_address(parser: CommandParser) -> None:
    parser.add_argument(
        "--host",
        default=os.environ.get("BANDWATCH_LISTEN", "127.0.0.1"),
        help="the address to listen on (default: this machine only)",
    )
    parser.add_argument(
        "--port", type=_port, default=DEFAULT_PORT, help="default 8000; 0 takes any free port"
    )


def add_clock(parser: CommandParser) -> None:
    parser.add_argument(
        "--clock", type=instant, metavar="TIME", help="start the market clock here, for a drill (IST)"
    )
    parser.add_argument(
        "--speed", type=speed, default=1, metavar="X", help="run the market clock X times faster"
    )


def set_clock(options: dict[str, Any]) -> None:
    is_drill = options["clock"] or options["speed"] != 1
    clock.run(clock.Drill.starting(options["clock"], options["speed"]) if is_drill else None)
    clock.announce()


def need_redis(command: str) -> None:
    if not settings.REDIS_URL:
        refuse(
            f"`{command}` needs REDIS_URL to reach the other parts. `bandwatch serve` runs all three without it."
        )


class ServingCommand(Command):
    def listen(self, options: dict[str, Any]) -> tuple[Any, str]:
        processes.exit_on_sigterm()
        try:
            server, address = processes.web_server(options["host"], options["port"])
        except (OSError, ValueError) as error:
            refuse(f"cannot listen on {options['host']} port {options['port']}: {error}. Try another --port.")
        self.stderr.write(f"Bandwatch is at {address}/ (Ctrl+C stops it)")
        return server, address

    def offer_first_user(self, address: str) -> None:
        if first_user.is_needed():
            self.stderr.write(
                f"Nobody can sign in yet. Create the first user at {address}/setup/{first_user.key()}/"
            )
