from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from surveillance.alerts import audit
from surveillance.management import base
from surveillance.records.backup import BackupError, backup


class Command(base.Command):
    help = "Write everything to one file. Safe while Bandwatch runs."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *_: Any, file: Path, **options: Any) -> None:
        try:
            backup(file)
        except BackupError as error:
            base.refuse(str(error))
        except OSError as error:
            base.refuse(f"{file}: {error.strerror}.")
        audit.log(base.operator(), "exported", "a backup", file.name)
        self.stderr.write(
            f"{file}: {file.stat().st_size:,} bytes. It holds every client's positions, so keep it safe."
        )
