import tomllib

import pytest
from django.core.exceptions import ValidationError

from contracts import changes, current, rulefile, shipped
from contracts.documents import Draft
from contracts.models import Change, Holiday, Policy, Shipped, SpecVersion
from surveillance.intake.rule_files import import_file
from surveillance.prices.models import ContractDay
from tests.support.market import CASTOR, NICKEL, edit, set_policy, spec_row, tick
from tests.support.services import shared

pytestmark = pytest.mark.django_db


def slabs(*percents):
    return [{"percent": percent, "cooling_off_minutes": 15 * bool(n)} for n, percent in enumerate(percents)]


def copy(**settings):
    return changes.submit(
        SpecVersion, None, Draft.of(spec_row()).document() | {"version": "2"} | settings, "editor", "a test"
    )


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"tick": "0"}, "more than zero"),
        ({"lot_size": "-1"}, "more than zero"),
        ({"slabs": []}, "at least one slab"),
        ({"slabs": slabs(6, 6)}, "must widen, but 6% follows 6%"),
        ({"slabs": [{"percent": 6, "cooling_off_minutes": 15}]}, "first slab"),
        ({"closes": "08:00"}, "close must come after the open"),
        ({"price_unit": "barrel"}, "cannot be priced by the barrel"),
        ({"step_on_move": False, "step_on_parity": False}, "at least one test"),
        ({"valid_until": "2020-01-01"}, "before the first"),
        ({"symbol": "nickel bar"}, "capital letters"),
        ({"quality_terms": [{"name": "Purity"}]}, "minimum, a maximum"),
        ({"tik": "1"}, "Unknown setting: tik"),
    ],
)
def test_a_wrong_spec_is_refused_in_plain_words(settings, complaint):
    with pytest.raises(ValidationError, match=complaint):
        edit(spec_row(), **settings)
    assert not Change.objects.exists()


def test_versions_may_follow_each_other_but_not_overlap():
    with pytest.raises(ValidationError, match="overlaps version 1"):
        copy()
    edit(spec_row(), valid_until="2024-06-30")
    with pytest.raises(ValidationError, match="overlaps version 1"):
        copy(valid_from="2024-06-30", valid_until="")
    assert copy(valid_from="2024-07-01", valid_until="").status == "applied"


def test_a_change_keeps_before_after_who_and_why():
    change = edit(spec_row(), tick="0.05")
    assert (change.before["tick"], change.after["tick"], change.who, change.why) == (
        "0.1",
        "0.05",
        "editor",
        "a test",
    )
    assert edit(spec_row(), tick="0.050") is None


class TestFourEyes:
    @pytest.fixture(autouse=True)
    def waiting(self):
        set_policy(four_eyes=True)
        self.change = edit(spec_row(), slabs=slabs(5, 9))

    def first_slab(self):
        return current.rulebook().versions["NSE:NICKEL"][0].slabs[0].percent

    def test_a_change_is_not_in_force_until_someone_else_approves(self):
        with pytest.raises(ValidationError, match="someone else"):
            changes.decide(self.change.pk, "editor", approve=True)
        assert self.first_slab() == 6
        assert changes.decide(self.change.pk, "second", approve=True).decided_by == "second"
        assert self.first_slab() == 5

    def test_a_declined_change_stays_declined(self):
        changes.decide(self.change.pk, "second", approve=False)
        with pytest.raises(ValidationError, match="already been declined"):
            changes.decide(self.change.pk, "third", approve=True)
        assert self.first_slab() == 6

    def test_approval_cannot_overwrite_a_change_made_since(self):
        changes.decide(edit(spec_row(), tick="0.05").pk, "second", approve=True)
        with pytest.raises(ValidationError, match="changed since"):
            changes.decide(self.change.pk, "second", approve=True)

    def test_one_person_can_neither_switch_it_off_nor_import_around_it(self):
        set_policy(four_eyes=False)
        import_file(
            "rules.toml",
            rulefile.export().replace('tick = "0.1"', 'tick = "0.2"').encode(),
            "editor",
            "a test",
        )
        assert Policy.objects.get().four_eyes
        assert str(spec_row().tick) == "0.1"


