//! The content of a day's order and target files.

use super::csv;
use crate::engine::Record;
use crate::engine::tables::Table;

/// The portfolio, name and content of each file. Targets come first, so they are there by the
/// time that orders are. A day without orders still has its file, with the header alone.
pub(super) fn of(record: &Record) -> impl Iterator<Item = (&str, String, String)> {
    record.rows.daily.iter().flat_map(|daily| {
        let (mut targets, mut orders) =
            (csv::header(Table::Weights.columns()), csv::header(Table::Orders.columns()));
        for row in record.rows.weights.iter().filter(|row| row.portfolio == daily.portfolio) {
            row.with_cells(|cells| csv::push_row(&mut targets, cells));
        }
        for row in record.rows.orders.iter().filter(|row| row.portfolio == daily.portfolio) {
            row.with_cells(|cells| csv::push_row(&mut orders, cells));
        }
        [("targets", targets), ("orders", orders)]
            .map(|(kind, content)| (&*daily.portfolio, format!("{}.{kind}.csv", daily.date), content))
    })
}
