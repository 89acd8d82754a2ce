"""When the supervisor starts a process again. `tests/system/test_serve.py` has real ones."""

import signal
from itertools import pairwise
from types import SimpleNamespace

import pytest
from django.core.management import CommandError

from portal.processes import supervisor
from portal.processes.listening import Listener


@pytest.fixture
def watch(monkeypatch):
    """Looks after a worker each second, and gives its rests between lives of these lengths."""

    def rests(lives, is_ready=True):
        child, starts, clock = supervisor._Child("batch worker", ()), [], SimpleNamespace(now=1000)

        def start():
            ends_at = clock.now + [*lives, 1][len(starts)]
            child.process = SimpleNamespace(poll=lambda: 1 if clock.now >= ends_at else None)
            starts.append((clock.now, ends_at))

        monkeypatch.setattr(supervisor, "time", SimpleNamespace(monotonic=lambda: clock.now))
        monkeypatch.setattr(supervisor, "_end", lambda _: None)
        monkeypatch.setattr(child, "start", start)
        for clock.now in range(1000, 2000):
            if len(starts) <= len(lives):
                child.keep_running(is_ready)
        return [started - ended for (_, ended), (started, _) in pairwise(starts)]

    return rests


def test_a_process_that_keeps_stopping_rests_longer_until_it_has_lasted(watch):
    assert watch([2] * 8 + [60, 2]) == [0, 1, 2, 4, 8, 16, 16, 16, 0, 1]


def test_a_process_that_stops_before_the_portal_is_ready_stops_the_portal(watch):
    with pytest.raises(CommandError, match="The batch worker stopped with status 1"):
        watch([2], is_ready=False)


@pytest.mark.parametrize("under_nohup", [False, True])
def test_closing_the_terminal_stops_the_portal_unless_under_nohup(monkeypatch, under_nohup):
    monkeypatch.setattr(supervisor, "call_command", lambda *_, **__: None)
    usual = {each: signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    signal.signal(signal.SIGHUP, signal.SIG_IGN if under_nohup else lambda *_: None)
    went_on = False
    try:
        with supervisor.supervised(Listener(0)):
            signal.raise_signal(signal.SIGHUP)
            went_on = True
    finally:
        for each, handler in usual.items():
            signal.signal(each, handler)
    assert went_on == under_nohup
