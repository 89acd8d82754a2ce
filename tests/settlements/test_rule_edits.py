from dataclasses import replace
from datetime import date

import pytest

from settlements.rulebook import DateEdit, Rulebook, Rules, ValueEdit, parameters
from settlements.rulebook.limits import conflict_in, value_faults
from settlements.rulebook.register import parameters_of


def test_an_edited_value_holds_until_the_next_value_starts():
    edits = (ValueEdit("SWCAP", date(2012, 3, 1), 3200), ValueEdit("SWCAP", date(2011, 2, 1), 3100))
    days = [date(2011, 1, 31), date(2011, 2, 1), date(2012, 7, 31), date(2012, 8, 1)]
    assert [Rulebook(values=edits).on(day).value("SWCAP") for day in days] == [2250, 3100, 3200, 4500]


def test_a_revisions_date_moves_its_values_and_can_be_confirmed():
    rulebook = Rulebook(dates=(DateEdit("NPRR354", date(2013, 1, 1), confirmed=True),))
    assert [rulebook.on(day).value("P1") for day in (date(2012, 12, 31), date(2013, 1, 1))] == [100, 90]
    assert "NPRR354" not in rulebook.on(date(2013, 1, 1)).record()["unconfirmed"]


def test_a_what_if_keeps_the_edits_but_for_a_value_that_its_revision_sets():
    values = (ValueEdit("K1", date(2012, 1, 1), 7), ValueEdit("KIRR", date(2012, 1, 1), 12))
    edited = Rulebook(dates=(DateEdit("NPRR377", date(2012, 1, 1)),), values=values)
    rules = replace(edited, switched_on=frozenset({"RTCB"})).on(date(2012, 6, 1))
    assert (rules.has("NPRR377"), rules.value("K1"), rules.value("KIRR")) == (True, 7, 5)


def test_a_record_keeps_edited_values():
    day = date(2012, 6, 1)
    record = Rulebook(values=(ValueEdit("GIHR", day, (9, 13)),)).on(day).record()
    assert Rules.recorded(record, day).values("GIHR") == [9, 13]
    assert "GIHR" in record["unconfirmed"]
    assert Rules.recorded(record, day).record() == record


def test_the_register_lists_only_values_that_ever_apply():
    rulebook = Rulebook(dates=(DateEdit("RTCB", date(2014, 1, 1)),))
    [cap] = (each for each in parameters_of(rulebook.on(date(2020, 1, 1))) if each["name"] == "SWCAP")
    assert [each["value"] for each in cap["versions"]] == [2250, 3000, 4500, 5000, 2000]


def test_the_data_files_pass_their_own_checks():
    for name, about in parameters().items():
        assert not [fault for entry in about["values"] for fault in value_faults(name, entry["value"])]
    assert conflict_in(Rulebook()) is conflict_in(Rulebook("filed")) is None


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("K1", "5", "takes one number"),
        ("K1", True, "takes one number"),
        ("K1", [5], "takes one number"),
        ("K1", 101, "from 0 to 100 %"),
        ("Q1", -1, "from 0 to"),
        ("Q1", float("nan"), "from 0 to"),
        ("GIHR", [1, 2, 3], "takes 2 numbers"),
        ("FINAL_DAYS", 55.5, "whole number"),
        ("CAP_BASE_CASE", 0, "above zero"),
        ("OFFER_FLOOR", 10, "below zero"),
        ("SHORTFALL_STEPS_MW", [5, 4, 20, 30, 40, 50, 100], "above the one before"),
    ],
)
def test_a_value_that_cannot_be_used_is_refused(name, value, fault):
    assert fault in next(value_faults(name, value))
