from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from settlements.formats.canonical import canonical_csv, canonical_lines, join_lines


def test_version_1_is_pinned_to_the_byte():
    frame = pl.DataFrame(
        {
            "time": [datetime(2025, 11, 2, hour, 30, tzinfo=UTC) for hour in (6, 7, 8)],
            "day": [date(2025, 11, 2), None, None],
            "text": ['a,"b"', "=1+1", "é"],
            "cents": pl.Series([Decimal("-1.50"), Decimal("0"), None], dtype=pl.Decimal(38, 2)),
            "float": [0.0000005, -0.0000001, 1e10],
            "flag": [True, False, None],
        }
    )
    assert canonical_csv(frame).decode() == (
        "time,day,text,cents,float,flag\n"
        '2025-11-02T01:30:00-05:00,2025-11-02,"a,""b""",-1.50,0.000001,true\n'
        "2025-11-02T01:30:00-06:00,,'=1+1,0.00,0.000000,false\n"
        "2025-11-02T02:30:00-06:00,,é,,10000000000.000000,\n"
    )


def cell(text):
    text = "'" + text if text and text[0] in "=+-@" else text or ""
    return '"' + text.replace('"', '""') + '"' if set(text) & set('",\r\n') else text


@given(st.lists(st.tuples(*[st.none() | st.text("a=+-@\",\r\n' ", max_size=3)] * 2), max_size=3))
def test_text_is_escaped_alike_in_a_download_and_in_what_its_checksum_covers(rows):
    frame = pl.DataFrame(rows, {"x": pl.String, "y": pl.String}, orient="row")
    expected = "".join(",".join(map(cell, row)) + "\n" for row in [("x", "y"), *rows]).encode()
    assert canonical_csv(frame) == join_lines(*canonical_lines(frame)) == expected
