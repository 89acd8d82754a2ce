"""OpenAPI: the answers that any route can give before its own work starts."""

from typing import Any

_ERROR = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
_RETRY_AFTER = {"description": "Seconds.", "required": True, "schema": {"type": "integer"}}
_REFUSALS = {
    "400": {"description": "The request is at fault, and `detail` says how.", "content": _ERROR},
    "401": {"description": "The token is wrong.", "content": _ERROR},
    "404": {"description": "It is absent, or hidden from you.", "content": _ERROR},
    "410": {"description": "It has expired under the retention policy.", "content": _ERROR},
    "429": {"description": "Too many requests.", "content": _ERROR, "headers": {"Retry-After": _RETRY_AFTER}},
}


def describe(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    for methods in result["paths"].values():
        for operation in methods.values():
            operation["responses"] |= _REFUSALS
    return result
