"""A contract's terms in plain words, and what expires next."""

from decimal import Decimal
from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.shortcuts import render

from contracts import current
from contracts.rules import delivery
from contracts.rules.calendar import LONGEST_BREAK
from contracts.rules.codes import commodity_of
from contracts.rules.spec import Spec
from surveillance.accounts.roles import Right
from surveillance.engine.exact import unscaled
from surveillance.prices.expiries import expiry_of
from surveillance.prices.models import ContractDay
from surveillance.system import clock
from surveillance.web import plain_terms
from surveillance.web.access import SignedIn, needs
from surveillance.web.params import chosen_day
from surveillance.web.usual_days import usual_day


class LotForm(forms.Form):
    def __init__(self, spec: Spec, data: Any) -> None:
        super().__init__(data if "weight" in data else None, label_suffix="")
        self.spec = spec
        exact: dict[str, Any] = {"min_value": 0, "max_digits": 12, "decimal_places": 6}
        self.fields["weight"] = forms.DecimalField(label=f"Weight, {spec.quantity_unit}", **exact)
        for number, term in enumerate(spec.quality_terms):
            self.fields[f"assay{number}"] = forms.DecimalField(
                label=f"{term.name}, %", max_value=100, **exact
            )
        for number, term in enumerate(spec.quality_terms):
            if term.outbound_tolerance is not None:
                label = f"Outbound only: {term.name.lower()} on the last certificate, %"
                self.fields[f"certificate{number}"] = forms.DecimalField(
                    label=label, max_value=100, required=False, **exact
                )

    def verdict(self) -> delivery.Verdict | None:
        if not self.is_valid():
            return None

        def figures(prefix: str) -> dict[str, Decimal]:
            given = {
                term.name: self.cleaned_data.get(f"{prefix}{n}")
                for n, term in enumerate(self.spec.quality_terms)
            }
            return {name: value for name, value in given.items() if value is not None}

        return delivery.check_lot(
            self.spec, self.cleaned_data["weight"], figures("assay"), figures("certificate")
        )


@needs(Right.VIEW)
def terms(request: SignedIn, code: str) -> HttpResponse:
    rules = current.rulebook()
    day = chosen_day(request, usual_day(rules, code, clock.today()))
    if (spec := rules.spec(code, day)) is None:
        raise Http404(f"No spec covers {code} on {day}.")
    stored = (
        ContractDay.objects.filter(contract=code, date=day).defer(*ContractDay.HEAVY).first() or ContractDay()
    )
    known = (
        ("close", stored.close),
        ("last price", stored.standing.last),
        ("base price", stored.standing.base),
    )
    basis, price = next(((name, unscaled(price)) for name, price in known if price is not None), ("", None))
    value = None if price is None else spec.value(spec.lot_quantity, abs(price))
    floor, form = rules.margin_floor(spec, code, day), LotForm(spec, request.GET)
    rates = {side: floor.percent(side) for side in ("long", "short")}
    context = {
        "contract": code,
        "day": day,
        "spec": spec,
        "sections": plain_terms.sections(rules, spec, code),
        "versions": [other for other in rules.versions[spec.commodity] if other is not spec],
        "floor": floor,
        "price": price,
        "price_basis": basis,
        "lot_value": value,
        "rates": rates,
        "per_lot": {side: value * rate / 100 for side, rate in rates.items() if value and rate is not None},
        "form": form if spec.weight_tolerance_percent is not None or spec.quality_terms else None,
        "verdict": form.verdict(),
    }
    return render(request, "market/terms.html", context)


@needs(Right.VIEW)
def expiries(request: SignedIn) -> HttpResponse:
    rules = current.rulebook()
    day = chosen_day(request, clock.today())
    # Those just expired stay until they have been settled and paid for.
    codes = {*rules.live_contracts(day), *rules.live_contracts(day - LONGEST_BREAK)}
    dated = sorted((on, code) for code in codes if (on := rules.expiry_date(code)))
    nearest = {commodity_of(code): code for on, code in reversed(dated) if on >= day}
    in_focus = [code for on, code in dated if on >= day and nearest[commodity_of(code)] == code]
    in_focus += [code for on, code in reversed(dated) if on < day]
    detailed = [
        expiry
        for code in in_focus
        if (expiry := expiry_of(rules, code)) and (expiry.tender or expiry.settlement)
    ]
    context = {
        "day": day,
        "detailed": detailed,
        "listed": [
            {
                "contract": code,
                "date": on,
                "launch": rules.launch_date(code),
                "tender": min(rules.tender_days(code), default=None),
            }
            | {"days": (on - day).days, "beyond_calendar": on > rules.calendar_ends}
            for on, code in dated
            if on >= day
        ],
        "undated": sorted(code for code in rules.live_contracts(day) if not rules.expiry_date(code)),
    }
    return render(request, "market/expiries.html", context)
