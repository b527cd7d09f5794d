from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from surveillance.alerts import audit
from surveillance.management import base
from surveillance.records.backup import BackupError, restore


class Command(base.Command):
    help = "Restore a backup into an empty home or database, of either kind."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *_: Any, file: Path, **options: Any) -> None:
        try:
            restore(file)
        except BackupError as error:
            base.refuse(str(error))
        except OSError as error:
            base.refuse(f"{file}: {error.strerror}.")
        audit.log(base.operator(), "restored a backup", file.name)
        self.stderr.write("Restored. `bandwatch verify` checks it.")
