import hashlib
import secrets
from typing import Any

from django.contrib.auth.models import AbstractUser
from django.db import connection, models
from django.utils import timezone

from surveillance.accounts.roles import Right, Role

# The parts of the admin panel that are about people, not rules.
USER_APPS = ("accounts", "axes")


class User(AbstractUser):
    role = models.CharField(max_length=10, choices=Role, default=Role.VIEWER)

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self._state.adding and self.is_superuser:
            self.role = Role.ADMIN
        self.is_staff, self.is_superuser = self.role in Right.SUPERVISE.roles, self.role == Role.ADMIN
        super().save(*args, **kwargs)

    def may(self, right: Right) -> bool:
        return self.is_active and self.role in right.roles

    # The admin panel asks these two. Roles answer, not Django's permission tables.
    def has_module_perms(self, app_label: str) -> bool:
        return self.may(Right.ADMINISTER if app_label in USER_APPS else Right.SUPERVISE)

    def has_perm(self, perm: str, obj: Any = None) -> bool:
        return self.has_module_perms(perm.partition(".")[0])


class Token(models.Model):
    """Only a hash is kept. The secret is random and long, so a fast hash is enough."""

    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    digest = models.CharField(max_length=64, unique=True, editable=False)
    starts_with = models.CharField(max_length=6, editable=False)
    made_at = models.DateTimeField(default=timezone.now, editable=False)
    revoked_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        verbose_name = "API token"

    def __str__(self) -> str:
        return f"{self.starts_with}… of {self.user}"

    @staticmethod
    def hashed(secret: str) -> str:
        return hashlib.sha256(secret.encode(errors="replace")).hexdigest()

    @classmethod
    def issue(cls, user: User) -> str:
        secret = secrets.token_hex(24)
        cls.objects.create(user=user, digest=cls.hashed(secret), starts_with=secret[:6])
        return secret

    @classmethod
    def owner(cls, secret: str) -> User | None:
        """Asked on every API request, so it goes without the ORM's query builder."""
        sql = (
            "SELECT u.id, u.username, u.role, u.is_active FROM accounts_user u JOIN accounts_token t ON "
            "t.user_id = u.id "
            "WHERE t.digest = %s AND t.revoked_at IS NULL AND u.is_active"
        )
        with connection.cursor() as cursor:
            cursor.execute(sql, [cls.hashed(secret)])
            found = cursor.fetchall()
        names = ["id", "username", "role", "is_active"]
        return User(**dict(zip(names, found[0], strict=True))) if found else None
