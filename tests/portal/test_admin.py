import re

import pytest
from django.core.management import call_command
from django.test import Client

from portal.models import Input, Participant, Posting, Resource, Run, User
from tests.portal.market import rows, signed_in, user, work
from tests.portal.uploads import ADMIN_UPLOAD, attached
from tests.samples import three_bus


@pytest.fixture
def staff(db):
    return signed_in("staff")


def upload(staff, case):
    return staff.post(ADMIN_UPLOAD, {"kind": "network", "qse": "Q", "files": attached(case)}, follow=True)


def test_staff_upload_an_input_and_get_it_back(staff):
    assert "row 14, column T_BUS" in upload(staff, three_bus(last_bus=9)).text
    assert "3 buses and 2 units" in upload(staff, three_bus()).text
    work()
    assert len(rows(staff, "base-points")) == 2
    assert staff.get(f"/admin/portal/input/{Input.objects.get().pk}/files/0/").content == three_bus().data


@pytest.mark.parametrize("model", [Posting, Input, Run])
def test_records_are_read_only(real_time, staff, model):
    record = f"/admin/portal/{model._meta.model_name}/{model.objects.first().pk}"
    assert [
        staff.post(f"{record}/{action}/", {"post": "yes"}).status_code for action in ("change", "delete")
    ] == [403] * 2
    assert staff.get("/admin/portal/posting/add/").status_code == 403


def test_a_rerun_needs_a_reason(real_time, staff):
    run = Run.objects.get(kind="sced")
    form = {"action": "run_again", "_selected_action": run.pk, "confirmed": "yes"}
    assert "This field is required" in staff.post("/admin/portal/run/", form).text
    staff.post("/admin/portal/run/", form | {"reason": "Checking"})
    assert Run.objects.get(status="queued").reason == "Checking"
    assert (
        f"{run.postings.count()} postings"
        in staff.get(f"/admin/portal/posting/?run__id__exact={run.pk}").text
    )


@pytest.mark.parametrize(("second_starts", "saved"), [("2026-01-31", False), ("2026-02-01", True)])
def test_a_resource_has_one_qse_on_any_day(real_time, staff, second_starts, saved):
    alpha, beta = Participant.objects.all()
    spans = {"0-qse": alpha.pk, "0-first_day": "2026-01-01", "0-last_day": "2026-01-31"}
    spans |= {"1-qse": beta.pk, "1-first_day": second_starts, "TOTAL_FORMS": 2, "INITIAL_FORMS": 0}
    staff.post(
        "/admin/portal/resource/add/", {"name": "NEW"} | {f"representations-{k}": v for k, v in spans.items()}
    )
    assert Resource.objects.filter(name="NEW").exists() is saved


def test_a_participants_role_needs_a_participant(real_time, staff):
    form = {
        "username": "new",
        "password1": "a long password",
        "password2": "a long password",
        "role": "viewer",
    }
    assert "need a participant" in staff.post("/admin/portal/user/add/", form).text
    staff.post("/admin/portal/user/add/", form | {"participant": Participant.objects.first().pk})
    assert not User.objects.get(username="new").is_staff


def test_staff_can_be_given_another_role(staff):
    colleague = User.objects.create_superuser("colleague")
    form = {"username": "colleague", "role": "market-monitor", "is_active": "on"}
    assert staff.post(f"/admin/portal/user/{colleague.pk}/change/", form).status_code == 302
    assert not User.objects.get(username="colleague").is_staff


def test_staff_issue_a_token_that_is_shown_once(real_time, staff):
    page = staff.post("/admin/knox/authtoken/add/", {"user": user("beta").pk}, follow=True)
    token = re.search(r"TOKEN (\w+)", page.text)[1]
    assert len(rows(Client(headers={"Authorization": f"Bearer {token}"}), "base-points")) == 1
    assert token not in staff.get("/admin/knox/authtoken/").text


def test_migrations_match_the_models(db):
    call_command("makemigrations", "--check", "--dry-run")
