"""Errors that say the database is down or cannot write. They are no fault of the input, so it is tried again."""

from django.db import InterfaceError, InternalError, OperationalError

# PostgreSQL reports some failed disk writes as internal errors.
OUTAGE = (OperationalError, InterfaceError, InternalError)
