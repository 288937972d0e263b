//! Reads the positions that a broker holds.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::civil::Date;

use super::accounts::{Attribution, Ownership};
use super::row::{BrokerRow, BrokerRows};
use super::{Accounts, BrokerFile};
use crate::brokers::Section;
use crate::error::{Error, Result};
use crate::feed::ReadSettings;
use crate::market::BrokerPositions;
use crate::symbol::Symbol;

/// The symbol of a row that gives the cash. CASH is a real ticker.
pub(crate) const CASH_SYMBOL: &str = "@cash";
const DATE_KEYS: &[&str] = &["date", "reportdate"];

/// The positions of each portfolio that the file names, or that alone has the account.
type PositionsByPortfolio = BTreeMap<Option<String>, BrokerPositions>;

struct PositionRow<'a> {
    portfolio: Option<String>,
    ownership: Ownership<'a>,
    date: Option<Date>,
    symbol: Symbol,
    shares: f64,
    /// Whether it is one tax lot of a position.
    is_lot: bool,
}

impl<'a> PositionRow<'a> {
    /// Rows with one key are parts of one position.
    fn key(&self) -> impl Ord + use<'a> {
        let owner = (self.portfolio.clone(), self.ownership.holders.clone());
        let currency = self.ownership.currency.clone();
        (self.symbol.clone(), self.date, self.is_lot, owner, currency)
    }
}

/// Of several dates, the latest counts.
pub(crate) fn read_positions(
    path: &Path,
    accounts: Accounts,
    settings: &ReadSettings,
) -> Result<BrokerFile<PositionsByPortfolio>> {
    let file = BrokerRows::open(path, Section::Positions, settings)?;
    let mut attribution = Attribution::new(accounts);
    let mut by_portfolio = PositionsByPortfolio::new();
    let mut rows: Vec<PositionRow> = Vec::new();
    let mut row_of_position = BTreeMap::new();
    let mut has_other_accounts = false;
    file.for_each(|row| {
        let named = row.text(&["portfolio"])?;
        if !row.is_of_stock()? {
            attribution.left_out.add("positions that are not in stock");
        } else if let Some(ownership) = attribution.ownership(row, named.as_deref())? {
            let portfolio = named.or(sole_holder(&ownership, accounts));
            let position = parse_position(row, portfolio, ownership)?;
            let index = *row_of_position.entry(position.key()).or_insert(rows.len());
            match rows.get_mut(index) {
                Some(earlier) => earlier.shares += position.shares,
                None => rows.push(position),
            }
        } else {
            has_other_accounts = true;
        }
        Ok(())
    })?;
    rows.retain(|row| attribution.accepts_currency(&row.ownership));
    // Lots count only for a position that has no row of its own.
    let position_of = |row: &PositionRow| (row.portfolio.clone(), row.date, row.symbol.clone());
    let summed = BTreeSet::from_iter(rows.iter().filter(|row| !row.is_lot).map(position_of));
    rows.retain(|row| !row.is_lot || !summed.contains(&position_of(row)));
    for row in &rows {
        add_position(row, by_portfolio.entry(row.portfolio.clone()).or_default());
    }

    // A section without rows says that the broker holds nothing, and so does a table.
    for statement in file.statements() {
        let Some(ownership) = attribution.ownership(&statement, None)? else {
            has_other_accounts = true;
            continue;
        };
        // Rows that give their own account need not be of the statement's.
        if statement.account()?.is_some() || by_portfolio.is_empty() && !has_other_accounts {
            let nothing = BrokerPositions {
                date: statement.date(DATE_KEYS)?,
                ..BrokerPositions::default()
            };
            let portfolio = sole_holder(&ownership, accounts);
            by_portfolio.entry(portfolio).or_insert(nothing);
        }
    }
    if by_portfolio.is_empty() && has_other_accounts {
        let cause = "has only other accounts' positions; check the Flex query, and broker.account";
        return Err(Error::in_file(path, cause));
    }
    if by_portfolio.is_empty() {
        by_portfolio.insert(None, BrokerPositions::default());
    }
    Ok(attribution.left_out.beside(by_portfolio, path))
}

/// The portfolio that a row's account picks out of several.
fn sole_holder(ownership: &Ownership, accounts: Accounts) -> Option<String> {
    match ownership.holders[..] {
        [only] if accounts.default_portfolio.is_none() => Some(only.into()),
        _ => None,
    }
}

fn parse_position<'a>(
    row: &BrokerRow,
    portfolio: Option<String>,
    ownership: Ownership<'a>,
) -> Result<PositionRow<'a>> {
    let shares = row.number(&["shares", "quantity", "position", "qty"])?;
    let symbol = row.require(row.symbol()?, "symbol")?;
    let mut shares = row.require(shares, "shares")?;
    if row.side()? == Some(-1.0) {
        shares = -shares.abs();
    }
    Ok(PositionRow {
        portfolio,
        ownership,
        date: row.date(DATE_KEYS)?,
        symbol,
        shares,
        is_lot: row.level_of_detail()?.is_some_and(|level| level == "lot"),
    })
}

fn add_position(row: &PositionRow, positions: &mut BrokerPositions) {
    if row.date < positions.date {
        return;
    }
    if row.date > positions.date {
        *positions = BrokerPositions {
            date: row.date,
            ..BrokerPositions::default()
        };
    }
    if row.symbol.as_str() == CASH_SYMBOL {
        positions.cash = Some(positions.cash.unwrap_or(0.0) + row.shares);
    } else {
        positions.shares.push((row.symbol.clone(), row.shares));
    }
}
