"""The settings that limit requests. The limits inside a file are in `settlements.formats.limits`."""

from portal.config.environment import env

MIS_MAX_UPLOAD_BYTES = env.whole_number("MIS_MAX_UPLOAD_BYTES", 4 << 30)
MIS_MAX_SEARCHED_ROWS = env.whole_number("MIS_MAX_SEARCHED_ROWS", 200_000_000)
MIS_RATE_PER_TOKEN = env.whole_number("MIS_RATE_PER_TOKEN", 12_000)
MIS_RATE_PER_ADDRESS = env.whole_number("MIS_RATE_PER_ADDRESS", 24_000)
MIS_MOST_WAITING = env.whole_number("MIS_MOST_WAITING", 800)
MIS_WEB_CONNECTIONS = env.whole_number("MIS_WEB_CONNECTIONS", 12)
