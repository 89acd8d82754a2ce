from pathlib import Path
from unittest import mock

import pytest
from django.conf import settings
from django.core.management import call_command
from django.db import OperationalError
from django.test import Client

from portal.models import Input, Participant, Posting, Representation, Resource, Run, User
from settlements.errors import InputError
from tests.portal import test_limits
from tests.portal.market import rows, submit, with_token
from tests.portal.uploads import attached
from tests.samples import (
    NOON,
    auction_files,
    awards_file,
    battery_file,
    save,
    source,
    steady_fleet,
    three_bus,
    zone_load,
)


def everything_stored():
    files = sorted(Path(settings.MIS_HOME, "files").rglob("*"))
    return [
        model.objects.count() for model in (Input, Run, Posting, Participant, Resource, Representation)
    ], files


def state_of(resource):
    return source("state.csv", "time,resource,mw", f"{NOON.isoformat()},{resource},50")


@pytest.mark.parametrize(
    ("kind", "files", "message"),
    [
        ("network", auction_files()[:1], "this is not a MATPOWER case"),
        ("network", [three_bus(last_bus=9)], "row 14, column T_BUS: bus 9 is not in the bus table"),
        ("network", [three_bus(status=(1, 0, 0))], "the grid is in 2 pieces"),
        ("crr-results", [three_bus()], "no CRR auction result file"),
        (
            "crr-results",
            [*auction_files()[1:], awards_file(header="CRR_ID,MW")],
            "column Source: the column is missing",
        ),
        ("load", [source("l.csv", "time,load_zone,mw", "2026-01-15 12:00,LZ_9,5")], "has no Load Zone LZ_9"),
        ("resource-state", [state_of("GHOST")], "row 2, column resource: the network has no unit GHOST"),
        (
            "gredp",
            steady_fleet({("NEW", "NEWQSE"): 1, ("BETA_UNIT", "ALPHA"): 1}),
            "the Resource register has BETA",
        ),
        ("gredp", [battery_file("NEW_BATTERY")], "No QSE represents NEW_BATTERY on 2026-01-15"),
    ],
)
def test_bad_input_gets_a_clear_error_and_nothing_is_stored(real_time, kind, files, message):
    before = everything_stored()
    with pytest.raises(InputError) as caught:
        submit(kind, files)
    assert message in str(caught.value)
    assert everything_stored() == before


def test_the_same_files_twice_change_nothing_but_can_undo_a_correction(market):
    before = everything_stored()
    assert not submit("crr-results", auction_files(2026)).is_new
    assert everything_stored() == before
    submit("crr-results", auction_files(2026, beta_crr="1"))
    assert submit("crr-results", auction_files(2026)).is_new
    assert [row["crr_id"] for row in rows(with_token("beta"), "crr-awards")] == ["7700002"]


def test_one_company_may_be_both_a_qse_and_an_account_holder(market):
    roles = {each.code: (each.is_qse, each.is_crr_account_holder) for each in Participant.objects.all()}
    assert roles == {
        "ALPHA": (True, True),
        "BETA": (True, True),
        "GAMMA": (False, True),
        "OTHER": (False, False),
    }


def post(client, kind, *files):
    return client.post("/api/v1/inputs/", {"kind": kind, "files": attached(*files)})


@pytest.mark.parametrize(
    ("who", "kind", "file", "status"),
    [
        ("alpha-submitter", "resource-state", state_of("ALPHA_UNIT"), 201),
        ("alpha-admin", "resource-state", state_of("ALPHA_UNIT"), 201),
        ("alpha-viewer", "resource-state", state_of("ALPHA_UNIT"), 403),
        ("alpha-submitter", "resource-state", state_of("BETA_UNIT"), 400),
        ("alpha-submitter", "load", zone_load({NOON: 1}), 403),
        ("market-monitor", "load", zone_load({NOON: 1}), 403),
        (None, "load", zone_load({NOON: 1}), 401),
        ("staff", "load", zone_load({NOON: 1}), 201),
        ("staff", "nonsense", zone_load({NOON: 1}), 400),
    ],
)
def test_who_may_submit_what(real_time, who, kind, file, status):
    assert post(with_token(who) if who else Client(), kind, file).status_code == status
    assert Input.objects.count() == 1 + (status == 201)


def test_a_qses_error_does_not_say_which_resources_exist(real_time):
    alpha = with_token("alpha-submitter")
    real, invented = (post(alpha, "resource-state", state_of(name)).json() for name in ("BETA_UNIT", "GHOST"))
    assert real["detail"].replace("BETA_UNIT", "GHOST") == invented["detail"]
    assert (real["faults"][0]["row"], real["faults"][0]["column"]) == (2, "resource")


def test_a_large_upload_is_told_to_try_again_while_the_database_is_away(db):
    with mock.patch("portal.participants.tokens.find", side_effect=OperationalError):
        (status, _), taken = test_limits.post({"authorization": "Bearer any"}, 5, declared=True)
    assert (status, taken) == (503, 0)


def test_the_submit_command_exits_2_on_bad_input(db, tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        call_command("submit", "network", str(save(tmp_path, [three_bus(last_bus=9)])))
    assert (stopped.value.code, "three_bus.m, row 14, column T_BUS" in capsys.readouterr().err) == (2, True)


def test_adduser_prints_secrets_that_work(market, capsys):
    call_command("adduser", "analyst", "--participant", "beta")
    printed = dict(line.split(": ") for line in capsys.readouterr().out.splitlines())
    assert User.objects.get(username="analyst").check_password(printed["Password"])
    assert len(rows(Client(headers={"Authorization": f"Bearer {printed['Token']}"}), "crr-awards")) == 1
