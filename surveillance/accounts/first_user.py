"""Until someone has a password, the server prints a private link with which to create the first admin."""

from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.utils.crypto import salted_hmac

from surveillance.accounts.models import User


def is_needed() -> bool:
    return (
        not User.objects.exclude(password__startswith=UNUSABLE_PASSWORD_PREFIX).exclude(password="").exists()
    )


def key() -> str:
    return salted_hmac("first user", "", algorithm="sha256").hexdigest()[:32]
