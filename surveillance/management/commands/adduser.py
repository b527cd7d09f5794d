import sys
from getpass import getpass
from typing import Any

from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser

from contracts.documents import explain
from surveillance.accounts.models import User
from surveillance.accounts.roles import Role
from surveillance.alerts import audit
from surveillance.management import base


class Command(base.Command):
    help = "Add a user. Asks for a password on a terminal, else leaves none."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("--role", required=True, choices=Role.values)
        parser.add_argument("--email", default="")

    def handle(self, *_: Any, **options: Any) -> None:
        user = User(username=options["name"], role=options["role"], email=options["email"])
        user.set_unusable_password()
        try:
            user.full_clean()
            if user.role != Role.FEED and sys.stdin and sys.stdin.isatty():
                password = getpass()
                if password != getpass("Password again: "):
                    base.refuse("the passwords differ.")
                validate_password(password, user)
                user.set_password(password)
        except ValidationError as error:
            base.refuse(explain(error))
        user.save()
        audit.log(base.operator(), "added a user", user.username, user.role)
        self.stderr.write(f"Added {user} as {user.role}.")
        if user.role != Role.FEED and not user.has_usable_password():
            self.stderr.write(f"To let them sign in: bandwatch changepassword {user}")
