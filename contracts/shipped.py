"""Installs the specs and calendars in `data/`, leaving alone whatever a user has edited or deleted."""

import logging
from importlib.resources import files
from typing import Any

from django.core.exceptions import ValidationError
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from contracts import changes, current, rulefile
from contracts.documents import Draft, explain
from contracts.models import Shipped

logger = logging.getLogger(__name__)


def drafts() -> dict[str, Draft]:
    found = {}
    for path in sorted((files("contracts") / "data").iterdir(), key=lambda path: path.name):
        for _, model, document in rulefile.entries(path.name, path.read_bytes()):
            draft = Draft.read(model, document)
            key = " ".join([model.section, *(str(getattr(draft.record, name)) for name in model.key_fields)])
            found[key] = draft
    return found


@transaction.atomic
def install() -> None:
    shipped = drafts()
    installed = dict(Shipped.objects.values_list("key", "document"))
    news = {key: draft for key, draft in shipped.items() if draft.document() != installed.get(key)}
    if installed:
        news = {key: draft for key, draft in news.items() if _upgrade(draft, installed.get(key))}
    else:
        for draft in news.values():
            draft.save()
        current.revise()
    Shipped.objects.bulk_create(
        [Shipped(key, draft.document()) for key, draft in news.items()],
        update_conflicts=True,
        unique_fields=["key"],
        update_fields=["document"],
    )


def _upgrade(draft: Draft, installed: dict[str, Any] | None) -> bool:
    model, stored = type(draft.record), draft.stored()
    # Read back through the model, so that settings added since then do not look like edits.
    untouched = None if installed is None else Draft.read(model, installed).document()
    if (Draft.of(stored).document() if stored else None) != untouched:
        return False
    try:
        changes.submit(model, stored, draft.document(), "Bandwatch", "Shipped with this release", wait=False)
    except ValidationError as error:
        logger.warning("Shipped %s was not installed: %s", draft.record, explain(error))
        return False
    return True


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def install_after_migrate(**_: Any) -> None:
    if is_migrated():
        install()
