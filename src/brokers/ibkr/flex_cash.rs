//! Turns the Cash Report of a Flex statement into the rows `@cash` of a file of positions.

use crate::brokers::document::{Document, DocumentItem};
use crate::brokers::reports::CASH_SYMBOL;

/// The currency of the row that adds up an account's currencies.
const ALL_CURRENCIES: &str = "BASE_SUMMARY";

impl Document {
    /// The sum over all currencies counts only if the report does not break them out. Without open
    /// positions beside it, the cash would say that the account holds no stock, so it is then left out.
    pub(super) fn add_cash_report(&mut self, mut rows: Vec<DocumentItem>) {
        let is_sum = |row: &DocumentItem| {
            row.get("currency").or(row.get("currencyprimary")) == Some(ALL_CURRENCIES)
                || row.get("levelofdetail") == Some("BaseCurrency")
        };
        if self.statements.is_empty() {
            return;
        }
        if !rows.iter().all(is_sum) {
            rows.retain(|row| !is_sum(row));
        }
        for mut row in rows {
            if is_sum(&row) {
                row.fields.retain(|key, _| !key.starts_with("currency"));
            }

            if let Some(cash) = row.fields.remove("endingcash") {
                row.set("symbol", CASH_SYMBOL);
                row.set("shares", &cash);
                self.items.push(row);
            }
        }
    }
}
