"""A supervisor's answer to a proposed step."""

from datetime import date
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import transaction

from contracts.rules.codes import commodity_of
from surveillance.alerts import audit, review
from surveillance.alerts.models import Alert
from surveillance.engine.exact import micros, scaled
from surveillance.engine.ticks import Ticks
from surveillance.pipeline import evaluation
from surveillance.pipeline.waking import wake
from surveillance.prices.inputs import redo_days
from surveillance.prices.models import ContractDay, StepDecision
from surveillance.system import clock, locks


@transaction.atomic
def decide_step(contract: str, day: date, percent: Decimal, approved: bool, who: str) -> None:
    locks.hold([commodity_of(contract)])
    now, about = micros(clock.now()), {"contract": contract, "date": day}
    row = ContractDay.objects.filter(**about).defer(*ContractDay.HEAVY).first()
    if earlier := StepDecision.objects.filter(**about, percent=scaled(percent)).first():
        raise ValidationError(
            f"{earlier.who} has already {'approved' if earlier.approved else 'declined'} this step."
        )
    if not (row and (proposal := row.standing.proposal) and Decimal(proposal["limit_percent"]) == percent):
        raise ValidationError("This step is no longer proposed: the band has changed.")
    if row.final:
        raise ValidationError("The session is over, so the step can no longer be taken.")
    StepDecision.objects.create(**about, percent=scaled(percent), approved=approved, time=now, who=who)
    redo_days([(contract, day)], live=True)
    evaluation.contract_days(day, {contract: Ticks()}, now, live=True)
    audit.log(who, "approved a step" if approved else "declined a step", f"{contract} on {day} to {percent}%")
    asked = Alert.objects.filter(
        finding__scope=row.scope, finding__key=f"step_proposed|{proposal['limit_percent']}"
    )
    review.acknowledge(asked, who, f"{'Approved' if approved else 'Declined'} the step.")
    transaction.on_commit(lambda: wake("mail"))
