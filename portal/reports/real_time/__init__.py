"""The real-time market's reports."""

from portal.reports.real_time import (
    disclosure,
    history,
    look_ahead,
    network,
    non_spin,
    outlook,
    past,
    resources,
    sced,
)

REPORTS = tuple(
    report
    for family in (sced, look_ahead, past, outlook, resources, disclosure, non_spin, network, history)
    for report in family.REPORTS
)
