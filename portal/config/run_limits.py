"""The settings that limit how long a Run may take."""

from django.core.exceptions import ImproperlyConfigured

from portal.config.environment import env

__all__ = ["MIS_RUN_LIMITS"]

# These share a worker with the next interval's prices or projections, so they must end before it starts.
_FIVE_MINUTE_KINDS = ("sced", "look-ahead", "carry-prices", "correct-prices", "settlement-prices", "non-spin")
_USUAL = {"default": 3600, "crr-clear": 4 * 3600} | dict.fromkeys(_FIVE_MINUTE_KINDS, 270)
_LONGEST = 7 * 24 * 3600


def read_limits(text: str) -> dict[str, int]:
    """Seconds by kind of Run."""
    limits = dict(_USUAL)
    for entry in filter(str.strip, text.split(",")):
        kind, _, seconds = (part.strip() for part in entry.partition("="))
        if not (seconds.isascii() and seconds.isdigit() and 0 < float(seconds) <= _LONGEST):
            raise ImproperlyConfigured(
                f"MIS_RUN_LIMITS takes KIND=SECONDS, from 1 to {_LONGEST:,} seconds, not {entry.strip()!r}."
            )
        limits[kind] = int(seconds)
    return limits


MIS_RUN_LIMITS = read_limits(env.str("MIS_RUN_LIMITS", ""))
