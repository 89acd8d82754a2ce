"""Runs in gridstatus's environment: makes each call that it reads, and answers with a line of JSON."""

import json
import sys
import traceback
from contextlib import redirect_stdout

import gridstatus
import pandas as pd
import time_machine
from gridstatus.ercot import ERCOTSevenDayLoadForecastReport
from gridstatus.ercot_api.ercot_api import ErcotAPI
from gridstatus_redirect import redirect


def plain(result):
    """Times become seconds since 1970, so that the two passes of the repeated hour differ."""
    if isinstance(result, pd.DataFrame):
        return [plain(row) for row in result.to_dict("records")]
    if isinstance(result, dict):
        return {name: plain(each) for name, each in result.items()}
    if isinstance(result, list):
        return list(map(plain, result))
    if isinstance(result, pd.Timestamp):
        return result.timestamp()
    return None if pd.isna(result) else result


def central(text):
    return pd.Timestamp(text).tz_convert("US/Central")


def main(base_url, username, password):
    for line in sys.stdin:
        now, call = json.loads(line)
        with redirect(base_url) as sent, time_machine.travel(now), redirect_stdout(sys.stderr):
            names = {"e": gridstatus.Ercot(), "t": central, "reports": ERCOTSevenDayLoadForecastReport}
            if call.startswith("api."):
                names["api"] = ErcotAPI(username, password, "any key", sleep_seconds=0)
            try:
                answer = {"result": plain(eval(call, names))}
            except Exception:
                answer = {"error": traceback.format_exc()}
        print(json.dumps(answer | {"sent": [" ".join(each) for each in sent]}, default=str), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
