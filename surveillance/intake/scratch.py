"""A throwaway database, so that `check` runs the very code that `load` does and still stores nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from django.apps import apps
from django.db import DEFAULT_DB_ALIAS, connection, connections, transaction
from django.db.backends.sqlite3.base import DatabaseWrapper
from django.db.models import Model

from contracts import current, shipped
from contracts.documents import part_model, sections
from contracts.models import Contract
from surveillance.intake.models import Mapping


def _stored_rules() -> list[list[Model]] | None:
    """The user's own rules, if Bandwatch has been set up here."""
    name = str(connection.settings_dict["NAME"])
    # Connecting to a missing SQLite file would create it.
    if connection.vendor == "sqlite" and "memory" not in name and not Path(name).exists():
        return None
    if Contract._meta.db_table not in connection.introspection.table_names():
        return None
    if not shipped.is_migrated():
        raise OutdatedDatabase("the database is from an earlier release. Run `bandwatch migrate` first.")
    tables = [
        table
        for model in sections().values()
        for table in (model, *(part_model(model, p) for p in model.parts))
    ]
    return [list(table._default_manager.all()) for table in (*tables, Mapping)]


class OutdatedDatabase(Exception):
    pass


@contextmanager
def scratch_database(own_rules: bool = True) -> Iterator[None]:
    """Within this, and in this thread only, the database holds the rules and nothing else."""
    rules, real = _stored_rules() if own_rules else None, connections[DEFAULT_DB_ALIAS]
    with TemporaryDirectory(prefix="bandwatch-") as folder:
        options = {"init_command": "PRAGMA journal_mode=MEMORY; PRAGMA synchronous=OFF"}
        given = {"ENGINE": "django.db.backends.sqlite3", "NAME": Path(folder) / "scratch", "OPTIONS": options}
        connections[DEFAULT_DB_ALIAS] = scratch = DatabaseWrapper(real.settings_dict | given)
        try:
            with scratch.schema_editor() as editor:
                for model in apps.get_models():
                    editor.create_model(model)
            if rules is None:
                shipped.install()
            else:
                with transaction.atomic():
                    for rows in filter(None, rules):
                        type(rows[0])._default_manager.bulk_create(rows)
                    current.revise()
            yield
        finally:
            scratch.close()
            connections[DEFAULT_DB_ALIAS] = real
