"""Lists the public surface, one promise to a line. `python -m tests.promises.surface` records additions."""

import argparse
import csv
import importlib
import inspect
import json
import os
import re
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import django

from portal.pull import command as pull
from settlements import cli
from settlements.charges import files as charge_files
from settlements.charges.catalog import RULES
from settlements.charges.layouts import BILLED
from settlements.crr import result_files
from settlements.dispatch.inputs.catalog import TABLES
from settlements.formats.layout import Layout
from settlements.operations import ercot_layouts, prices, self_commitment, switch_dates
from settlements.performance import layouts as gredp_layouts
from settlements.rulebook import RULEBOOKS, revisions
from tests.conftest import ROOT
from tests.samples import auction_files, save, steady_fleet, three_bus

RECORD = Path(__file__).with_name("surface.txt")
COMMANDS = (
    "demo",
    "serve",
    "submit",
    "adduser",
    "unlock",
    "web",
    "worker",
    "scheduler",
    "setup",
    "backup",
    "restore",
    "verify",
    "expire",
)


def surface():
    parts = (_routes, _reports, _commands, _input_columns, _calc_outputs, _library, _names)
    return {line for part in parts for line in part()}


def _routes():
    from django.urls import get_resolver
    from drf_spectacular.generators import SchemaGenerator

    def paths(patterns, prefix):
        for each in patterns:
            if "^" not in str(each.pattern):
                yield f"route {prefix}{each.pattern}"
                if getattr(each, "namespace", "") != "admin":
                    yield from paths(getattr(each, "url_patterns", ()), f"{prefix}{each.pattern}")

    yield from paths(get_resolver().url_patterns, "/")
    schema = SchemaGenerator().get_schema(public=True)
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            if not re.match(r"/api/v1/reports/(?!lmps/)[^{]", path):  # `_reports` has each report's filters.
                yield f"api {method} {path}"
                for parameter in operation.get("parameters", ()):
                    for value in parameter["schema"].get("enum", [""]):
                        yield f"api {method} {path} {parameter['name']} {value}".strip()
    for name, component in schema["components"]["schemas"].items():
        yield from (
            f"field {name} {field} {kind.get('type', 'object')}"
            for field, kind in component["properties"].items()
        )


def _reports():
    from portal.reports import CATALOG

    for slug, report in CATALOG.items():
        yield f"report {slug} {report.area}"
        yield from (
            f"column {slug} {each.name} {each.kind} {each.unit}".strip() for each in report.column_list
        )
        yield from (f"filter {slug} {name}" for name in report.keys)


def _commands():
    from django.core.management import load_command_class

    parsers = {name: load_command_class("portal", name).create_parser("nodal-mis", name) for name in COMMANDS}
    parsers["pull"] = pull.build_parser()
    [calc] = [each for each in cli.build_parser()._actions if isinstance(each, argparse._SubParsersAction)]
    for name, parser in (parsers | {f"calc {name}": parser for name, parser in calc.choices.items()}).items():
        for action in parser._actions:
            if action.help != argparse.SUPPRESS and action.dest != "help":
                for flag in action.option_strings or [action.dest.upper()]:
                    yield from (
                        f"command {name} {flag} {choice}".strip() for choice in action.choices or [""]
                    )
        required = [
            action.option_strings[0]
            for action in parser._actions
            if action.required and action.option_strings
        ]
        yield f"command {name} requires only: {' '.join(required)}".strip()


def _input_columns():
    from portal.intake import gredp_requests as gredp_intake
    from portal.intake import registrations, statement_requests

    layouts = [(name.upper().replace("-", "_"), table.layout) for name, table in TABLES.items()]
    layouts += [(f"ERCOT_{name}", each) for name, each in vars(ercot_layouts).items()]
    layouts += [
        item
        for module in (prices, gredp_layouts, result_files, gredp_intake, registrations)
        for item in vars(module).items()
    ]
    layouts += [(f"SETTLEMENT_{each.title.upper()}", each) for each in charge_files.TABLES]
    layouts += [("BILLED", BILLED), *vars(statement_requests).items()]
    layouts += [item for module in (self_commitment, switch_dates) for item in vars(module).items()]
    for name, layout in layouts:
        if isinstance(layout, Layout) and name[0] != "_":
            yield from (f"input {name} {each}" for field in layout.fields for each in field.spellings)
            required = [field.name for field in layout.fields if not field.optional]
            yield f"input {name} requires only: {' '.join(required)}"


def _calc_outputs():
    from tests.portal import settlement

    inputs = {
        "sced": [three_bus()],
        "crr-disclose": auction_files(2026),
        "gredp": steady_fleet({("R", "Q"): 1}),
        "settle": [*settlement.measured(), *settlement.books().values()],
    }
    for command, files in inputs.items():
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(None):
            out = Path(folder, "out")
            assert cli.main([command, str(save(Path(folder, "in"), files)), "--out", str(out)]) == 0
            yield from (
                f"output {command} summary.json {key}"
                for key in json.loads((out / "summary.json").read_text())
            )
            for file in out.rglob("*.csv"):
                name = re.sub(r"certified/\w+", "certified/HOLDER", file.relative_to(out).as_posix())
                yield from (
                    f"output {command} {name} {each}"
                    for each in next(csv.reader(file.read_text().splitlines()))
                )


def _library():
    """What the table in docs/library.md names."""
    for module, names in re.findall(
        r"^\| `(settlements[\w.]*)` \| (.*?) \|", (ROOT / "docs/library.md").read_text(), re.M
    ):
        for name in re.findall(r"`([\w.]+)", names):
            target = importlib.import_module(module)
            for part in name.split("."):
                fields = getattr(target, "__dataclass_fields__", {})
                target = fields[part] if part in fields else getattr(target, part)
            yield f"python {module} {name}"
            if callable(target):
                for place, each in enumerate(inspect.signature(target).parameters.values()):
                    where = "keyword" if each.kind == each.KEYWORD_ONLY else place
                    yield f"python {module} {name} {where} {each.name}"
                required = [
                    n for n, p in inspect.signature(target).parameters.items() if p.default is p.empty
                ]
                yield f"python {module} {name} requires only: {' '.join(required)}".strip()


def _names():
    yield from (f"rulebook {name}" for name in RULEBOOKS)
    yield from (f"revision {name}" for name in revisions())
    yield from (f"rule {key}" for key in RULES)
    settings = "".join(path.read_text() for path in (ROOT / "portal/config").glob("*.py"))
    yield from (f"environment {name}" for name in re.findall(r'(?:env\.\w+|environ\.get)\("(\w+)"', settings))
    yield from (f"make {name}" for name in re.findall(r"^([\w-]+): ", (ROOT / "Makefile").read_text(), re.M))


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    recorded = set(RECORD.read_text().splitlines()) if RECORD.exists() else set()
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded | surface())))
