import hashlib
import json
from typing import Any, NoReturn

from django.db import models

from surveillance.engine.exact import micros


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise PermissionError("The audit trail is append-only.")


class AppendOnly(models.QuerySet["AuditEntry"]):
    update = delete = _refuse


class AuditEntry(models.Model):
    """Each entry's hash covers the one before, so none can be changed or removed unseen."""

    number = models.BigIntegerField(primary_key=True)
    at = models.DateTimeField(db_index=True)
    who = models.CharField(max_length=150)
    action = models.CharField(max_length=60)
    target = models.CharField(max_length=300)
    details = models.TextField()
    hash = models.CharField(max_length=64)

    objects = AppendOnly.as_manager()

    def __str__(self) -> str:
        return f"Audit entry {self.number}"

    def save(self, **options: Any) -> None:
        options["force_insert"] = True
        super().save(**options)

    delete = _refuse

    def hash_after(self, previous: str) -> str:
        content = [previous, self.number, micros(self.at), self.who, self.action, self.target, self.details]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


class AuditHead(models.Model):
    """The newest entry's number and hash, without which entries could be cut off the end."""

    number = models.BigIntegerField(default=0)
    hash = models.CharField(max_length=64, blank=True)

    def __str__(self) -> str:
        return f"entry {self.number}, hash {self.hash}"
