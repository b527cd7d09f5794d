"""Files that pages hand out. Each goes on the audit trail."""

from collections.abc import Mapping, Sequence

from django.conf import settings
from django.http import HttpResponse
from django.utils.http import content_disposition_header

from surveillance.alerts import audit, sheets
from surveillance.web.access import SignedIn

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
Tables = Mapping[str, tuple[Sequence[str], sheets.Rows]]


def attachment(
    request: SignedIn, name: str, content: bytes | str, kind: str = "application/octet-stream"
) -> HttpResponse:
    name = "SIMULATED-" * settings.SIMULATED + name
    audit.log(request.user.username, "exported", name)
    return HttpResponse(
        content, kind, headers={"Content-Disposition": content_disposition_header(True, name)}
    )


def spreadsheet(request: SignedIn, name: str, form: str, title: str, tables: Tables) -> HttpResponse:
    title = "SIMULATED DATA. " * settings.SIMULATED + title
    if form == "xlsx":
        return attachment(request, f"{name}.xlsx", sheets.xlsx_bytes(title, tables), XLSX)
    parts = [
        sheets.csv_text([heading], []) * (len(tables) > 1) + sheets.csv_text(*table)
        for heading, table in tables.items()
    ]
    # The mark makes Excel read it as UTF-8.
    text = "\n".join(parts)
    return attachment(
        request, f"{name}.csv", text if text.isascii() else "\ufeff" + text, "text/csv; charset=utf-8"
    )
