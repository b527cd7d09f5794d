from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from surveillance import processes
from surveillance.demo import market, player
from surveillance.management import base, serving


class Command(serving.ServingCommand):
    help = "Serve a simulated trading day on a fast clock, from a data folder of its own."

    def add_arguments(self, parser: CommandParser) -> None:
        serving.add_address(parser)
        parser.add_argument(
            "--speed", type=serving.speed, default=30, metavar="X", help="default: 30 times real time"
        )

    def execute(self, *args: Any, **options: Any) -> Any:
        if not settings.SIMULATED:
            base.refuse("the demo must have its own data folder. Start it with `bandwatch demo`.")
        return super().execute(*args, **options)

    def handle(self, *_: Any, **options: Any) -> None:
        self.stderr.write("Preparing a simulated day. No price or holder in it is real.")
        player.load_history()
        name, password = player.visitor()
        server = self.listen(options)[0]
        self.stderr.write(f"Username: {name}\nPassword: {password}")
        serving.set_clock({"clock": market.START, "speed": options["speed"]})
        processes.in_background(player.play)
        processes.run_embedded(server)
