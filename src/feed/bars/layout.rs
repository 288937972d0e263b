//! Infers from the header which columns of a table hold whose bars.

use std::collections::BTreeMap;

use super::file_name::symbol_in_file_name;
use crate::error::Result;
use crate::feed::table::{InputTable, names};
use crate::market::Symbol;
use crate::prices::{ADJ_CLOSE, Bar, CLOSE, FIELD_COUNT, HIGH, LOW, OPEN};

/// What may stand between the field and the symbol in a compound heading.
const COMPOUND_SEPARATORS: [char; 5] = [',', '_', '.', ' ', ':'];
/// The most separators in one heading at which a split is tried.
const MAX_SPLITS: usize = 8;

/// The column of each of [`Bar::FIELDS`], where the file has one.
pub(super) type FieldColumns = [Option<usize>; FIELD_COUNT];

pub(super) enum BarLayout {
    /// Each row is a bar, and names its symbol.
    Long {
        symbol_column: usize,
        fields: FieldColumns,
    },
    /// Each row is a bar of the same symbol.
    Single(SymbolColumns),
    /// Each row has the bars of one or more symbols side by side.
    Wide(Vec<SymbolColumns>),
}

pub(super) struct SymbolColumns {
    pub symbol: Symbol,
    pub fields: FieldColumns,
}

/// A column of a wide layout, the index of its field, and its symbol.
type WideColumn<'a> = (usize, usize, &'a str);

impl BarLayout {
    pub fn infer(table: &InputTable) -> Result<Self> {
        if let Some(symbols) = table.header_symbols() {
            return wide_layout(table, two_level_columns(table, symbols));
        }
        require_chosen_columns(table)?;
        let symbol_column = table.find_unique("symbol")?;
        if symbol_column.is_none() {
            let compound = compound_columns(table);
            if has_only_compound_closes(table, &compound) {
                return wide_layout(table, compound);
            }
        }
        let mut fields = FieldColumns::default();
        for (column, name) in fields.iter_mut().zip(Bar::FIELDS) {
            *column = table.find_unique(name)?;
        }
        let Some(fields) = with_close(table, fields) else {
            return wide_layout(table, price_matrix_columns(table, symbol_column)?);
        };
        Ok(match symbol_column {
            Some(symbol_column) => Self::Long {
                symbol_column,
                fields,
            },
            None => Self::Single(SymbolColumns {
                symbol: only_symbol(table)?,
                fields,
            }),
        })
    }

    pub fn is_wide(&self) -> bool {
        matches!(self, Self::Wide(_))
    }

    /// The columns of each of a row's bars. There is at least one.
    pub fn fields(&self) -> Vec<&FieldColumns> {
        match self {
            Self::Long { fields, .. } => vec![fields],
            Self::Single(only) => vec![&only.fields],
            Self::Wide(all) => all.iter().map(|each| &each.fields).collect(),
        }
    }

    /// Whether any symbol has a column for `field`.
    pub fn has_field(&self, field: usize) -> bool {
        self.fields().iter().any(|fields| fields[field].is_some())
    }

    pub fn used_columns(&self) -> Vec<usize> {
        let mut used = Vec::from_iter(self.fields().into_iter().flatten().flatten().copied());
        if let Self::Long { symbol_column, .. } = self {
            used.push(*symbol_column);
        }
        used
    }

    pub fn describe(&self, table: &InputTable) -> String {
        let fields = describe_fields(table, self.fields()[0]);
        match self {
            Self::Long { .. } => fields,
            Self::Single(_) if table.settings.symbol.is_some() => {
                format!("{fields}; symbol from the settings")
            }
            Self::Single(_) => format!("{fields}; symbol from the file's name"),
            Self::Wide(all) if all.len() == 1 => format!("{fields}; symbol from the headings"),
            Self::Wide(all) => format!("{} symbols side by side, such as {fields}", all.len()),
        }
    }
}

fn describe_fields(table: &InputTable, fields: &FieldColumns) -> String {
    let mut parts = Vec::new();
    for (name, &column) in Bar::FIELDS.into_iter().zip(fields) {
        let Some(column) = column.filter(|_| name != "adj_close" || column != fields[CLOSE]) else {
            continue;
        };
        let heading = &table.headings()[column];
        if heading.eq_ignore_ascii_case(name) {
            parts.push(name.to_owned());
        } else {
            parts.push(format!("{name} from {heading:?}"));
        }
    }
    parts.join(", ")
}

/// Fails if the settings choose a heading that the file lacks.
fn require_chosen_columns(table: &InputTable) -> Result<()> {
    for (name, heading) in &table.settings.columns {
        if !heading.is_empty() && table.find(name).is_none() {
            return Err(table.missing_column(name));
        }
    }
    Ok(())
}

/// The index in [`Bar::FIELDS`] of the field that a key stands for.
fn field_of_key(key: &str) -> Option<usize> {
    let name = names::canonical_name(key)?;
    Bar::FIELDS.iter().position(|field| *field == name)
}

/// An adjusted close serves as the close too where there is no other. Prices beside it that are not
/// called adjusted are then on another scale, and are left unread. Gives `None` if there is no close.
fn with_close(table: &InputTable, mut fields: FieldColumns) -> Option<FieldColumns> {
    fields[CLOSE] = Some(fields[CLOSE].or(fields[ADJ_CLOSE])?);
    if fields[CLOSE] == fields[ADJ_CLOSE] {
        for field in [OPEN, HIGH, LOW] {
            fields[field].take_if(|column| !table.keys()[*column].contains("adj"));
        }
    }
    Some(fields)
}

