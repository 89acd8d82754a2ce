"""The settings for the database, the broker and files: embedded, unless the environment names a service."""

import hashlib
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured

from portal.config.environment import env

# Without these, a host that vanishes is waited for until the kernel gives up, hours later.
_POSTGRESQL_PATIENCE = {
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
}
_REDIS_PATIENCE = {
    "socket_connect_timeout": 5,
    "socket_timeout": 30,
    "socket_keepalive": True,
    "health_check_interval": 30,
}


def database(home: Path) -> dict[str, Any]:
    chosen: dict[str, Any] = {"ENGINE": "django.db.backends.sqlite3", "NAME": home / "portal.sqlite3"}
    if env.str("DATABASE_URL", ""):
        chosen = env.db_url("DATABASE_URL")
    if "sqlite" in chosen.get("ENGINE", ""):
        # Without both WAL and IMMEDIATE, writes from several processes fail instead of waiting.
        chosen["OPTIONS"] = {
            "init_command": "PRAGMA journal_mode=WAL",
            "transaction_mode": "IMMEDIATE",
            "timeout": 60,
        }
    elif "postgresql" in chosen.get("ENGINE", ""):
        chosen["OPTIONS"] = _POSTGRESQL_PATIENCE | chosen.get("OPTIONS", {})
    return chosen


def broker_options(redis_url: str, secret_key: str, home: Path) -> dict[str, Any]:
    if redis_url:
        # Installations that share a Redis must not take each other's tasks.
        prefix = f"nodal-mis:{hashlib.sha256(secret_key.encode()).hexdigest()[:12]}:"
        return {"global_keyprefix": prefix, **_REDIS_PATIENCE}
    folders = dict.fromkeys(("data_folder_in", "data_folder_out", "control_folder"), str(home / "broker"))
    return {"polling_interval": 0.2, **folders}


def files(home: Path) -> dict[str, Any]:
    return storage_at(env.str("MIS_FILES_URL", "") or str(home / "files"))


def storage_at(place: str) -> dict[str, Any]:
    """An entry of STORAGES."""
    if Path(place).is_absolute():
        return {"BACKEND": "portal.storage.folder.DurableStorage", "OPTIONS": {"location": Path(place)}}
    url = urlsplit(place)
    if url.scheme != "s3" or not url.netloc or set(url.netloc) & set("@:") or url.query:
        raise ImproperlyConfigured(  # It does not quote the value, which may hold a key.
            "MIS_FILES_URL must be a folder's absolute path, or s3://BUCKET/PREFIX. "
            "Keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    return {
        "BACKEND": "portal.storage.bucket.BucketStorage",
        "OPTIONS": {
            "bucket_name": url.netloc,
            "location": unquote(url.path).strip("/"),
            "endpoint_url": env.str("MIS_S3_ENDPOINT", "") or None,
            "region_name": env.str("MIS_S3_REGION", "") or None,
        },
    }
