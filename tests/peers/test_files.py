"""Vendors' real files, files that pandas and openpyxl write, and the faults of a real history."""

import re
import subprocess
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

from conftest import BINARY


def run(*arguments):
    return subprocess.run([BINARY, *arguments], capture_output=True, text=True, check=False)


def imported(path, tmp_path):
    done = run("import", path, "--out", tmp_path / "imported.parquet")
    assert done.returncode == 0, done.stderr
    return pd.read_parquet(tmp_path / "imported.parquet"), done.stderr


def test_every_vendors_file_is_read_as_expected(data, tmp_path):
    expected = pd.read_csv(data / "vendor/expected.csv", dtype={"symbol": str})
    assert expected["file"].nunique() == 23
    for name, wanted in expected.groupby("file"):
        note = wanted["note"].iloc[0]
        if note.startswith("NOT PRICES"):
            assert run("import", data / "vendor" / name, "--out", tmp_path / "no.parquet").returncode == 2
            continue
        bars, warnings = imported(data / "vendor" / name, tmp_path)
        assert all((word in warnings) == (word.upper() in note) for word in ("weekly", "monthly")), name
        wanted = wanted[wanted["rows"] > 0]
        assert set(bars["symbol"]) == set(wanted["symbol"]), name
        for row in wanted.itertuples():
            own = bars[bars["symbol"] == row.symbol]
            first, last = own.iloc[0], own.iloc[-1]
            assert (len(own), str(first["date"]), str(last["date"])) == (
                row.rows,
                row.first_date,
                row.last_date,
            )
            found = [first["close"], last["close"], last.get("volume", float("nan"))]
            assert found == pytest.approx(
                [row.first_close, row.last_close, row.last_volume], 1e-12, nan_ok=True
            )


def write_stream(bars, path):
    table = pa.Table.from_pandas(bars)
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table)


def write_zip(bars, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("bars.csv", bars.to_csv())


def write_workbook(bars, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"About": ["Made by a test"]}).to_excel(book, sheet_name="Notes", index=False)
        bars.to_excel(book, sheet_name="Bars", index=False, startrow=3, startcol=1)


def two_levels(bars):
    return bars.pivot(index="date", columns="symbol")


def zoned(bars, zone):
    return bars.assign(date=bars["date"].dt.tz_localize("Australia/Sydney").dt.tz_convert(zone))


