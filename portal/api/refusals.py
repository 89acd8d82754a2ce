"""OpenAPI: the answers with which any route can refuse, so that no route lists them itself."""

from typing import Any

_SCHEMA = {
    "type": "object",
    "properties": {
        "detail": {"type": "string"},
        "faults": {"type": "array", "items": {"type": "object", "additionalProperties": {}}},
    },
    "required": ["detail"],
}
_ERROR = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
_WAIT = {"Retry-After": {"description": "Seconds.", "required": True, "schema": {"type": "integer"}}}
_REFUSALS = {
    "400": {"description": "The request is at fault, and `detail` says how.", "content": _ERROR},
    "401": {"description": "The token is wrong.", "content": _ERROR},
    "404": {"description": "It is absent, or hidden from you.", "content": _ERROR},
    "410": {"description": "It has expired under the retention policy.", "content": _ERROR},
    "429": {"description": "Too many requests.", "content": _ERROR, "headers": _WAIT},
    "503": {"description": "The database is away.", "content": _ERROR, "headers": _WAIT},
}
_FORBIDDEN = {"403": {"description": "Your role or token may not submit this.", "content": _ERROR}}


def describe(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    result["components"]["schemas"]["Error"] = _SCHEMA
    for methods in result["paths"].values():
        for method, operation in methods.items():
            operation["responses"] |= _REFUSALS if method == "get" else _REFUSALS | _FORBIDDEN
    return result
