"""Keeps the garbage collector off while a process loads, which saves a quarter of its start.

Imported modules live as long as the process. So they are not searched as they load, later, or at its exit.
"""

import gc


def begin() -> None:
    gc.disable()


def end() -> None:
    gc.freeze()
    gc.enable()
