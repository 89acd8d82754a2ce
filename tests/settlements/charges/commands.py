"""Runs `calc settle` on tables that a test holds as rows."""

import csv
import io
import json
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from settlements.cli import main


@dataclass
class Settled:
    out: Path
    printed: str

    def rows(self, name="amounts"):
        with (self.out / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())


def write_tables(folder, tables):
    (folder / "in").mkdir(parents=True, exist_ok=True)
    for title, rows in tables.items():
        if rows:
            with (folder / "in" / f"{title}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
                writer.writeheader()
                writer.writerows(rows)
    return folder / "in"


def calc_settle(folder, tables, *arguments):
    paths = [write_tables(folder, tables)] if tables else []
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["settle", *map(str, [*paths, *arguments]), "--out", str(folder / "out")]) == 0
    return Settled(folder / "out", printed.getvalue())
