"""The feed's view. Waiting needs a server, so tests/system/test_downloaders.py has that."""

import pytest

from tests.portal.market import submit, with_token
from tests.samples import auction_files


def test_the_feed_describes_a_posting_as_the_listing_does(db, clock):
    submit("crr-results", auction_files())
    clock.shift(0.25)
    submit("crr-results", auction_files(beta_crr="1"), reason="An id was wrong.")
    staff = with_token("staff")
    listed = staff.get("/api/v1/postings/").json()["results"]
    assert listed[0]["replaces"]
    assert staff.get("/api/v1/feed/?wait=1").json()["results"] == listed[::-1]


@pytest.mark.parametrize(
    ("url", "status", "message"),
    [
        ("feed/?wait=-1", 400, "wait: give a number of seconds"),
        ("feed/?wait=soon", 400, "wait: give a number of seconds"),
        ("crr/auctions/%00/", 400, "NUL character"),
        ("explain/bid/?auction=%00", 400, "NUL character"),
        ("postings/not-a-uuid/", 404, "Not found."),
    ],
)
def test_every_refusal_is_json(db, client, url, status, message):
    answer = client.get(f"/api/v1/{url}")
    assert (answer.status_code, message in answer.json()["detail"]) == (status, True)
