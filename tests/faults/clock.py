"""One clock for all processes of a portal. It runs at the usual speed, and a test can move it on."""

import os
import threading
import time
from datetime import UTC, datetime

import time_machine

_LOOK_EVERY = 0.1


class Clock:
    """A file holds how far it is ahead of the monotonic clock, which time-machine leaves alone."""

    def __init__(self, folder):
        self.file = folder / "clock"

    def timestamp(self):
        return time.monotonic() + self._lead()

    def now(self):
        return datetime.fromtimestamp(self.timestamp(), UTC)

    def move_to(self, moment):
        draft = self.file.with_suffix(".draft")
        draft.write_text(str(moment.timestamp() - time.monotonic()))
        draft.replace(self.file)

    def shift(self, length):
        self.move_to(self.now() + length)

    def govern_this_process(self):
        lead = self._lead()
        traveller = time_machine.travel(time.monotonic() + lead).start()
        time.time()  # It ticks from its first reading.

        def follow():
            nonlocal lead
            while True:
                if moved := self._lead() - lead:
                    traveller.shift(moved)
                    lead += moved
                time.sleep(_LOOK_EVERY)

        def start():
            threading.Thread(target=follow, daemon=True).start()

        start()
        os.register_at_fork(after_in_child=start)

    def _lead(self):
        return float(self.file.read_text())
