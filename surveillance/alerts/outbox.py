"""Sends letters, and keeps trying. A crash just after sending repeats one, with the same Message-ID."""

import logging
from contextlib import suppress
from datetime import timedelta
from email.utils import format_datetime
from smtplib import SMTPDataError, SMTPRecipientsRefused, SMTPSenderRefused

from django.core.mail import EmailMultiAlternatives, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.db.models import F, QuerySet
from django.utils import timezone

from surveillance.alerts.models import Letter

logger = logging.getLogger(__name__)
# Longer than a send can take, so that no second worker takes a letter that is on its way.
LEASE = timedelta(seconds=25)
LONGEST_WAIT = 60
ONLY_THIS_LETTER = (SMTPRecipientsRefused, SMTPSenderRefused, SMTPDataError, ValueError)


def _due() -> QuerySet[Letter]:
    return Letter.objects.filter(try_at__lte=timezone.now())


def failing() -> QuerySet[Letter]:
    return Letter.objects.filter(try_at__isnull=False).exclude(error="").order_by("id")


def send_due() -> None:
    server = None
    try:
        while letter := _due().order_by("attempts", "id").first():
            claim = _due().filter(pk=letter.pk, attempts=letter.attempts)
            if not claim.update(try_at=timezone.now() + LEASE, attempts=F("attempts") + 1):
                continue
            try:
                if server is None:
                    server = get_connection()
                    server.open()
                _send(letter, server)
            except ONLY_THIS_LETTER as error:
                _retry(Letter.objects.filter(pk=letter.pk), letter, error)
            except OSError as error:
                # The server is at fault, so the rest would each wait out the same timeout.
                _retry(_due() | Letter.objects.filter(pk=letter.pk), letter, error)
                return
            else:
                Letter.objects.filter(pk=letter.pk).update(try_at=None, sent_at=timezone.now(), error="")
    finally:
        if server:
            with suppress(OSError):
                server.close()


def _send(letter: Letter, server: BaseEmailBackend) -> None:
    headers = {
        "Message-ID": letter.message_id,
        "Date": format_datetime(letter.written_at),
        "Auto-Submitted": "auto-generated",
    }
    if letter.in_reply_to:
        headers |= {"In-Reply-To": letter.in_reply_to, "References": letter.in_reply_to}
    message = EmailMultiAlternatives(
        letter.subject, letter.text, to=[letter.address], headers=headers, connection=server
    )
    message.attach_alternative(letter.html, "text/html")
    if not message.send():
        raise ValueError("the user has no email address")


def _retry(letters: QuerySet[Letter], tried: Letter, error: Exception) -> None:
    cause = f"{type(error).__name__}: {error}"[:500]
    if cause != tried.error:
        logger.warning("Email to %s was not sent, and will be tried again: %s", tried.address, cause)
    wait = timedelta(seconds=min(2 ** min(tried.attempts, 10), LONGEST_WAIT))
    letters.update(try_at=timezone.now() + wait, error=cause)
