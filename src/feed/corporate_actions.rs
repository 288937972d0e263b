//! Reads the file of corporate actions: splits, dividends, spin-offs, rights issues, renamings,
//! delistings and mergers.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use jiff::civil::Date;

use super::table::{InputTable, ReadSettings, names};
use crate::actions::{CorporateAction, CorporateActionKind};
use crate::error::Result;
use crate::market::Symbol;

/// The cash that one share may be paid.
const CASH_RANGE: RangeInclusive<f64> = 0.0..=1e12;
/// The shares that one share may become.
const RATIO_RANGE: RangeInclusive<f64> = 1e-9..=1e12;
/// More identical splits or dividends than this on one day can only be repeats.
const MAX_IDENTICAL_ACTIONS: usize = 3;

/// The cash for each share of an acquired company, and any acquirer with the number of its shares.
type MergerTerms = (f64, Option<(Symbol, f64)>);

/// The actions in order of date, and then in the file's order. A row that is repeated counts once,
/// unless it is a split or a dividend: only the prices can tell whether there were two of those.
pub(crate) fn read_corporate_actions(
    path: &Path,
    settings: &ReadSettings,
) -> Result<Vec<CorporateAction>> {
    let mut table = InputTable::open(path, settings)?;
    let date_column = table.require("date")?;
    let symbol_column = table.require("symbol")?;
    let type_column = table.require("type")?;
    let value_column = table.require_or("value", "amount")?;
    let pay_date_column = table.find_unique("pay_date")?;

    let mut actions = Vec::new();
    // An action holds floats and so has no order, but its text does.
    let mut counts = BTreeMap::<String, usize>::new();
    let mut repeated_rows = 0;
    while table.advance()? {
        let date = table.date(date_column)?;
        let action = CorporateAction {
            date,
            pay_date: read_pay_date(&table, pay_date_column, date)?,
            symbol: table.symbol(symbol_column)?,
            change: read_change(&mut table, type_column, value_column)?,
        };
        if matches!(&action.change, CorporateActionKind::Spinoff { child, .. } if *child == action.symbol)
        {
            return Err(table.row_error(format!(
                "{} cannot spin off itself; name the new company, or write a split",
                action.symbol
            )));
        }
        let count = counts.entry(format!("{action:?}")).or_default();
        *count += 1;
        if let Some(parts) = parts_of_merger_into_itself(&action) {
            actions.extend(parts.into_iter().filter(|_| *count == 1));
            continue;
        }
        let may_repeat = matches!(
            action.change,
            CorporateActionKind::Split(_) | CorporateActionKind::Dividend(_)
        );
        if *count == 1 || may_repeat && *count <= MAX_IDENTICAL_ACTIONS {
            actions.push(action);
        } else {
            repeated_rows += 1;
        }
    }
    table.log_warnings();
    if repeated_rows > 0 {
        tracing::info!(
            "{}: {repeated_rows} rows repeat earlier ones, and are not counted",
            path.display()
        );
    }
    actions.sort_by_key(|action| action.date);
    Ok(actions)
}

/// A company that merges into its own symbol goes on. To its holders that is a split, and a dividend on
/// the new shares.
fn parts_of_merger_into_itself(action: &CorporateAction) -> Option<Vec<CorporateAction>> {
    let CorporateActionKind::Exit { cash, stock } = &action.change else {
        return None;
    };
    let &(_, ratio) = stock
        .as_ref()
        .filter(|(acquirer, _)| *acquirer == action.symbol)?;
    let split = (ratio != 1.0).then_some(CorporateActionKind::Split(ratio));
    let dividend = (*cash > 0.0).then_some(CorporateActionKind::Dividend(cash / ratio));
    let parts = split
        .into_iter()
        .chain(dividend)
        .map(|change| CorporateAction {
            change,
            ..action.clone()
        });
    Some(parts.collect())
}

