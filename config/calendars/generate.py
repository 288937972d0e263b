"""Writes the exchange calendars in this folder from the package exchange_calendars."""

import textwrap
from pathlib import Path

import exchange_calendars
import pandas as pd

FIRST, LAST = pd.Timestamp("1991-01-01"), pd.Timestamp("2030-12-31")


def dates(key: str, days: pd.Index) -> str:
    listed = " ".join(f"{day:%Y-%m-%d}," for day in days)
    lines = textwrap.wrap(listed, 100, break_on_hyphens=False)
    return f"{key} = [\n" + "".join(f"    {line}\n" for line in lines) + "]\n"


def main() -> None:
    version = exchange_calendars.__version__
    for name in ("XNYS", "XSHG", "XLON", "XETR"):
        last = min(LAST, exchange_calendars.get_calendar(name).bound_max() or LAST)
        calendar = exchange_calendars.get_calendar(name, start=FIRST, end=last)
        weekdays = pd.bdate_range(FIRST, last)
        Path(__file__).with_name(f"{name}.toml").write_text(
            f"# Dates from exchange_calendars {version} (Apache-2.0), by generate.py.\n"
            f'time_zone = "{calendar.tz}"\nclose_time = "{calendar.close_times[-1][1]:%H:%M}"\n'
            f"valid_from = {FIRST:%Y-%m-%d}\nvalid_through = {last:%Y-%m-%d}\n"
            'weekend = ["saturday", "sunday"]\n' + dates("holidays", weekdays.difference(calendar.sessions))
        )


if __name__ == "__main__":
    main()
