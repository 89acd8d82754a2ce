"""A Resource Status as bits, so that all those of an interval fit in one number. Unknown is 0."""

from settlements import statuses

RELEASED, CONTROLLABLE, ONL, ON_TEST, STARTING, DYNAMIC, REGULATING, KNOWN = (1 << n for n in range(8))
HELD, OUTL, NOT_FOLLOWING = 1 << 8, 1 << 9, 1 << 10
_CONTROLLABLE = ("ONRGL", "ONRRCLR", "ONCLR")
_MEANINGS = {
    RELEASED: statuses.RELEASED_TO_SCED,
    CONTROLLABLE: _CONTROLLABLE,
    ONL: ("ONL",),
    ON_TEST: ("ONTEST",),
    STARTING: ("STARTUP",),
    DYNAMIC: statuses.DYNAMICALLY_SCHEDULED,
    REGULATING: (*statuses.REGULATING, "ONRGL"),
    KNOWN: statuses.ALL,
    HELD: (*statuses.HELD_AT_OUTPUT, *statuses.FAST_RESPONSE),
    OUTL: ("OUTL",),
    NOT_FOLLOWING: tuple(set(statuses.ALL) - {*statuses.RELEASED_TO_SCED, *_CONTROLLABLE, "ONL"}),
}
OF_STATUS = {each: sum(bit for bit, among in _MEANINGS.items() if each in among) for each in statuses.ALL}
