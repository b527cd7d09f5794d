import sys
from http.client import HTTPConnection, HTTPException
from typing import Any

from django.core.management.base import CommandParser

from surveillance.management import base, serving
from surveillance.system import heartbeats


class Command(base.Command):
    help = "Exit with 0 if that part is alive, else 1. For a container's health check."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("part", choices=["web", *heartbeats.PARTS])

    def handle(self, *_: Any, part: str, **options: Any) -> None:
        if not (_web_answers() if part == "web" else part not in heartbeats.stopped()):
            self.stderr.write(f"The {part} is not alive.")
            sys.exit(1)


def _web_answers() -> bool:
    """A stopped worker also fails /healthz, but is no reason to restart the web server."""
    try:
        server = HTTPConnection("127.0.0.1", int(serving.DEFAULT_PORT), timeout=5)
        server.request("GET", "/healthz")
        return b'"database":"ok"' in server.getresponse().read()
    except (OSError, HTTPException):
        return False
