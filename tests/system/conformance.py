"""schemathesis, seeded, on a running portal."""

import re

import hypothesis
import requests
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
# One view serves every report. These have a key of each type between them; the others get one plain request.
_PLAIN = re.compile(
    r"/api/v1/reports/(?!\{|projected-lmps/rows/|shadow-prices/rows/|crr-awards/)[^/]+/rows(.)"
)


def departures(url, token, examples):
    session, found = requests.Session(), {}
    session.trust_env, session.headers["Authorization"] = False, f"Bearer {token}"
    schema = schemathesis.openapi.from_dict(session.get(f"{url}/api/v1/schema/").json())

    def first(route, field="id"):
        return session.get(f"{url}/api/v1/{route}/").json()["results"][0][field]

    def check(case):
        if case.query and "wait" in case.query and case.query.get("report"):
            case.query["wait"] = 0  # The answer might be empty.
        try:
            case.call_and_validate(base_url=url, session=session, checks=CHECKS)
        except BaseExceptionGroup as failures:
            found.setdefault(
                case.operation.label, "\n".join([failures.message, *map(str, failures.exceptions)])
            )

    # Random ids find nothing, so each route is also asked for something that is there.
    ids = {"postings": first("postings"), "inputs": first("inputs"), "runs": first("postings", "run")}
    known = {"slug": "lmps", "name": first("crr/auctions", "name"), "portfolio": "none", "extension": "csv"}
    known_query = {"/api/v1/explain/lmp/": {"settlement_point": "LZ_1"}}
    for operation in (each.ok() for each in schema.get_all_operations()):
        if (plain := _PLAIN.match(operation.path)) and plain[1] == ".":
            continue
        values = known | {"id": ids.get(operation.path.split("/")[3])}
        in_path = {name: values[name] for name in re.findall(r"\{(\w+)\}", operation.path)}
        check(operation.Case(path_parameters=in_path, query=known_query.get(operation.path)))
        for mode in () if plain else schemathesis.GenerationMode:
            settings = hypothesis.settings(
                max_examples=examples, suppress_health_check=list(hypothesis.HealthCheck)
            )
            try:
                settings(hypothesis.given(operation.as_strategy(mode))(check))()
            except hypothesis.errors.Unsatisfiable:
                assert mode.is_negative  # Any text is valid for all its parameters.
    return list(found.items())
