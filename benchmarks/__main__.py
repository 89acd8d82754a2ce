from rich.console import Console
from rich.table import Table

from benchmarks import crr, disclosure, dispatch, gredp, history, polling, settlement, workers
from benchmarks.timing import DATA


def main() -> None:
    if not DATA.is_dir():
        print("The reference data is absent (set TEST_DATA_DIR), so the grids and auctions are left out.")
    columns = ("Workload", "Ours", "Baseline", "Its time", "Ours / baseline", "Target")
    table = Table(*columns, caption="Best of three, on one thread")
    without_data = (
        gredp.one_day,
        history.a_month,
        polling.the_feed,
        settlement.one_month,
        workers.a_month_of_gredp,
    )
    families = (
        dispatch.one_interval,
        dispatch.twelve_intervals,
        dispatch.full_cycles,
        disclosure.large_auction,
        crr.clearing,
        *without_data,
    )
    for family in families if DATA.is_dir() else without_data:
        for each in family():
            ratio = each.seconds / each.baseline_seconds
            verdict = (
                ""
                if each.target is None
                else f"{each.target:.3g}: {'met' if ratio <= each.target else 'MISSED'}"
            )
            table.add_row(
                each.workload,
                f"{each.seconds:.3f} s",
                each.baseline,
                f"{each.baseline_seconds:.3f} s",
                f"{ratio:.3g}",
                verdict,
            )
    Console(width=170).print(table)


if __name__ == "__main__":
    main()