fn read_pay_date(table: &InputTable, column: Option<usize>, date: Date) -> Result<Option<Date>> {
    match table.optional_date(column)? {
        Some(pay_date) if pay_date < date => Err(table.row_error(format!(
            "pay_date is {pay_date}, which is before the ex-date {date}; correct it, or leave it empty"
        ))),
        pay_date => Ok(pay_date),
    }
}

fn read_change(
    table: &mut InputTable,
    type_column: usize,
    value_column: usize,
) -> Result<CorporateActionKind> {
    let action_type = names::key(&table.text(type_column)?);
    Ok(match action_type.as_str() {
        // Vendors write one for ten as 0.1, 1:10, 10 and 10:1.
        "reversesplit" => {
            let ratio = read_ratio(table, value_column, "a ratio such as 1:10")?;
            CorporateActionKind::Split(ratio.min(1.0 / ratio))
        }
        "split" | "stocksplit" => {
            let expected = "new shares per old share, such as 2 or 1:10";
            CorporateActionKind::Split(read_ratio(table, value_column, expected)?)
        }
        "dividend" | "cashdividend" | "div" => {
            CorporateActionKind::Dividend(read_cash(table, value_column)?)
        }
        "delist" | "delisted" | "delisting" if table.is_null(value_column) => {
            CorporateActionKind::LeaveUniverse
        }
        "delist" | "delisted" | "delisting" => CorporateActionKind::Exit {
            cash: read_cash(table, value_column)?,
            stock: None,
        },
        "rename" | "renamed" | "symbolchange" | "tickerchange" => {
            CorporateActionKind::Rename(table.symbol(value_column)?)
        }
        "spinoff" | "demerger" => read_spinoff(table, value_column)?,
        "rights" | "rightsissue" | "rightsoffering" => read_rights(table, value_column)?,
        "merge" | "merger" | "acquisition" => read_merger(table, value_column)?,
        _ => {
            let expected = "split, dividend, spinoff, rights, delist, rename or merge";
            return Err(table.cell_error(type_column, expected));
        }
    })
}

fn read_cash(table: &InputTable, column: usize) -> Result<f64> {
    match table.number(Some(column))? {
        Some(cash) if CASH_RANGE.contains(&cash) => Ok(cash),
        _ => Err(table.cell_error(column, "the cash for each share")),
    }
}

fn read_ratio(table: &InputTable, column: usize, expected: &str) -> Result<f64> {
    match table.ratio(Some(column))? {
        Some(ratio) if RATIO_RANGE.contains(&ratio) => Ok(ratio),
        _ => Err(table.cell_error(column, expected)),
    }
}

/// The value is `0.5 CHILD`, or the ratio alone if a column `into` names the new company.
fn read_spinoff(table: &mut InputTable, value_column: usize) -> Result<CorporateActionKind> {
    let expected = "the new company's shares for each share, as in 0.5 CHILD, \
        or the ratio alone with the new company in a column named into";
    let named_child = match table.find("into") {
        Some(column) if !table.is_null(column) => Some(table.symbol(column)?),
        _ => None,
    };
    let (child, shares) = match (read_shares_of(table, value_column), named_child) {
        (Some((child, _)), Some(named)) if child != named => {
            return Err(table.row_error(format!(
                "the value names {child}, but the column into names {named}; keep one"
            )));
        }
        (Some(terms), _) => terms,
        (None, Some(child)) => (child, read_ratio(table, value_column, expected)?),
        (None, None) => return Err(table.cell_error(value_column, expected)),
    };
    Ok(CorporateActionKind::Spinoff { child, shares })
}

/// Reads `0.5 CHILD` or `1:2 CHILD`, if that is what the cell holds.
fn read_shares_of(table: &InputTable, column: usize) -> Option<(Symbol, f64)> {
    let text = table.text(column).ok()?;
    let (ratio, symbol) = text.rsplit_once(char::is_whitespace)?;
    let shares = table.ratio_within(column, ratio)?;
    let is_symbol = symbol.contains(char::is_alphanumeric) && Symbol::fault(symbol).is_none();
    (is_symbol && RATIO_RANGE.contains(&shares)).then(|| (symbol.into(), shares))
}

