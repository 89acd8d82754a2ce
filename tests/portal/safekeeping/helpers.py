"""The commands as an operator runs them, and all that a portal holds and serves."""

import hashlib
import io

from django.apps import apps
from django.core.management import CommandError, call_command

from portal.config.services import storage_at
from portal.safekeeping import database, schema


def command(*arguments, status=0):
    output, ended = io.StringIO(), 0
    try:
        call_command(*map(str, arguments), stdout=output, stderr=output)
    except CommandError as error:
        ended = error.returncode
        output.write(str(error))
    except SystemExit as exit:
        ended = exit.code
    assert ended == status, output.getvalue()
    return output.getvalue()


def use_storage(settings, place):
    settings.STORAGES = settings.STORAGES | {"default": storage_at(str(place))}


def lose_everything(settings, new_storage):
    schema.start_empty(database.applied_steps())
    use_storage(settings, new_storage)


def overwrite(path, data):
    path.unlink()  # It may be a link to another test's file.
    path.write_bytes(data)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    overwrite(path, data)


def every_row():
    """As Django reads them, which the backup's own reading has no part in."""
    models = apps.get_models(include_auto_created=True)
    return {model._meta.db_table: list(model._base_manager.order_by("pk").values()) for model in models}


def feed(client, after=""):
    page = client.get("/api/v1/feed/", {"after": after, "limit": 1000}).json()
    assert page["next"] is None
    return page


def assert_all_download(client):
    for each in feed(client)["results"]:
        assert hashlib.sha256(client.get(each["download_url"]).content).hexdigest() == each["sha256"]