WRITERS = {
    "arrow": lambda bars, path: bars.astype({"symbol": "category"}).to_feather(path),
    "arrow stream": write_stream,
    "zip": write_zip,
    "xlsx": write_workbook,
    "xlsx, two levels": lambda bars, path: two_levels(bars).to_excel(path, engine="openpyxl"),
    "csv, two levels": lambda bars, path: two_levels(bars).to_csv(path, compression="gzip"),
    "csv, symbols above": lambda bars, path: two_levels(bars).swaplevel(axis=1).to_csv(path),
    "parquet, two levels": lambda bars, path: two_levels(bars).to_parquet(path),
    "parquet, indexed": lambda bars, path: bars.set_index(["date", "symbol"]).to_parquet(path),
    "parquet, zoned": lambda bars, path: zoned(bars, "Australia/Sydney").to_parquet(path),
    "parquet, in UTC": lambda bars, path: zoned(bars, "UTC").to_parquet(path),
    "shuffled, German": lambda bars, path: bars.sample(frac=1, random_state=1).to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y", encoding="cp1252"
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_what_pandas_writes_comes_back_unchanged(form, tmp_path):
    run("simulate", "--assets", "4", "--days", "30", "--out", tmp_path / "clean.parquet")
    # A spreadsheet keeps only 15 digits.
    clean = pd.read_parquet(tmp_path / "clean.parquet").round({"adj_close": 6})
    with (tmp_path / "bars.dat").open("wb") as file:
        WRITERS[form](clean.assign(date=pd.to_datetime(clean["date"])), file)
    pd.testing.assert_frame_equal(imported(tmp_path / "bars.dat", tmp_path)[0], clean, check_exact=True)


def test_check_finds_the_faults_of_the_sp500(data, tmp_path):
    settings = f"data = {{ bars = '{data}/sp500.parquet', membership = '{data}/sp500_membership.csv' }}"
    (tmp_path / "settings.toml").write_text(settings + "\nportfolio.p.policy = 'equal'")
    printed = run("check", "--all", "-c", tmp_path / "settings.toml").stdout
    for words in [
        "Late starts: 78",
        "Early ends: 23",
        "Rows with zero volume: 26",
        "JCI and TYC",
        "BRK.B in",
    ]:
        assert words in printed
    assert "2016-12-02 EVHC: the open 22.58 lies outside" in printed
    assert "CBS: the dividend of 41.56 of 2006-01-03 fits no move" in printed

    bars = pd.read_parquet(data / "sp500.parquet").query("volume > 0")
    before = bars.groupby("symbol")[["close", "adj_close"]].shift()
    gap = (
        bars["split"] * (bars["close"] + bars["dividend"]) / before["close"]
        - bars["adj_close"] / before["adj_close"]
    )
    listed = set(
        re.findall(r"(\S+ \S+): (?:adj_close moves|the adjusted prices show|the price has not)", printed)
    )
    assert {f"{row.date} {row.symbol}" for row in bars[gap.abs() > 0.0105].itertuples()} <= listed


def test_a_replay_holds_only_members_and_settles_every_delisting(replay, data):
    results = replay(f"""
        data.bars = '{data}/sp500.parquet'
        data.membership = '{data}/sp500_membership.csv'
        data.calendar = 'XNYS'
        output.tables = ['daily', 'weights', 'events']
        portfolio.p = {{ policy = 'equal', rebalance = 'monthly', cash = 1e8 }}
    """)
    weights, events = results.table("weights"), results.table("events")
    spells = pd.read_csv(data / "sp500_membership.csv", parse_dates=["start_date", "end_date"])
    spells["symbol"] = spells["ticker"]
    joined = weights.reset_index().merge(spells, on="symbol")
    inside = joined[(joined["start_date"] <= joined["date"]) & ~(joined["end_date"] <= joined["date"])]
    outside = weights.drop(inside["index"])
    assert len(outside) > 10
    # Outside the index a position is only ever on its way out: being sold, or frozen until it is settled.
    assert ((outside["target"] == 0) | (outside["target"] == outside["held"])).all()
    assert outside.groupby("symbol").size().max() <= 25

    last = pd.to_datetime(pd.read_parquet(data / "sp500.parquet").groupby("symbol")["date"].max())
    ended = set(last[last < "2016-12-01"].index)
    assert ended <= set(events.loc[events["kind"] == "delisted", "symbol"])
    assert not ended & set(weights.loc[weights["date"] == "2016-12-30", "symbol"])
    paid = events.loc[events["kind"] == "paid_out", "detail"].str.extract(r"become (\S+)")[0].astype(float)
    assert len(paid) > 5 and results.table("daily")["payouts"].sum() == pytest.approx(paid.sum(), abs=1)


BARS = pd.DataFrame(
    {
        "date": [str(day.date()) for day in pd.bdate_range("2024-01-01", periods=8) for _ in range(2)],
        "symbol": ["000001", "BRK/B"] * 8,
        "close": [10.0 + row for row in range(16)],
    }
)


def assert_has_the_bars(path, tmp_path):
    bars, _ = imported(path, tmp_path)
    assert bars[list(BARS)].astype({"date": str}).values.tolist() == BARS.values.tolist()


@pytest.mark.parametrize("keys", [["symbol"], ["date"], ["date", "symbol"]])
def test_a_partitioned_folder_of_brotli_files(keys, tmp_path):
    BARS.to_parquet(tmp_path / "bars", partition_cols=keys, compression="brotli")
    assert_has_the_bars(tmp_path / "bars", tmp_path)


@pytest.mark.parametrize("store_schema", [False, True])
@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York", None])
def test_int96_timestamps(zone, store_schema, tmp_path):
    dated = BARS.assign(date=pd.to_datetime(BARS["date"]).dt.tz_localize(zone))
    path = tmp_path / "bars.parquet"
    dated.to_parquet(path, use_deprecated_int96_timestamps=True, store_schema=store_schema)
    assert_has_the_bars(path, tmp_path)
