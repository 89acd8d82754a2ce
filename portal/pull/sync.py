"""Brings a mirror up to date with a portal's feed."""

import hashlib
import json
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from portal.pull.client import NoPortal, Portal, PullError, Refused
from portal.pull.mirror import LOST, Mirror, Posting
from settlements.errors import InputError

PAGE, DOWNLOADS_AT_ONCE, WAIT = 500, 3, 50


@dataclass
class Tally:
    postings: int = 0
    corrections: int = 0
    repairs: int = 0
    size: int = 0
    reached: str = ""

    def __str__(self) -> str:
        repairs = f", {self.repairs:,} repaired" if self.repairs else ""
        reached = f", posted up to {self.reached}" if self.reached else ""
        new = f"{self.postings:,} new" + (f" ({self.corrections:,} corrected)" if self.corrections else "")
        return f"{new}{repairs}, {self.size / 1e6:,.1f} MB{reached}"


class Sync:
    def __init__(
        self, portal: Portal, mirror: Mirror, reports: Collection[str], progress: Callable[[Tally], None]
    ) -> None:
        self.portal, self.mirror, self.reports, self.progress = portal, mirror, sorted(set(reports)), progress
        self.tally = Tally()
        self.threads = ThreadPoolExecutor(DOWNLOADS_AT_ONCE)

    def close(self) -> None:
        self.portal.stopping.set()
        self.threads.shutdown(cancel_futures=True)

    def begin(self, recheck: bool) -> None:
        """A cursor holds only for the same token and reports. With others, the feed is read again."""
        known = [each.get("slug") for each in self.portal.json("reports/").get("results", ())]
        if unknown := [slug for slug in self.reports if slug not in known]:
            choices = ", ".join(known)
            raise InputError(
                f"--report: there is no {unknown[0]!r} that you may see. Choose from: {choices}."
            )
        self._refuse_another_portal()
        view = hashlib.sha256(
            json.dumps([self.portal.token, self.reports, sorted(known)]).encode()
        ).hexdigest()
        cursor = "" if recheck or view != self.mirror.remembered("view") else self.mirror.remembered("cursor")
        self.mirror.remember(url=self.portal.url, view=view, cursor=cursor)
        self._repair(self.mirror.damaged(read_all=recheck))

    def _repair(self, damaged: list[Posting]) -> None:
        for posting in damaged:
            try:
                self.mirror.add(posting, self._fetch(posting))
            except Refused as refusal:
                if refusal.status not in (404, 410):
                    raise
                why = "this token cannot fetch it again" if refusal.status == 404 else "it has expired"
                self.portal.say(f"{posting.path} is gone or changed, and {why}.")
            else:
                self.tally.repairs += 1
                self.progress(self.tally)
        self.mirror.index.commit()

    def _refuse_another_portal(self) -> None:
        """The same portal may have moved."""
        before, latest = self.mirror.remembered("url"), self.mirror.latest_id()
        if latest and before != self.portal.url:
            try:
                self.portal.json(f"postings/{latest}/")
            except Refused:
                raise InputError(f"{self.mirror.root} mirrors {before}. Choose another folder.") from None

    def catch_up(self, wait: int = 0) -> None:
        while self._page(wait):
            wait = 0

    def await_more(self) -> None:
        began = time.monotonic()
        before = self.mirror.remembered("cursor")
        self.catch_up(WAIT)
        if self.mirror.remembered("cursor") == before:
            time.sleep(max(began + 1 - time.monotonic(), 0))  # A server without ASGI does not wait.

    def _page(self, wait: int) -> bool:
        """Whether there is more. The cursor moves only once every file before it is in place."""
        cursor, only = self.mirror.remembered("cursor"), self.reports[0] if len(self.reports) == 1 else None
        try:
            page = self.portal.json("feed/", after=cursor, limit=PAGE, report=only, wait=wait or None)
        except Refused as refusal:
            if not (cursor and refusal.status == 400 and "cursor" in str(refusal)):
                raise
            self._withdraw_lost(refusal.body.get("restores", []))
            self.portal.say("The portal no longer takes the cursor, so the feed is read from its start.")
            self.mirror.remember(cursor="")
            return True
        if not (isinstance(page.get("results"), list) and isinstance(page.get("cursor"), str)):
            raise NoPortal(self.portal.url)
        if isinstance(expired := page.get("expired"), int):
            self.portal.say(f"Postings that expired before they could be fetched: {expired:,}.")
        postings = map(Posting.read, page["results"])
        wanted = [each for each in postings if not self.reports or each.described["report"] in self.reports]
        self._store([each for each in wanted if not self.mirror.path_of(each.id)])
        self.mirror.remember(cursor=page["cursor"])
        return bool(page.get("next"))

    def _withdraw_lost(self, restores: list[dict[str, str]]) -> None:
        """Those that the portal posted after its backup, and no longer has."""
        try:
            spans = list(map(_lost_span, restores))
        except (KeyError, TypeError, ValueError) as error:
            raise PullError(f"The portal's list of restores cannot be read: {error!r}.") from error
        for span in reversed(spans):
            lost = [each for each in self.mirror.posted_within(*span) if self._is_unknown(each)]
            for posting in lost:
                self.mirror.withdraw(posting)
            if lost:
                self.portal.say(f"The portal was restored from a backup. Moved to {LOST}/: {len(lost):,}.")

    def _is_unknown(self, posting: Posting) -> bool:
        try:
            self.portal.json(f"postings/{posting.id}/")
        except Refused as refusal:
            return refusal.status == 404
        return False

    def _store(self, postings: Sequence[Posting]) -> None:
        """They are fetched side by side, and put in place in the feed's order."""
        for posting, draft in zip(postings, self.threads.map(self._fetch, postings), strict=True):
            self.tally.size += draft.stat().st_size if draft else 0
            self.mirror.add(posting, draft)
            self.tally.postings += 1
            self.tally.corrections += bool(posting.replaces)
            self.tally.reached = f"{posting.described.get('posted_at')!s:.16}".replace("T", " ")
            self.progress(self.tally)

    def _fetch(self, posting: Posting) -> Path | None:
        if self.mirror.is_intact(posting):
            return None  # An earlier pull was killed before it could note this.
        draft = self.mirror.draft_for(posting)
        self.portal.download(posting.id, posting.sha256, draft)
        return draft


def _lost_span(restore: dict[str, str]) -> tuple[datetime | None, datetime]:
    after = datetime.fromisoformat(restore["lost_after"]) if restore["lost_after"] else None
    return after, datetime.fromisoformat(restore["restored_at"])