/// The columns under a header that has a row of fields and a row of `symbols`.
fn two_level_columns<'a>(table: &InputTable, symbols: &'a [String]) -> Vec<WideColumn<'a>> {
    let columns = table.keys().iter().zip(symbols).enumerate();
    columns
        .filter_map(|(column, (key, symbol))| Some((column, field_of_key(key)?, symbol.as_str())))
        .collect()
}

/// The columns with a compound heading, such as `('Close', 'KO')`, `KO.Close` or `close_KO`.
fn compound_columns(table: &InputTable) -> Vec<WideColumn<'_>> {
    let headings = table.headings().iter().enumerate();
    headings
        .filter_map(|(column, heading)| split_compound_heading(column, heading))
        .collect()
}

/// Of the ways to split a heading into a field and a symbol, takes that with the shortest symbol.
fn split_compound_heading(column: usize, heading: &str) -> Option<WideColumn<'_>> {
    // `PX_LAST` is a name for the close, not the close of PX.
    if names::canonical_name_of_heading(heading).is_some() && !heading.starts_with('(') {
        return None;
    }
    let mut splits = Vec::new();
    for (offset, _) in heading.match_indices(COMPOUND_SEPARATORS).take(MAX_SPLITS) {
        let left = without_tuple_marks(&heading[..offset]);
        let right = without_tuple_marks(&heading[offset + 1..]);
        for (field_text, symbol) in [(left, right), (right, left)] {
            let is_symbol = !symbol.is_empty() && !symbol.contains(char::is_lowercase);
            if is_symbol && let Some(field) = field_of_key(&names::key(field_text)) {
                splits.push((column, field, symbol));
            }
        }
    }
    splits.into_iter().min_by_key(|(.., symbol)| symbol.len())
}

fn without_tuple_marks(text: &str) -> &str {
    text.trim_matches(['(', ')', '\'', '"', ' '])
}

/// Whether some compound heading is of a close, and no simple one is.
fn has_only_compound_closes(table: &InputTable, compound: &[WideColumn]) -> bool {
    let has_simple_close = table
        .find("close")
        .is_some_and(|close| compound.iter().all(|&(column, ..)| column != close));
    let has_compound_close = compound
        .iter()
        .any(|&(_, field, _)| matches!(field, CLOSE | ADJ_CLOSE));
    has_compound_close && !has_simple_close
}

/// Takes each column for a symbol's closes, unless the headings are those of bars that lack a close.
fn price_matrix_columns(
    table: &InputTable,
    symbol_column: Option<usize>,
) -> Result<Vec<WideColumn<'_>>> {
    let date_column = table.find("date");
    let Some(columns) = date_column.and_then(|column| table.matrix_columns(column)) else {
        return Err(table.missing_column("close"));
    };
    let known_headings: Vec<&String> = columns
        .iter()
        .filter(|&&column| names::canonical_name(&table.keys()[column]).is_some())
        .map(|&column| &table.headings()[column])
        .collect();
    let is_mostly_known = 2 * known_headings.len() >= columns.len();
    // LOW, OPEN and SYM are tickers, but Low, open and symbol are not.
    let has_known_word = known_headings
        .iter()
        .any(|heading| heading.contains(char::is_lowercase));
    let names_rows = symbol_column.is_some_and(|column| column == 0 || !columns.contains(&column));
    if is_mostly_known || has_known_word || names_rows {
        return Err(table.missing_column("close"));
    }
    let close = |column: usize| (column, CLOSE, table.headings()[column].as_str());
    Ok(columns.into_iter().map(close).collect())
}

/// Groups the columns by symbol. There must be a symbol, and each must have a close.
fn wide_layout(table: &InputTable, columns: Vec<WideColumn>) -> Result<BarLayout> {
    let mut by_symbol = BTreeMap::<Symbol, FieldColumns>::new();
    for (column, field, symbol) in columns {
        if let Some(fault) = Symbol::fault(symbol) {
            return Err(table.file_error(format!("over column {}, {fault}", column + 1)));
        }
        let fields = by_symbol.entry(symbol.into()).or_default();
        if fields[field].is_some() {
            return Err(table.file_error(format!(
                "has two columns for the {} of {symbol}; remove one",
                Bar::FIELDS[field]
            )));
        }
        fields[field] = Some(column);
    }
    if by_symbol.is_empty() {
        return Err(table.missing_column("close"));
    }
    let mut all = Vec::new();
    for (symbol, fields) in by_symbol {
        let fields = with_close(table, fields).ok_or_else(|| table.missing_column("close"))?;
        all.push(SymbolColumns { symbol, fields });
    }
    Ok(BarLayout::Wide(all))
}

/// The symbol of a file that has no column for it: from the settings, or else from the file's name.
fn only_symbol(table: &InputTable) -> Result<Symbol> {
    let chosen = table.settings.symbol.clone();
    let Some(symbol) = chosen.or_else(|| symbol_in_file_name(table.path())) else {
        return Err(table.file_error(
            "has no column named symbol, and its name does not show one; \
             add the column, name the file SYMBOL.csv, or set data.read.symbol",
        ));
    };
    match Symbol::fault(&symbol) {
        Some(fault) => Err(table.file_error(fault)),
        None => Ok(symbol.as_str().into()),
    }
}
