//! Parses a Flex statement in CSV that has more than a table.
//!
//! It may have records that begin and end the file (`BOF`, `EOF`), each account (`BOA`, `EOA`) and each
//! section (`BOS`, `EOS`). And each line may begin with `HEADER` or `DATA`, and its section's code.

use crate::brokers::Section;
use crate::brokers::document::{Document, DocumentItem};
use crate::feed::names;

const SEPARATORS: [char; 4] = [',', '|', '\t', ';'];
/// The index of the statement's last day in the `BOF` record.
const LAST_DAY_CELL: usize = 5;

/// The separator, if the text begins as such a statement does.
pub(super) fn separator_of(text: &str) -> Option<u8> {
    let text = text.trim_start().trim_start_matches('"');
    let rest = text.strip_prefix("BOF").or(text.strip_prefix("HEADER"))?;
    let separator = rest.trim_start_matches('"').chars().next()?;
    SEPARATORS.contains(&separator).then_some(separator as u8)
}

pub(super) fn parse(text: &str, separator: u8, section: Section) -> Result<Document, String> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut parser = Parser::default();
    for record in reader.records() {
        let record = record.map_err(|cause| format!("is damaged ({cause}); download it again"))?;
        let line = record.position().map_or(0, csv::Position::line);
        let cells: Vec<&str> = record.iter().map(str::trim).collect();
        parser.take_record(&cells, line, section)?;
    }
    if parser.awaits_end {
        return Err("is not a whole Flex statement, which ends in EOF; download it again".into());
    }
    parser.document.add_cash_report(parser.cash_report);
    Ok(parser.document)
}

#[derive(Default)]
struct Parser {
    document: Document,
    /// The fields that the current account's rows have in common.
    statement: DocumentItem,
    /// The current section's headings, once they have come.
    keys: Option<Vec<String>>,
    is_wanted: bool,
    /// Whether the current section is a Cash Report, and that is wanted.
    is_of_cash: bool,
    cash_report: Vec<DocumentItem>,
    awaits_end: bool,
}

impl Parser {
    fn take_record(&mut self, cells: &[&str], line: u64, wanted: Section) -> Result<(), String> {
        match cells {
            _ if cells.iter().all(|cell| cell.is_empty()) => {}
            ["BOF", ..] => {
                self.awaits_end = true;
                let last_day = cells.get(LAST_DAY_CELL).unwrap_or(&"");
                self.statement.set("reportdate", last_day);
                self.statement.location = format!("line {line}");
            }
            ["EOF", ..] => self.awaits_end = false,
            ["BOA", account, ..] => self.statement.set("accountid", account),
            ["BOS", code, ..] => self.begin_section(code, wanted),
            ["EOS" | "EOA" | "MSG", ..] => {}
            ["HEADER", code, headings @ ..] => {
                self.begin_section(code, wanted);
                self.take_headings(headings, wanted);
            }
            ["DATA", _, values @ ..] => self.take_row(values, line)?,
            headings if self.keys.is_none() => self.take_headings(headings, wanted),
            values => self.take_row(values, line)?,
        }
        Ok(())
    }

    fn begin_section(&mut self, code: &str, wanted: Section) {
        self.keys = None;
        self.is_of_cash = wanted == Section::Positions && code == "CRTT";
        self.is_wanted = match wanted {
            Section::Trades => code == "TRNT",
            Section::Positions => code == "POST",
        };
        if self.is_wanted {
            self.document.statements.push(self.statement.clone());
        }
    }

    fn take_headings(&mut self, headings: &[&str], wanted: Section) {
        let keys: Vec<String> = headings.iter().map(|heading| names::key(heading)).collect();
        // Trade confirmations are known by their columns. No other section has a side and a price.
        let has = |name: &str| keys.iter().any(|key| key == name);
        if wanted == Section::Trades && !self.is_wanted && has("buysell") && has("price") {
            self.is_wanted = true;
            self.document.statements.push(self.statement.clone());
        }
        self.keys = Some(keys);
    }

    fn take_row(&mut self, values: &[&str], line: u64) -> Result<(), String> {
        if !self.is_wanted && !self.is_of_cash {
            return Ok(());
        }
        let keys = self.keys.as_deref().unwrap_or_default();
        if values.len() != keys.len() {
            return Err(format!(
                "line {line} has {} cells under {} headings; download it again, with its column headers",
                values.len(),
                keys.len()
            ));
        }
        let mut item = DocumentItem::at(format!("line {line}"));
        for (key, value) in keys.iter().zip(values) {
            item.set(key, value);
        }
        item.inherit(&self.statement);
        if self.is_of_cash {
            self.cash_report.push(item);
        } else {
            self.document.items.push(item);
        }
        Ok(())
    }
}
