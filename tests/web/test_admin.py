import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from contracts import current
from contracts.documents import Draft
from contracts.models import Change, Holiday, Policy, SpecVersion
from surveillance.positions.models import ClientGroup
from tests.support.market import set_policy, spec_row


@pytest.fixture
def admin(market, signed_in):
    return signed_in("supervisor")


def resubmit(client, address, **typed):
    """Open an admin form, and send it back as a browser would with a few fields changed."""
    return client.post(address, opened(client, address) | typed, follow=True)


def opened(client, address):
    context = client.get(address).context
    formsets = [inline.formset for inline in context["inline_admin_formsets"]]
    forms = [
        context["adminform"].form,
        *(f for formset in formsets for f in (formset.management_form, *formset.forms)),
    ]
    shown = {
        field.html_name: field.field.widget.format_value(field.value()) or field.value()
        for form in forms
        for field in form
    }
    data = {name: value for name, value in shown.items() if value is not None and value is not False}
    return data | {"why": "Circular 1"}


def change_form(record):
    return f"/admin/{record._meta.app_label}/{record._meta.model_name}/{record.pk}/change/"


def test_saving_an_untouched_form_changes_nothing(admin):
    for commodity in ("NSE:NICKEL", "NCDEX:CASTOR", "MCX:GOLD"):
        assert "Nothing was changed" in resubmit(admin, change_form(spec_row(commodity))).text


def test_the_ladder_is_edited_in_fields_and_the_log_shows_before_and_after(admin):
    resubmit(admin, change_form(spec_row()), **{"slabs-1-percent": "10"})
    assert [slab.percent for slab in current.rulebook().versions["NSE:NICKEL"][0].slabs] == [6, 10]
    log = admin.get(change_form(Change.objects.get())).text
    assert all(text in log for text in ("supervisor", "Circular 1", "base price: 9;", "base price: 10;"))


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [
        ({"why": ""}, "This field is required"),
        ({"tick": "0"}, "must be more than zero"),
        ({"slabs-1-percent": "5"}, "must widen, but 5% follows 6%"),
        ({"slabs-0-DELETE": "on", "slabs-1-DELETE": "on"}, "at least one slab"),
        ({"first_expiry": "soon", "opens": "", "lot_unit": ""}, "Give a month, such as 2024-04"),
    ],
)
def test_a_wrong_form_is_refused_in_the_users_words(admin, typed, complaint):
    assert complaint in resubmit(admin, change_form(spec_row()), **typed).text
    assert not Change.objects.exists()


def test_copy_as_new_version_carries_every_term(admin):
    original = spec_row("NCDEX:CASTOR", "2")
    address = f"/admin/contracts/specversion/add/?copy={original.pk}"
    assert "This overlaps version" in resubmit(admin, address).text
    resubmit(admin, address, valid_from="2027-01-01")
    expected = Draft.of(original).document() | {"version": "3", "valid_from": "2027-01-01", "source": ""}
    assert Draft.of(spec_row("NCDEX:CASTOR", "3")).document() == expected


def test_with_four_eyes_a_form_and_a_deletion_wait_for_a_second_person(admin, signed_in):
    set_policy(four_eyes=True)
    assert "waits for a second person" in resubmit(admin, change_form(spec_row()), tick="0.05").text
    admin.post(change_form(spec_row("MCX:LEAD")).replace("change/", "delete/"), {"why": "Not traded"})
    waiting = list(Change.objects.filter(status="waiting"))
    assert (
        "someone else must approve" in admin.post(change_form(waiting[0]), {"approve": ""}, follow=True).text
    )
    assert (str(spec_row().tick), SpecVersion.objects.filter(symbol="LEAD").count()) == ("0.1", 1)
    second = signed_in("supervisor", "second")
    for change in waiting:
        second.post(change_form(change), {"approve": ""})
    assert (str(spec_row().tick), SpecVersion.objects.filter(symbol="LEAD").count()) == ("0.05", 0)


def test_a_clubbed_group_is_kept_in_the_admin(admin):
    resubmit(
        admin,
        "/admin/positions/clientgroup/add/",
        name="FAMILY",
        **{"accounts-0-client": "A", "accounts-1-client": "B"},
    )
    assert [account.client for account in ClientGroup.objects.get().accounts.all()] == ["A", "B"]


def test_rules_are_exported_and_imported_on_a_page(admin):
    exported = admin.get("/admin/rule-files/?export=1").content.replace(b"Ayodhya consecration", b"Renamed")
    response = admin.post(
        "/admin/rule-files/",
        {"file": SimpleUploadedFile("rules.toml", exported), "why": "A test"},
        follow=True,
    )
    assert "Changes: 1." in response.text
    assert Holiday.objects.filter(name="Renamed").exists()


@pytest.mark.parametrize(
    ("record", "field"), [(spec_row, "limit_run_days"), (Policy.objects.get, "quiet_minutes")]
)
def test_a_form_left_open_cannot_undo_a_colleagues_change(admin, record, field):
    address = change_form(record())
    stale = opened(admin, address)
    resubmit(admin, address, **{field: "7"})
    assert "someone has changed this since you opened it" in admin.post(address, stale).text
    assert getattr(record(), field) == 7


def test_a_new_version_with_no_first_day_is_refused_unless_it_is_for_earlier_days(admin):
    address = f"/admin/contracts/specversion/add/?copy={spec_row().pk}"
    assert "only the days before version 1 starts" in resubmit(admin, address).text
    assert "saved" in resubmit(admin, address, valid_until="2023-10-15").text
    assert SpecVersion.objects.filter(exchange="NSE").count() == 2


@pytest.mark.parametrize(
    ("day", "exchanges", "said"),
    [("2027-01-26", "NES", "NES has no spec"), ("2062-01-26", "NSE", "Check the year")],
)
def test_a_slip_in_a_holiday_is_refused_in_a_form_and_in_a_list(admin, day, exchanges, said):
    assert (
        said in resubmit(admin, "/admin/contracts/holiday/add/", date=day, name="A", exchanges=exchanges).text
    )
    rows = f"date,name,morning,evening,exchanges\n{day},A,closed,closed,{exchanges}\n".encode()
    page = admin.post(
        "/admin/rule-files/", {"file": SimpleUploadedFile("days.csv", rows), "why": "A test"}, follow=True
    )
    assert "days.csv, row 2" in page.text
    assert said in page.text
    assert not Change.objects.exists()


def test_a_second_person_approves_a_whole_list_of_holidays_at_once(admin, signed_in):
    set_policy(four_eyes=True)
    rows = b"date,name,morning,evening\n2027-01-26,A,closed,closed\n2027-08-16,B,closed,open\n"
    admin.post("/admin/rule-files/", {"file": SimpleUploadedFile("days.csv", rows), "why": "A test"})
    chosen = {
        "action": "approve",
        "_selected_action": [one.pk for one in Change.objects.filter(status="waiting")],
    }
    for client, count in ((admin, 0), (signed_in("supervisor", "second"), 2)):
        client.post("/admin/contracts/change/", chosen)
        assert Holiday.objects.filter(date__year=2027).count() == count
