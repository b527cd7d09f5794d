"""When a contract launches, tenders and expires."""

from calendar import monthrange
from datetime import date
from itertools import islice

from contracts.rules.calendar import Calendar
from contracts.rules.codes import add_months
from contracts.rules.spec import Spec


def expiry_date(spec: Spec, calendar: Calendar, month: date) -> date | None:
    if spec.expiry_day is None:
        return None
    day = min(spec.expiry_day, monthrange(month.year, month.month)[1])
    return next(calendar.working_days(month.replace(day=day), -1))


def launch_date(spec: Spec, calendar: Calendar, month: date) -> date | None:
    listed = [launch.opens_on for launch in spec.launches if launch.expiry_month == month]
    if listed:
        return next(calendar.working_days(listed[0]))
    if spec.launch_months_ahead is None:
        return None
    return next(calendar.working_days(add_months(month, -spec.launch_months_ahead)))


def near_month_start(calendar: Calendar, month: date) -> date:
    return next(calendar.working_days(month))


def tender_days(spec: Spec, calendar: Calendar, expiry: date) -> list[date]:
    return sorted(islice(calendar.working_days(expiry, -1), spec.tender_days or 0))


def pay_in_date(spec: Spec, calendar: Calendar, tendered: date, expiry: date) -> date | None:
    if spec.pay_in_days is None:
        return None
    return calendar.working_days_after(expiry if spec.pay_in_after_expiry else tendered, spec.pay_in_days)
