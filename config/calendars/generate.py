"""Writes the exchange calendars in this folder from the package exchange_calendars."""

import textwrap
from pathlib import Path

import exchange_calendars
import pandas as pd

# The first year of each calendar.
FIRST_YEARS = {
    **dict.fromkeys(["XNYS", "XSHG", "XLON", "XETR"], 1991),
    **dict.fromkeys(["XBOM", "XTKS", "XHKG", "XTSE", "XASX"], 2000),
    **dict.fromkeys(["XPAR", "XAMS", "XBRU", "XLIS", "XDUB", "XMIL", "XOSL"], 2002),
}
# A calendar ends here, or earlier where the package's holidays do.
LAST = pd.Timestamp("2030-12-31")


def dates(key: str, days: pd.Index) -> str:
    listed = " ".join(f"{day:%Y-%m-%d}," for day in days)
    lines = textwrap.wrap(listed, 100, break_on_hyphens=False)
    return f"{key} = [\n" + "".join(f"    {line}\n" for line in lines) + "]\n"


def main() -> None:
    version = exchange_calendars.__version__
    for name, first_year in FIRST_YEARS.items():
        first = pd.Timestamp(first_year, 1, 1)
        last = min(LAST, exchange_calendars.get_calendar(name).bound_max() or LAST)
        calendar = exchange_calendars.get_calendar(name, start=first, end=last)
        weekdays = pd.bdate_range(first, last)
        listed = dates("holidays", weekdays.difference(calendar.sessions))
        weekend_sessions = calendar.sessions.difference(weekdays)
        if len(weekend_sessions):
            listed += dates("trading_days", weekend_sessions)
        Path(__file__).with_name(f"{name}.toml").write_text(
            f"# Dates from exchange_calendars {version} (Apache-2.0), by generate.py.\n"
            f'time_zone = "{calendar.tz}"\nclose_time = "{calendar.close_times[-1][1]:%H:%M}"\n'
            f"valid_from = {first:%Y-%m-%d}\nvalid_through = {last:%Y-%m-%d}\n"
            'weekend = ["saturday", "sunday"]\n' + listed
        )


if __name__ == "__main__":
    main()
