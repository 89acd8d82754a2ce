"""A client that follows the feed and keeps its cursor, whatever happens to the portal."""

import hashlib
import http.client
import json
import threading

from tests.system.processes import http_get


class Refused(Exception):
    pass


def get(port, url, token):
    status, body = http_get(port, url, token)
    if status != 200:
        raise Refused(status, url, body[:200])
    return body


class Poller(threading.Thread):
    """It downloads what it hears of, or only `reports`, and moves its cursor once it has the whole page."""

    def __init__(self, port, token, clock, reports=None, wait=2):
        super().__init__(daemon=True)
        self.port, self.token, self.clock, self.reports, self.wait = port, token, clock, reports, wait
        self.seen, self.errors, self.cursor, self.ending = [], [], "start", threading.Event()

    def run(self):
        while not self.ending.is_set():
            try:
                page = json.loads(self._get(f"/api/v1/feed/?after={self.cursor}&wait={self.wait}"))
                self.seen += [self._downloaded(posting) for posting in page["results"]]
                self.cursor = page["cursor"]
            except (OSError, http.client.HTTPException, Refused) as error:
                self.errors.append(error)
                self.ending.wait(1)

    def wants(self, posting):
        return self.reports is None or posting["report"] in self.reports

    def _downloaded(self, posting):
        if not self.wants(posting):
            return posting
        digest = hashlib.sha256(self._get(posting["download_url"])).hexdigest()
        return posting | {"sha256_of_download": digest, "downloaded_at": self.clock.now()}

    def _get(self, url):
        return get(self.port, url, self.token)
