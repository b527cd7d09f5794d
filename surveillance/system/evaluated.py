import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.db import DatabaseError, InterfaceError, models
from django.utils import timezone

from surveillance.engine.exact import MINUTE
from surveillance.engine.terms import Finding

logger = logging.getLogger(__name__)
AT_ONCE = 0


class Evaluated(models.Model):
    """A day's work for the workers. The row is the task; Celery only says "look"."""

    commodity = models.CharField(max_length=40)
    date = models.DateField()
    # The market time at which to look again: a deadline, or AT_ONCE.
    due_at = models.BigIntegerField(null=True, default=AT_ONCE, db_index=True)
    # Something other than a newer tick has changed, so the day starts over.
    stale = models.BooleanField(default=True)
    # Live input has reached it, so its findings are mailed.
    live = models.BooleanField(default=False)
    failure = models.TextField(blank=True)
    # Of its findings, to skip storing them when nothing has changed.
    digest = models.CharField(max_length=32, blank=True)

    stored_on = models.DateField(default=timezone.localdate)

    class Meta:
        abstract = True

    @property
    def subject(self) -> str:
        return self.commodity

    @property
    def scope(self) -> str:
        return f"{self.subject} {self.date}"

    @contextmanager
    def guarded(self, now: int) -> Iterator[None]:
        """One day that cannot be evaluated must not stop the others. It is tried again each minute."""
        try:
            yield
        except (DatabaseError, InterfaceError):
            raise
        except Exception as error:
            if not self.failure:
                logger.exception("%s could not be evaluated", self.scope)
            self.failure = f"{type(error).__name__}: {error}"[:300]
            self.stale = True
            self.due_at = now + MINUTE
        else:
            self.failure, self.stale = "", False


@dataclass
class Outcome:
    day: Evaluated
    # None when evaluation failed: what was found before still stands.
    findings: list[Finding] | None
    # Days that rest on what has changed in this one.
    affects: "models.QuerySet[Any] | None" = None


def redo(days: "models.QuerySet[Any]", live: bool | None = None) -> None:
    """Have these days evaluated afresh. `live` turns their email on or off; None leaves it."""
    days.update(stale=True, due_at=AT_ONCE, **({} if live is None else {"live": live}))
