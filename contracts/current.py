"""The stored rules, as a `Rulebook`."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

from contracts import models
from contracts.rules import calendar, margins, spec
from contracts.rules.rulebook import Listed, Policy, Rulebook

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Plain = TypeVar("Plain", bound="DataclassInstance")
_kept: tuple[str, Rulebook] | None = None


def rulebook() -> Rulebook:
    """One query, unless the rules have changed."""
    global _kept
    token = models.Revision.objects.values_list("token", flat=True).first() or ""
    kept = _kept
    if kept is None or kept[0] != token:
        kept = _kept = token, _read()
    return kept[1]


def revise() -> None:
    """Call in the transaction that changes a rule."""
    models.Revision.objects.update_or_create(pk=1, defaults={"token": uuid4().hex})


def _plain(kind: type[Plain], row: object, **given: Any) -> Plain:
    return kind(**{field.name: getattr(row, field.name) for field in fields(kind)} | given)


def _read() -> Rulebook:
    specs = [
        _plain(
            spec.Spec,
            row,
            slabs=tuple(_plain(spec.Slab, slab) for slab in row.slabs.all()),
            launches=tuple(_plain(spec.Launch, launch) for launch in row.launches.all()),
            quality_terms=tuple(_plain(spec.QualityTerm, term) for term in row.quality_terms.all()),
        )
        for row in models.SpecVersion.objects.prefetch_related(*models.SpecVersion.parts)
    ]
    return Rulebook(
        specs,
        [_plain(calendar.Holiday, row) for row in models.Holiday.objects.all()],
        [_plain(calendar.SpecialSession, row) for row in models.SpecialSession.objects.all()],
        [_plain(Listed, row) for row in models.Contract.objects.all()],
        [_plain(margins.MarginEntry, row) for row in models.MarginEntry.objects.all()],
        _plain(Policy, models.Policy.objects.first() or models.Policy()),
    )