/// The value is `1:4 @ 50`, or the ratio alone if a column `price` has the subscription price.
fn read_rights(table: &InputTable, value_column: usize) -> Result<CorporateActionKind> {
    let expected = "new shares for each one held and their price, as in 0.25 @ 50 or 1:4 @ 50, \
        or the ratio alone with the price in a column named price";
    let malformed = || table.cell_error(value_column, expected);
    let price_column = table
        .find_key("subscriptionprice")
        .or(table.find_key("price"));
    let listed_price = table.number(price_column)?;
    let text = table.text(value_column).map_err(|_| malformed())?;
    let (shares, price) = match text.split_once('@') {
        Some((ratio, price)) => (
            table.ratio_within(value_column, ratio),
            table.number_within(value_column, price),
        ),
        None => (
            Some(read_ratio(table, value_column, expected)?),
            listed_price,
        ),
    };
    let shares = shares.filter(|shares| RATIO_RANGE.contains(shares));
    let price = price.filter(|price| CASH_RANGE.contains(price));
    let (shares, price) = shares.zip(price).ok_or_else(malformed)?;
    if let Some(listed) = listed_price
        && listed != price
    {
        return Err(table.row_error(format!(
            "the value has the price {price}, but the column price has {listed}; keep one"
        )));
    }
    Ok(CorporateActionKind::Rights { shares, price })
}

/// Cash in a column named `cash` comes on top of the terms.
fn read_merger(table: &mut InputTable, value_column: usize) -> Result<CorporateActionKind> {
    let extra_cash = table.number(table.find("cash"))?.unwrap_or(0.0);
    let (cash, stock) = read_merger_terms(table, value_column)?;
    let cash = cash + extra_cash;
    if !CASH_RANGE.contains(&cash) {
        return Err(table.cell_error(value_column, "terms with cash that is not negative"));
    }
    Ok(CorporateActionKind::Exit { cash, stock })
}

/// The value is a ratio if a column `into` names the acquirer. Otherwise it is cash, or terms in words.
fn read_merger_terms(table: &mut InputTable, value_column: usize) -> Result<MergerTerms> {
    if let Some(acquirer_column) = table.find("into")
        && !table.is_null(acquirer_column)
    {
        let acquirer = table.symbol(acquirer_column)?;
        let ratio = read_ratio(table, value_column, "the acquirer's shares for each share")?;
        return Ok((0.0, Some((acquirer, ratio))));
    }
    // In `0.5 M` the letter is the acquirer, although elsewhere it stands for millions.
    let names_one_letter = read_shares_of(table, value_column)
        .is_some_and(|(acquirer, _)| matches!(acquirer.as_str().as_bytes(), [b'A'..=b'Z']));
    if !names_one_letter && table.number(Some(value_column)).is_ok() {
        return Ok((read_cash(table, value_column)?, None));
    }
    parse_merger_terms(&table.text(value_column)?).ok_or_else(|| {
        let expected = "cash, shares or both, as in 12.5, 0.8 NEW or 0.8 NEW + 12.5";
        table.cell_error(value_column, expected)
    })
}

