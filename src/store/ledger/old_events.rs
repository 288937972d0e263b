//! Marks the events that ledger formats 1 to 3 tell from others of their kind only by their words.

use super::connection::Ledger;
use crate::error::Result;
use crate::symbol::MARKET_SYMBOL;

/// The document with the date and the symbol of each presumed delisting whose event has no `nav_effect`.
pub(super) const PRESUMED_DELISTINGS: &str = "presumed delistings";

/// An approval of bars gets the market's symbol. A delisting is under its day's checksum, so it is listed apart.
pub(super) fn mark(ledger: &Ledger) -> Result<()> {
    ledger.execute(
        "UPDATE events SET symbol = ? WHERE kind = 'approved' AND detail LIKE 'the bars of %'",
        [MARKET_SYMBOL],
    )?;
    ledger.execute(
        "INSERT INTO documents SELECT ?, json_group_array(json_array(date, symbol)) FROM events
         WHERE kind = 'delisted' AND nav_effect IS NULL AND detail LIKE 'no price for%'",
        [PRESUMED_DELISTINGS],
    )
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;
    use serde_json::json;

    use super::*;
    use crate::analysis::{KnownRates, PeriodsPerYear};
    use crate::engine::tables::Table;
    use crate::store::Results;

    /// The fixture of format 2, upgraded after `events` were added to it.
    fn upgraded_with(events: &str) -> Ledger {
        let packed = include_bytes!("../../../tests/fixtures/ledger-2/ledger.sqlite.zst");
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("ledger.sqlite");
        std::fs::write(&path, zstd::decode_all(&packed[..]).unwrap()).unwrap();
        let insertion = format!("INSERT INTO events (date, symbol, kind, detail) VALUES {events}");
        let connection = rusqlite::Connection::open(&path).unwrap();
        connection.execute_batch(&insertion).unwrap();
        Ledger::open_to_read(folder.path()).unwrap()
    }

    #[test]
    fn only_an_approval_of_bars_is_unbooked_with_the_later_days() {
        let ledger = upgraded_with(
            "('2023-05-12', NULL, 'approved', 'the bars of 2023-05-15 are approved'),
             ('2023-05-12', NULL, 'approved', 'the orders of 2023-05-12 are approved')",
        );
        let day = date(2023, 5, 12);
        assert_eq!(ledger.kinds_of_holds_after(day).unwrap(), ["approved"]);
        assert!(ledger.checksum_holds(day).unwrap());
    }

    #[test]
    fn a_presumed_delisting_is_a_doubt_and_a_declared_one_is_not() {
        let ledger =
            upgraded_with("('2023-05-18', 'GONE', 'delisted', 'no price for 20 trading days')");
        let out = tempfile::tempdir().unwrap();
        let mut results = Results::create(out.path(), &[Table::Events]).unwrap();
        let provenance = ledger.export(&mut results).unwrap();
        let periods = PeriodsPerYear::Set(252.0);
        let summary = results.finish(&provenance, periods, KnownRates::ALL, None);
        let doubts = summary.unwrap()["doubts"].take();
        let delistings = crate::json::items(&doubts)
            .iter()
            .filter(|doubt| doubt["kind"] == "delisted");
        let symbols = Vec::from_iter(delistings.map(|doubt| &doubt["symbol"]));
        assert_eq!(symbols, [&json!("GONE")]);
    }
}
