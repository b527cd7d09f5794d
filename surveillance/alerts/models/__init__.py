from surveillance.alerts.models.findings import Alert, Case, Finding, Note, Severity
from surveillance.alerts.models.mail import Dispatch, Letter, Subscription
from surveillance.alerts.models.trail import AuditEntry, AuditHead

__all__ = [
    "Alert",
    "AuditEntry",
    "AuditHead",
    "Case",
    "Dispatch",
    "Finding",
    "Letter",
    "Note",
    "Severity",
    "Subscription",
]