/// Parses `NEW`, `0.8 NEW` or `NEW:0.8`, with any cash after a plus sign.
fn parse_merger_terms(text: &str) -> Option<MergerTerms> {
    let (stock, cash) = text.split_once('+').unwrap_or((text, "0"));
    let stock = stock.trim();
    let in_words = stock.split_once(' ').map(|(ratio, name)| (name, ratio));
    let (acquirer, ratio) = stock.split_once(':').or(in_words).unwrap_or((stock, "1"));
    let acquirer = acquirer.trim();
    let ratio = ratio.trim().parse().ok()?;
    if Symbol::fault(acquirer).is_some() || !RATIO_RANGE.contains(&ratio) {
        return None;
    }
    Some((cash.trim().parse().ok()?, Some((acquirer.into(), ratio))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(rows: &str) -> Result<Vec<CorporateAction>> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("actions.csv");
        let rows = rows
            .lines()
            .map(|row| format!("2024-01-31,A,{row},a note\n"));
        let header = "date,symbol,type,value,into,price,pay_date,note\n";
        std::fs::write(&path, header.to_owned() + &rows.collect::<String>()).unwrap();
        read_corporate_actions(&path, &ReadSettings::default())
    }

    fn changes(rows: &str) -> Vec<CorporateActionKind> {
        let actions = read(rows).unwrap().into_iter();
        actions.map(|action| action.change).collect()
    }

    #[test]
    fn a_spinoff_is_read_in_each_form() {
        for row in [
            "spinoff,0.5 B,,,",
            "Spin-off,1:2 B,,,",
            "spinoff,0.5,B,,",
            "spinoff,0.5 B,B,,",
        ] {
            let child = "B".into();
            assert_eq!(
                changes(row),
                [CorporateActionKind::Spinoff { child, shares: 0.5 }],
                "{row}"
            );
        }
    }

    #[test]
    fn a_rights_issue_is_read_in_each_form() {
        for row in [
            "rights,0.25 @ 50,,,",
            "rights,1:4@$50,,,",
            "rights,1:4,,50,",
        ] {
            assert_eq!(
                changes(row),
                [CorporateActionKind::Rights {
                    shares: 0.25,
                    price: 50.0
                }],
                "{row}"
            );
        }
    }

    #[test]
    fn a_reverse_split_leaves_fewer_shares_however_it_is_written() {
        for ratio in ["0.1", "1:10", "10", "10:1"] {
            let row = format!("Reverse Split,{ratio},,,");
            assert_eq!(changes(&row), [CorporateActionKind::Split(0.1)], "{ratio}");
        }
    }

    #[test]
    fn a_merger_into_its_own_symbol_is_a_split_and_a_dividend() {
        use CorporateActionKind::{Dividend, Split};
        assert_eq!(changes("merge,0.5 A + 3,,,"), [Split(0.5), Dividend(6.0)]);
        assert_eq!(changes("merge,1,A,,"), []);
    }

    #[test]
    fn an_acquirer_named_m_is_not_millions() {
        let stock = Some(("M".into(), 0.5));
        assert_eq!(
            changes("merge,0.5 M,,,"),
            [CorporateActionKind::Exit { cash: 0.0, stock }]
        );
    }

    #[test]
    fn identical_splits_and_dividends_all_stay_in_order() {
        use CorporateActionKind::{Dividend, Split};
        let rows = "split,1,,,\ndividend,0,,,\nsplit,1,,,\ndividend,0,,,";
        assert_eq!(
            changes(rows),
            [Split(1.0), Dividend(0.0), Split(1.0), Dividend(0.0)]
        );
    }

    #[test]
    fn only_the_year_9999_is_an_open_end() {
        let date = Some(Date::constant(2024, 2, 15));
        for (cell, expected) in [
            ("2024-02-15", date),
            ("2024-02-15 23:59:59.999999", date),
            ("2024-02-15T10:00:00.9999", date),
            ("1707989999", date),
            ("9999-12-31 23:59:59", None),
            ("31.12.9999", None),
            ("99991231", None),
        ] {
            let actions = read(&format!("dividend,1,,,{cell}")).unwrap();
            assert_eq!(actions[0].pay_date, expected, "{cell}");
        }
    }

    #[test]
    fn terms_that_are_incomplete_or_at_odds_are_refused() {
        for (row, words) in [
            ("spinoff,0.5,,,", "0.5 CHILD"),
            ("spinoff,0.5 A,,,", "itself"),
            ("spinoff,0.5 B,C,,", "keep one"),
            ("rights,1:4,,,", "1:4 @ 50"),
            ("rights,1:4 @ -5,,,", "1:4 @ 50"),
            ("rights,1:4 @ 50,,60,", "keep one"),
            ("dividend,1,,,2024-01-30", "before the ex-date"),
        ] {
            let message = read(row).unwrap_err().to_string();
            assert!(
                message.contains("line 2") && message.contains(words),
                "{message}"
            );
        }
    }
}
