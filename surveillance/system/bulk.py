"""Writes for the busiest paths, where the ORM spends longer building a statement than the database running it."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from django.db import connection, models

CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "JSONField": json.dumps,
    "DateField": str,
    "DateTimeField": lambda moment: connection.ops.adapt_datetimefield_value(moment),
}


@cache
def _plan(model: type[models.Model]) -> tuple[str, list[str], list[tuple[str, Callable[[Any], Any] | None]]]:
    fields = [field for field in model._meta.concrete_fields if not isinstance(field, models.AutoField)]
    columns = [f'"{field.column}"' for field in fields]
    insert = f'INSERT INTO "{model._meta.db_table}" ({", ".join(columns)}) VALUES ({", ".join(["%s"] * len(fields))})'
    return insert, columns, [(field.attname, CONVERTERS.get(field.get_internal_type())) for field in fields]


def _values(row: models.Model) -> list[Any]:
    pairs = ((getattr(row, name), convert) for name, convert in _plan(type(row))[2])
    return [convert(value) if convert and value is not None else value for value, convert in pairs]


def insert(row: models.Model) -> None:
    """As `save`, for a new row of plain fields."""
    with connection.cursor() as cursor:
        cursor.execute(f'{_plan(type(row))[0]} RETURNING "{row._meta.pk.column}"', _values(row))
        row.pk, row._state.adding = cursor.fetchall()[0][0], False


def upsert(rows: Sequence[models.Model], unique: Sequence[str]) -> None:
    if rows:
        statement, columns, _ = _plan(type(rows[0]))
        changes = ", ".join(
            f"{column} = excluded.{column}" for column in columns if column.strip('"') not in unique
        )
        with connection.cursor() as cursor:
            cursor.executemany(
                f"{statement} ON CONFLICT ({', '.join(unique)}) DO UPDATE SET {changes}",
                list(map(_values, rows)),
            )


def first_value(sql: str, *values: Any) -> Any:
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        return (cursor.fetchall() or [[None]])[0][0]
