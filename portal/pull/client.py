"""Requests to one portal. URLs are built here and no redirect is followed, so the token stays with it."""

import hashlib
import re
import threading
import time
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests

from settlements.errors import InputError

T = TypeVar("T")
TRIES = 5
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30
_TIMEOUTS = (10, 120)


class PullError(Exception):
    """The portal or the network is at fault. Pulling again later may work."""


class Refused(InputError):
    def __init__(self, status: int, message: str, body: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.status, self.body = status, body or {}


class NoPortal(InputError):
    def __init__(self, url: str) -> None:
        super().__init__(f"{url} does not answer as a Nodal MIS portal does.")


def portal_url(text: str) -> str:
    """The site's root, from that or from any URL of its API."""
    try:
        parts = urlsplit(text.strip())
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        requests.Request("GET", text.strip()).prepare()
    except (ValueError, requests.RequestException):
        is_usable = False
    if not is_usable or "@" in parts.netloc or "\\" in parts.netloc:
        raise InputError(
            "URL: give the portal's address, as https://HOST or http://HOST:PORT, with no login."
        )
    return f"{parts.scheme}://{parts.netloc.lower()}{re.sub(r'/api/v1(/.*)?$', '', parts.path).rstrip('/')}"


class Portal:
    def __init__(self, url: str, token: str, say: Callable[[str], None]) -> None:
        if not re.fullmatch(r"[!-~]*", token):
            raise InputError("The token has a space or another character that no token has.")
        self.url, self.token, self.say = portal_url(url), token, say
        self.never_gives_up = False
        self.stopping = threading.Event()
        self._threads = threading.local()
        self._not_before = 0.0

    def json(self, path: str, **params: object) -> dict[str, Any]:
        def read(response: requests.Response) -> dict[str, Any]:
            is_json = "json" in response.headers.get("Content-Type", "")
            if is_json and isinstance(body := response.json(), dict):
                return body
            raise NoPortal(self.url)

        return self._get(path, params, read)

    def download(self, id: str, sha256: str, to: Path) -> None:
        def save(response: requests.Response) -> None:
            digest = hashlib.sha256()
            with to.open("wb") as file:
                for chunk in response.iter_content(1 << 16):
                    if self.stopping.is_set():
                        raise KeyboardInterrupt
                    digest.update(chunk)
                    file.write(chunk)
            if digest.hexdigest() != sha256:
                raise PullError(f"Posting {id} does not match its SHA-256.")

        self._get(f"postings/{id}/download/", {}, save)

    def _get(self, path: str, params: dict[str, Any], read: Callable[[requests.Response], T]) -> T:
        tries, pause = 1, _FIRST_PAUSE
        while True:
            try:
                with self._response(f"{self.url}/api/v1/{path}", params) as response:
                    return read(response)
            except (requests.RequestException, PullError) as error:
                why = str(error) if isinstance(error, PullError) else f"{self.url}: {_root_cause(error)}."
            if tries >= TRIES and not self.never_gives_up:
                raise PullError(why)
            self.say(f"{why} Trying again in {pause:g} s.")
            self._sleep(pause)
            tries, pause = tries + 1, min(2 * pause, _LONGEST_PAUSE)

    def _response(self, url: str, params: dict[str, Any]) -> requests.Response:
        """A successful one. A rate limit is no failure, however often it is met."""
        while True:
            self._sleep(0)  # Only to notice a stop.
            while (pause := self._not_before - time.monotonic()) > 0:
                self._sleep(pause)
            response = self._session().get(
                url, params=params, timeout=_TIMEOUTS, allow_redirects=False, stream=True
            )
            if (status := response.status_code) == 200:
                return response
            with response:
                asked = _retry_after(response.headers.get("Retry-After", ""))
                if status == 429 or (status == 503 and asked is not None):
                    self._hold_back(max(5 if asked is None else asked, 1))
                if status != 429:
                    raise self._error(response)

    def _hold_back(self, pause: float) -> None:
        """Every thread, and not just this one."""
        if self._not_before < time.monotonic():
            self.say(f"The portal asks for a pause of {pause:.0f} s.")
        self._not_before = max(self._not_before, time.monotonic() + pause)

    def _error(self, response: requests.Response) -> Exception:
        status = response.status_code
        if status >= 500 or status == 408:
            return PullError(f"{response.url} answered {status}.")
        if response.is_redirect:
            target = response.headers["Location"]
            return Refused(
                status, f"{self.url} redirects to {target!r}. If you trust that, give it as the URL."
            )
        try:
            detail = repr((body := response.json())["detail"])
        except (ValueError, KeyError, TypeError):
            detail, body = "Is that a Nodal MIS portal?", None
        refused = "The token" if status == 401 else response.url
        return Refused(status, f"{refused} was refused ({status}): {detail}", body)

    def _session(self) -> requests.Session:
        if (session := getattr(self._threads, "session", None)) is None:
            session = self._threads.session = requests.Session()
            # A proxy cannot read HTTPS, but would read the token in plain HTTP.
            session.trust_env = self.url.startswith("https:") or not self.token
            session.auth = self._sign  # As a header, it would give way to a .netrc file.
        return session

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self.token:
            request.headers["Authorization"] = f"Bearer {self.token}"
        return request

    def _sleep(self, seconds: float) -> None:
        if self.stopping.wait(min(seconds, threading.TIMEOUT_MAX)):
            raise KeyboardInterrupt


def _retry_after(text: str) -> float | None:
    """Seconds, or a date."""
    if re.fullmatch(r"[0-9]{1,9}", text.strip()):
        return int(text)
    try:
        return parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return None


def _root_cause(error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return getattr(error, "strerror", None) or str(error)
