"""Stores findings, raises their alerts and queues their email, all in the caller's transaction."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from django.utils import timezone

from surveillance.alerts import events, subscribers
from surveillance.alerts.models import Alert, Finding
from surveillance.engine import terms

BATCH = 500


@dataclass(frozen=True)
class Report:
    """All that holds in one scope now. Whatever else is stored there no longer does."""

    scope: str
    findings: Sequence[terms.Finding]
    live: bool
    of_system: bool = False


def rows_of(report: Report) -> Iterator[Finding]:
    """Not yet saved."""
    seen, texts = Counter[str](), set[str]()
    for sequence, found in enumerate(report.findings):
        if (text := json.dumps(found)) in texts:
            continue
        texts.add(text)
        event = events.EVENTS[found["event"]]
        key = "|".join([found["event"], *(str(found.get(name, "")) for name in event.identity)])
        seen[key] += 1
        time = datetime.fromisoformat(found["time"]) if "time" in found else None
        yield Finding(
            scope=report.scope,
            sequence=sequence,
            key=f"{key}|{seen[key]}" if event.repeats else key,
            event=found["event"],
            subject=found.get("contract") or found.get("commodity") or found.get("exchange") or "",
            date=time.date() if time else date.fromisoformat(found["date"]),
            time=time,
            holder=found.get("holder", ""),
            of_system=report.of_system,
            text=text,
        )


def record(reports: Sequence[Report]) -> None:
    stored = defaultdict(list)
    for row in Finding.objects.filter(scope__in=[report.scope for report in reports]):
        stored[row.scope].append(row)
    added, moved, gone, firsts = [], [], [], dict[str, tuple[Finding, bool, bool]]()
    for report in reports:
        holding = {row.text: row for row in stored[report.scope] if row.superseded_at is None}
        known = {row.key for row in holding.values()}
        for row in rows_of(report):
            kept = holding.pop(row.text, None)
            if kept and kept.key != row.key:
                gone.append(kept.pk)
                kept = None
            if kept is None:
                added.append(row)
            elif kept.sequence != row.sequence:
                kept.sequence = row.sequence
                moved.append(kept)
            firsts.setdefault(f"{row.scope} {row.key}", (kept or row, report.live, row.key not in known))
        gone += [row.pk for row in holding.values()]
    if not (added or moved or gone):
        return
    for start in range(0, len(gone), BATCH):
        Finding.objects.filter(pk__in=gone[start : start + BATCH]).update(superseded_at=timezone.now())
    Finding.objects.bulk_update(moved, ["sequence"], batch_size=BATCH)
    Finding.objects.bulk_create(added, batch_size=BATCH)
    _raise([report.scope for report in reports], firsts)


def _is_new_matter(alert: Alert, finding: Finding, returned: bool) -> bool:
    """A review answers for what the reviewer saw, and never for what happens afterwards."""
    if alert.status != Alert.Status.CLOSED:
        return False
    reviewed, now = alert.finding.data, finding.data
    return returned or any(reviewed.get(name) != now.get(name) for name in events.SUBSTANCE)


def _raise(scopes: list[str], firsts: dict[str, tuple[Finding, bool, bool]]) -> None:
    """`firsts` has each identity's first finding, whether it is live, and whether it did not hold just before."""
    existing = {alert.identity: alert for alert in Alert.objects.filter(finding__scope__in=scopes)}
    raised, followed, owed = [], [], list[tuple[Finding, Alert | None]]()
    for identity, (finding, live, new) in firsts.items():
        alert, severity = existing.get(identity), events.severity(finding.data)
        if alert and alert.finding_id == finding.pk:
            continue
        if alert and severity and _is_new_matter(alert, finding, new):
            Alert.objects.filter(pk=alert.pk).update(identity=f"closed {alert.pk}")
            alert = None
        if alert:
            alert.finding = finding
            followed.append(alert)
            owed += [(finding, alert)] * bool(live and new and severity)
        elif severity:
            raised.append(Alert(identity=identity, finding=finding, severity=severity, live=live))
            owed += [(finding, raised[-1])] * live
        elif live and new and events.EVENTS[finding.event].follows_breach:
            owed.append((finding, None))
    Alert.objects.bulk_update(followed, ["finding"], batch_size=BATCH)
    Alert.objects.bulk_create(raised, batch_size=BATCH)
    subscribers.owe(owed)
