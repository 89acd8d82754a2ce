"""The names of files that two processes stored at once."""

from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, default_storage

from portal.models import Input, Posting
from portal.storage.files import store
from tests.portal.market import submit
from tests.portal.safekeeping.helpers import command, flip_a_bit, lose_everything
from tests.samples import auction_files


def test_whoever_stores_second_gets_the_same_name(db):
    name = store("inputs", b"twice")
    assert default_storage.save(name, ContentFile(b"twice")) == name


def test_a_name_with_the_suffix_of_version_0_4_is_backed_up_and_verified(db, settings, tmp_path, monkeypatch):
    def second(storage, name, max_length=None):
        """As Django named it."""
        stem, dot, suffix = name.partition(".")
        return FileSystemStorage.get_alternative_name(storage, stem, dot + suffix)

    lose_everything(settings, tmp_path / "files")
    with monkeypatch.context() as patch:
        patch.setattr(default_storage.__class__, "get_available_name", second)
        submit("crr-results", auction_files())
    command("backup", tmp_path / "backups")
    lose_everything(settings, tmp_path / "new")
    command("restore", tmp_path / "backups")
    names = Posting.objects.first().file, Input.objects.get().files[0]["path"]
    for name in names:
        assert name.partition(".")[0][-8] == "_"
        flip_a_bit(tmp_path / "new" / name)
    found = command("verify", "--quick", status=1)
    assert [name for name in names if f"Altered: {name}" not in found] == []
