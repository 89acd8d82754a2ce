"""Reads any answer as text, whatever file it is."""

import io
import re
import zipfile
from html.parser import HTMLParser

import polars as pl


def files_in(data, name=""):
    """Each name and its text, inside zips and workbooks too."""
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.namelist():
                yield from files_in(archive.read(member), member)
    else:
        yield name, pl.read_parquet(data).write_json() if data.startswith(b"PAR1") else data.decode()


def text_of(data):
    return " ".join(f"{name} {text}" for name, text in files_in(data))


def comparable(answer):
    """Without what differs between any two requests."""
    varying = r'(csrfmiddlewaretoken" value="|CSRFTOKEN"\] = "|\?next=|data-now=")[^"]*'
    return answer.status_code, re.sub(varying, "", text_of(answer.content))


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.scripts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.cdata_elem == "script" and data.strip():
            self.scripts.append((self.tags[-1][1].get("type"), data))

    def blocked_by_the_policy(self):
        inline = [text for kind, text in self.scripts if kind != "application/json"]
        return inline + [
            tag
            for tag, attributes in self.tags
            if tag == "style" or any(name == "style" or name.startswith("on") for name in attributes)
        ]


def waiting_poll(client, report):
    """The empty answer that the ASGI application would hold back, at the end of this report's feed."""
    cursor = client.get("/api/v1/feed/", {"report": report}).json()["cursor"]
    poll = client.get("/api/v1/feed/", {"report": report, "after": cursor})
    poll.request = poll.renderer_context["request"]  # The test client has put its own there.
    return poll
