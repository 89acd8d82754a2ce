"""A path's price across auctions and months, beside what it paid."""

import polars as pl
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from portal.postings import crr_paths
from portal.postings.crr_paths import BLOCKS, ENDS, PathHistory
from portal.web.explorer.figures import price_against_payout
from portal.web.explorer.page import Page, respond
from portal.web.parts.charts import marked
from settlements.errors import InputError

_FILTERS = ("hedge_type", "source", "sink", "flowgate", "direction", "time_of_use")


@require_safe
def paths_page(request: HttpRequest) -> HttpResponse:
    return respond(request, "paths", crr_paths.REPORTS, _FILTERS, _fill)


def _fill(page: Page) -> None:
    scope, points = page.scope, crr_paths.latest_points(page.scope)
    page.context.update(types=list(ENDS), blocks=BLOCKS, points=sorted(points))
    hedge_type, block = page.choice("hedge_type", list(ENDS), "OBL"), page.choice("time_of_use", BLOCKS)
    ends = {name: page.filters[name] for name in ENDS[hedge_type]}
    has_both_ends = all(ends.values())
    awarded = crr_paths.most_awarded(scope, hedge_type, {} if has_both_ends else ends, block).to_dicts()
    if not has_both_ends and awarded:
        ends, block = {name: awarded[0][name] for name in ends}, block or awarded[0]["time_of_use"]
    elif not has_both_ends and not (ends := _widest_spread(hedge_type, ends, points)):
        return
    if len({text.lower() for text in ends.values()}) == 1:
        first, second = ends
        raise InputError(f"{second}: it is the same as the {first}.")
    page.filters["time_of_use"] = block = block or BLOCKS[0]
    history = crr_paths.path_history(scope, hedge_type, ends, block)
    page.filters.update(history.ends)
    page.show_rows(history.strips)
    title = f"{(' ' if hedge_type == 'FGR' else ' → ').join(history.ends.values())} · {hedge_type} · {block}"
    page.context.update(
        title=title,
        awarded=awarded,
        markets=_markets(history),
        chart=marked(price_against_payout(history.strips, history.months), title, scope.simulated),
    )


def _widest_spread(hedge_type: str, ends: dict[str, str], points: list[str]) -> dict[str, str]:
    """With no award to go by, an obligation can still be priced between any two points."""
    given = [name for name, text in ends.items() if text]
    others = [point for point in points if point.lower() not in map(str.lower, ends.values())]
    if hedge_type == "OBL" and len(others) + len(given) > 1:
        return {"source": ends["source"] or others[0], "sink": ends["sink"] or others[-1]}
    if given:
        raise InputError(f"No {hedge_type} with that {given[0]} was awarded. Give {' and '.join(ends)}.")
    return {}


def _markets(history: PathHistory) -> list[str]:
    return pl.concat([history.strips["market"], history.months["market"]]).drop_nulls().unique().to_list()
