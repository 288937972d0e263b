//! Reads the id that stays with a company when its symbol changes.

use super::layout::BarLayout;
use crate::error::Result;
use crate::feed::table::{InputTable, names};
use crate::feed::warnings::FileWarning;
use crate::market::Symbol;

/// The keys of vendors' columns of ids. Those of the ids that change least come first.
const VENDOR_KEYS: &str = "permno lpermno permaticker shareclassfigi compositefigi figi idbbglobal \
    isin isincode isinno isinnumber codeisin idisin cusip cusip9 cusip8 idcusip";
/// The keys of what is written where an id is not known.
const PLACEHOLDER_WORDS: &str = "unknown missing pending tba tbd notavailable notapplicable dummy";
/// A run of nines is a placeholder from this length on.
const MIN_PLACEHOLDER_NINES: usize = 5;

pub(super) struct IdColumn {
    pub column: usize,
    /// Every ISIN, FIGI, CUSIP and PERMNO has a digit, but a user's own id need not.
    needs_digit: bool,
    /// What each text so far means, so that it is checked and allocated once.
    meanings: foldhash::HashMap<String, Option<Symbol>>,
    placeholder_count: usize,
}

impl IdColumn {
    pub fn find(table: &InputTable, layout: &BarLayout) -> Option<Self> {
        if layout.is_wide() {
            return None;
        }
        let own_column = table.find("permanent_id");
        Some(Self {
            column: own_column.or_else(|| find_vendor_column(table))?,
            needs_digit: own_column.is_none(),
            meanings: Default::default(),
            placeholder_count: 0,
        })
    }

    /// The id in the table's current row.
    pub fn read(&mut self, table: &InputTable) -> Result<Option<Symbol>> {
        if table.is_null(self.column) {
            return Ok(None);
        }
        let meaning = self.meanings.entry(table.text(self.column)?);
        let id = meaning.or_insert_with_key(|text| parse_id(text, self.needs_digit));
        if id.is_none() {
            self.placeholder_count += 1;
        }
        Ok(id.clone())
    }

    pub fn warning(&self) -> Option<FileWarning> {
        FileWarning::counting(
            self.placeholder_count,
            "rows have a placeholder or a damaged value for a permanent id, and are read without one",
        )
        .map(FileWarning::into_note)
    }
}

/// Gives `None` if the settings turn ids off, or if the symbols are such ids themselves.
fn find_vendor_column(table: &InputTable) -> Option<usize> {
    if table.settings.columns.contains_key("permanent_id") {
        return None;
    }
    let symbol_column = table.find("symbol");
    let keys = VENDOR_KEYS.split_whitespace();
    let columns: Vec<usize> = keys.filter_map(|key| table.find_key(key)).collect();
    if symbol_column.is_some_and(|column| columns.contains(&column)) {
        return None;
    }
    columns.first().copied()
}

fn parse_id(text: &str, needs_digit: bool) -> Option<Symbol> {
    // pandas writes whole numbers with a decimal in a column that has gaps.
    let id = text.strip_suffix(".0").unwrap_or(text).to_uppercase();
    let lacks_digit = needs_digit && !id.contains(char::is_numeric);
    // A spreadsheet rounds a long number, as to 3.78E+10, which many ids then share.
    let is_rounded = id.contains("E+");
    let is_id = !lacks_digit && !is_rounded && !is_placeholder(&id);
    (is_id && Symbol::fault(&id).is_none()).then(|| id.as_str().into())
}

/// As in `-1`, `#REF!`, `UNKNOWN`, `XXXXXXXXX`, `000000000` or `US9999999999`.
fn is_placeholder(id: &str) -> bool {
    let key = names::key(id);
    let is_word = PLACEHOLDER_WORDS.split_whitespace().any(|word| word == key);
    let is_crossed_out = id.chars().all(|letter| letter == 'X');
    let serial = id.trim_start_matches(char::is_alphabetic);
    let is_zeros = !serial.is_empty() && serial.bytes().all(|digit| digit == b'0');
    let is_nines =
        serial.len() >= MIN_PLACEHOLDER_NINES && serial.bytes().all(|digit| digit == b'9');
    !id.starts_with(char::is_alphanumeric) || is_word || is_crossed_out || is_zeros || is_nines
}
