"""The settings that limit uploads and queries. Those inside a file are in `settlements.formats.limits`."""

import os

from portal.config.environment import whole_number

MIS_MAX_UPLOAD_BYTES = whole_number(
    "MIS_MAX_UPLOAD_BYTES", os.environ.get("MIS_MAX_UPLOAD_BYTES", ""), 4 << 30
)
MIS_MAX_SEARCHED_ROWS = whole_number(
    "MIS_MAX_SEARCHED_ROWS", os.environ.get("MIS_MAX_SEARCHED_ROWS", ""), 200_000_000
)
