"""Bad input, reported by place and cause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

MAX_FAULTS, MAX_FAULTS_SHOWN = 10_000, 25


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input. `row` counts as a spreadsheet or text editor does."""

    cause: str
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        parts = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        place = ", ".join(part for part in parts if part)
        return f"{place}: {self.cause}" if place else self.cause


class InputError(Exception):
    """The input cannot be used. The message is written for whoever supplied it.

    `faults` has the first `MAX_FAULTS`, and at least `unlisted` more were found.
    """

    shown = MAX_FAULTS_SHOWN

    def __init__(self, *faults: Fault | str, unlisted: int = 0) -> None:
        super().__init__(*faults[:MAX_FAULTS])
        self.faults = [Fault(fault) if isinstance(fault, str) else fault for fault in self.args]
        self.unlisted = unlisted + len(faults) - len(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[: self.shown]]
        if more := len(self.faults) - len(lines) + self.unlisted:
            lines.append(f"... and {'at least ' * bool(self.unlisted)}{more:,} more.")
        return "\n".join(lines)


class EveryFault(InputError):
    """For input that is checked whole: its message leaves no listed fault out."""

    shown = MAX_FAULTS


class Gathering:
    """Collects the faults of several files or steps, and raises them together as its block ends."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []

    def __enter__(self) -> "Gathering":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, InputError) and self.faults:
            raise InputError(*self.faults, *error.faults, unlisted=error.unlisted) from None
        if error is None:
            raise_any(self.faults)

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Once the list is full, there is no point in reading on."""
        try:
            yield
        except InputError as error:
            if error.unlisted or len(self.faults) + len(error.faults) > MAX_FAULTS:
                raise
            self.faults += error.faults


def raise_any(faults: Iterable[Fault], total: int = 0) -> None:
    """`total` is how many there are, if `faults` has only the first."""
    if found := list(faults):
        raise InputError(*found, unlisted=max(total - len(found), 0))


def some_of(names: Iterable[object], most: int = 8) -> str:
    """A list short enough for a message."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