@pytest.mark.parametrize(
    ("version", "governed"),
    [("1", {f"{CASTOR} 2023-12-15", "NCDEX:CASTOR:2024-03 2023-12-18"}), ("2", {f"{CASTOR} 2023-12-18"})],
)
def test_a_change_evaluates_again_the_days_it_governs_and_no_others(market, version, governed):
    days = (("2023-12-15", CASTOR), ("2023-12-18", CASTOR), ("2023-12-18", "NCDEX:CASTOR:2024-03"))
    market.load(
        [
            *(tick(f"{day} 11:00:00", 6900, contract) for day, contract in days),
            tick("2023-12-18 11:00:00", 1400, NICKEL),
        ]
    )
    edit(spec_row("NCDEX:CASTOR", version), slabs=slabs(3, 6))
    assert {day.scope for day in ContractDay.objects.filter(stale=True)} == governed
    market.work()
    assert {f"{found['contract']} {found['time'][:10]}" for found in market.findings("breach")} == governed


def test_deleting_a_spec_leaves_its_days_visibly_unwatched(market):
    market.load([tick("10:00:00", "1459.40")])
    changes.submit(SpecVersion, spec_row(), None, "editor", "a test")
    market.work()
    assert [finding["event"] for finding in market.findings()] == ["no_spec"]


def test_an_export_restores_the_rules_and_importing_it_again_changes_nothing():
    exported = rulefile.export()
    edit(spec_row(), tick="0.05")
    changes.submit(SpecVersion, spec_row("BSE:ZINC"), None, "editor", "a test")
    assert len(import_file("rules.toml", exported.encode(), "editor", "a test")) == 2
    assert import_file("rules.toml", exported.encode(), "editor", "a test") == []
    assert tomllib.loads(rulefile.export()) == tomllib.loads(exported)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("format = 2", "format = 1"),
        ("format = 1\n[[spec]", "not a rulebook file"),
        ("format = 1\nspec = [1]", "spec 1: Expected a table"),
        (
            'format = 1\nholiday = [{date = 2027-01-26, name = "A"}, {date = "soon", name = "B"}]',
            "holiday 2: date",
        ),
    ],
)
def test_a_wrong_rule_file_imports_nothing(content, complaint):
    with pytest.raises(rulefile.RuleFileError, match=complaint):
        import_file("rules.toml", content.encode(), "editor", "a test")
    assert not Holiday.objects.filter(date__year=2027).exists()


def test_an_imported_holiday_list_closes_its_days_and_ends_the_warning(market):
    market.load([tick("2027-01-26 10:00:00", "1459.40", "NSE:NICKEL:2027-03")])
    listed = (
        "Holidays 2027\nDate;Holiday;Morning;Evening\n26 Jan 2027;Republic "
        "Day;Closed;Closed\n25/12/2027;Christmas;closed;closed\n"
    )
    import_file("list.csv", listed.encode(), "editor", "a test")
    market.at("2027-02-01 08:00:00").work()
    assert market.story("breach", "outside_session") == ["10:00:00 outside_session"]
    assert current.rulebook().calendar_ends.isoformat() == "2027-12-25"


def test_a_holiday_list_with_a_wrong_row_names_it():
    with pytest.raises(
        rulefile.RuleFileError, match=r"list\.csv, row 2: evening 'maybe' is neither open nor closed"
    ):
        import_file(
            "list.csv",
            b"date,name,morning,evening\n2027-01-26,Republic Day,closed,maybe\n",
            "editor",
            "a test",
        )


@pytest.mark.parametrize("name", ["holidays", "special_sessions"])
def test_the_reference_calendars_import_as_no_change(name):
    assert import_file(f"{name}.csv", shared(f"calendar/{name}.csv").read_bytes(), "editor", "a test") == []


def test_an_upgrade_updates_untouched_specs_and_leaves_edits_and_deletions(monkeypatch):
    edit(spec_row(), tick="0.05")
    changes.submit(SpecVersion, spec_row("MCX:LEAD"), None, "editor", "a test")
    SpecVersion.objects.filter(symbol="GOLDM").delete()
    Shipped.objects.filter(key__contains="GOLDM").delete()
    newer = shipped.drafts()
    for draft in newer.values():
        draft.record.notes = "from the next release"
    monkeypatch.setattr(shipped, "drafts", lambda: newer)
    shipped.install()
    assert (str(spec_row().tick), spec_row().notes[:3]) == ("0.05", "NSE")
    assert not SpecVersion.objects.filter(symbol="LEAD").exists()
    assert spec_row("BSE:ZINC").notes == spec_row("MCX:GOLDM").notes == "from the next release"
