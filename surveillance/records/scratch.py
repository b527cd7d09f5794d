"""A throwaway database, so that `check` and what-if run the very code that `load` does and still store nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from django.apps import apps
from django.db import DEFAULT_DB_ALIAS, connection, connections, transaction

from contracts import current, shipped
from contracts.documents import part_model, sections
from contracts.models import Contract
from surveillance.intake.models import Mapping
from surveillance.records.databases import OTHER, copy, switched_to


class OutdatedDatabase(Exception):
    pass


def is_set_up() -> bool:
    """Whether there is a database here with rules of the user's own."""
    name = str(connection.settings_dict["NAME"])
    # Connecting to a missing SQLite file would create it.
    if connection.vendor == "sqlite" and "memory" not in name and not Path(name).exists():
        return False
    if Contract._meta.db_table not in connection.introspection.table_names():
        return False
    if not shipped.is_migrated():
        raise OutdatedDatabase("the database is from an earlier release. Run `bandwatch migrate` first.")
    return True


@contextmanager
def scratch_database() -> Iterator[None]:
    """It starts with no rules either."""
    with TemporaryDirectory(prefix="bandwatch-") as folder, switched_to(Path(folder) / "scratch"):
        with connections[DEFAULT_DB_ALIAS].schema_editor() as editor:
            for model in apps.get_models():
                editor.create_model(model)
        current.revise()
        yield


@transaction.atomic
def copy_rules() -> None:
    """From the real database into the scratch one."""
    for model in sections().values():
        for table in (model, *(part_model(model, part) for part in model.parts)):
            copy(table._default_manager.all(), OTHER, DEFAULT_DB_ALIAS)
    copy(Mapping.objects.all(), OTHER, DEFAULT_DB_ALIAS)
    current.revise()
