"""A mirror of a portal that has been restored from an older backup, or has let postings expire."""

from portal.pull.command import main
from tests.portal.test_pull import serving, texts


def test_a_mirror_sets_aside_what_a_restore_lost_and_repeats_nothing(tmp_path, capsys):
    def post(text, minute, **changes):
        return portal.post(text, posted_at=f"2026-01-15T12:{minute}:00-06:00", **changes)

    with serving() as portal:
        kept = post("kept", 10)
        lost = [post("lost correction", 20, replaces=kept), post("lost", 25, subject="12:05")]
        lost.append(post("lost again", 30, replaces=lost[0]))
        assert main([portal.url, str(tmp_path)]) == 0

        del portal.postings[1:]
        portal.files = {kept: portal.files[kept]}
        post("posted anew", 45, subject="12:05")
        times = {"lost_after": "2026-01-15T12:10:00-06:00", "restored_at": "2026-01-15T12:40:00-06:00"}
        portal.faults["feed"] = [
            (400, {}, {"detail": "That cursor is lost.", "restores": [times]}),
            (200, {}, {"results": portal.postings, "next": None, "cursor": "2", "expired": 5}),
        ]
        assert main([portal.url, str(tmp_path)]) == 0
    assert [texts(tmp_path / each) for each in ("real", "replaced", "lost")] == [
        ["kept", "posted anew"],
        [],
        ["lost", "lost again", "lost correction"],
    ]
    assert portal.downloads().count(kept) == 1
    assert "expired before they could be fetched: 5" in capsys.readouterr().err
