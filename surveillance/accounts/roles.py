"""What each role may do."""

from enum import Enum

from django.db import models


class Role(models.TextChoices):
    VIEWER = "viewer"
    ANALYST = "analyst"
    SUPERVISOR = "supervisor"
    ADMIN = "admin"
    FEED = "feed"


class Right(Enum):
    """Each value is a label and the roles that have the right."""

    VIEW = "see the market", ("viewer", "analyst", "supervisor", "admin")
    IDENTIFY = "see who holds positions", ("analyst", "supervisor", "admin")
    REVIEW = "review alerts", ("analyst", "supervisor", "admin")
    PUSH = "send data", ("feed", "analyst", "supervisor", "admin")
    SUPERVISE = "change rules, decide steps and read the audit trail", ("supervisor", "admin")
    ADMINISTER = "manage users and tokens", ("admin",)

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(self.value[1])

    @property
    def refusal(self) -> str:
        return f"To {self.value[0]} you need one of these roles: {', '.join(self.roles)}."
