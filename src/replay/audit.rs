//! Audits the days that an earlier revision of the engine booked, which this one cannot recompute.
//!
//! Each day's checksum must hold. Each portfolio's cash and shares must be those of the day before,
//! changed by the stored fills, postings, income, costs and flows, and must end on the checkpoint.

use std::collections::BTreeMap;
use std::fmt::Display;

use jiff::civil::Date;

use super::recompute::config_on;
use crate::actions::Rename;
use crate::assets::Asset;
use crate::book::PostingKind;
use crate::engine::tables::Table;
use crate::engine::{Config, PostingRow, State};
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::execution::FillModel;
use crate::market::{Day, Market, Request, Symbol};
use crate::store::{Handover, Ledger, LedgerRow, PostedDay};

/// The columns of `daily` that bring in cash.
const INCOME: [&str; 4] = ["dividends", "interest", "cash_in_lieu", "payouts"];
/// The tables hold floating-point numbers, so a sum may be off by this share of the size of its terms.
const RELATIVE_ROUNDING: f64 = 1e-12;
/// The book itself takes so small a part of a share for none.
const ABSOLUTE_ROUNDING: f64 = 1e-8;

/// Audits every day up to the handover, and gives their number. It takes them out of `posted`.
pub(super) fn audit(
    ledger: &Ledger,
    handover: &Handover,
    posted: &mut BTreeMap<Date, PostedDay>,
) -> Result<u64> {
    let mut next = ledger.input_after(None)?;
    let first_date = next.as_ref().map_or(handover.last_day, |day| day.date);
    let mut auditor = Auditor {
        ledger,
        final_market: &handover.state.market,
        config: config_on(ledger, first_date)?,
        accounts: BTreeMap::new(),
        absent_accounts: BTreeMap::new(),
        renamed: BTreeMap::new(),
    };
    let mut days = 0;
    while let Some(day) = next.filter(|day| day.date <= handover.last_day) {
        auditor.audit_day(&day, posted.remove(&day.date).unwrap_or_default())?;
        require_checksum(ledger, day.date)?;
        days += 1;
        next = ledger.input_after(Some(day.date))?;
    }
    auditor.compare_with_checkpoint(&handover.state, handover.last_day)?;
    Ok(days)
}

pub(super) fn require_checksum(ledger: &Ledger, date: Date) -> Result<()> {
    if ledger.checksum_holds(date)? {
        return Ok(());
    }
    Err(mismatch(format!(
        "the checksum of {date} does not hold, so the day has changed since it was booked"
    )))
}

pub(super) fn mismatch(what: impl Display) -> Error {
    Error::failure(format!(
        "the ledger is not what its inputs give: {what}; restore a backup"
    ))
}

/// An amount of cash or shares, as the entries so far add up.
#[derive(Clone, Copy, Default)]
struct Balance {
    total: f64,
    /// The sum of the entries' sizes, which bounds the rounding.
    gross: f64,
}

impl Balance {
    fn add(&mut self, amount: f64) {
        self.total += amount;
        self.gross += amount.abs();
    }

    /// Requires the `stored` figure to be this balance, and carries on from it.
    fn confirm(&mut self, stored: f64, date: Date, subject: impl Display) -> Result<()> {
        let tolerance = RELATIVE_ROUNDING * self.gross + ABSOLUTE_ROUNDING;
        if (stored - self.total).abs() <= tolerance {
            *self = Self {
                total: stored,
                gross: stored.abs(),
            };
            return Ok(());
        }
        Err(mismatch(format!(
            "on {date}, {subject} is {stored}, and the fills, actions and flows give {}",
            self.total
        )))
    }
}

/// One portfolio's cash and shares.
#[derive(Default)]
struct Account {
    cash: Balance,
    shares: BTreeMap<Symbol, Balance>,
    /// The dividends that were booked and not yet paid at the last close.
    receivable: f64,
    /// The NAV at the last close, unless the portfolio opens today.
    nav: Option<f64>,
}

impl Account {
    fn shares_of(&mut self, symbol: &str) -> &mut Balance {
        self.shares.entry(symbol.into()).or_default()
    }
}

struct Auditor<'a> {
    ledger: &'a Ledger,
    /// The market as of the handover, which knows every name that an asset has had.
    final_market: &'a Market,
    /// The settings in force.
    config: Config,
    accounts: BTreeMap<String, Account>,
    /// The accounts of the portfolios that have gone from the settings.
    absent_accounts: BTreeMap<String, Account>,
    /// What each symbol became that no asset has at present.
    renamed: BTreeMap<Symbol, Symbol>,
}

impl Auditor<'_> {
    fn audit_day(&mut self, day: &Day, posted: PostedDay) -> Result<()> {
        let date = day.date;
        if day.changes_settings() {
            self.config = config_on(self.ledger, date)?;
        }
        if !self.config.market.is_closed(date) {
            let is_missing =
                |name: &String, _: &mut Account| !self.config.portfolios.contains_key(name);
            self.absent_accounts
                .extend(self.accounts.extract_if(.., is_missing));
        }
        let mut renames = posted.renames.into_iter();
        for event in self.ledger.rows_on(Table::Events, date)? {
            self.follow_event(&event, &mut renames);
        }
        let daily = self.ledger.rows_on(Table::Daily, date)?;
        for row in &daily {
            self.open_account_if_new(row.text("portfolio"))?;
        }
        for posting in &posted.postings {
            self.enter_posting(posting)?;
        }
        // An ideal fill comes after the decision, whose positions the table `weights` has.
        let has_ideal_fills = self.config.execution.fill == FillModel::Ideal;
        let fills = self.ledger.rows_on(Table::Fills, date)?.into_iter();
        let (ideal_fills, earlier_fills): (Vec<_>, Vec<_>) =
            fills.partition(|fill| has_ideal_fills && fill.text("fill_id").is_empty());
        self.enter_fills(&earlier_fills)?;
        for row in self.ledger.rows_on(Table::Weights, date)? {
            self.confirm_position(&row, date)?;
        }
        self.enter_fills(&ideal_fills)?;
        daily
            .iter()
            .try_for_each(|row| self.confirm_accounts(row, day))
    }

    fn account_of(&mut self, row: &LedgerRow) -> Result<&mut Account> {
        self.account_named(row.text("portfolio"), row.table.name())
    }

    fn account_named(&mut self, name: &str, table: &str) -> Result<&mut Account> {
        let account = self.accounts.get_mut(name);
        account.ok_or_else(|| {
            mismatch(format!(
                "{table} has a row of {name}, which was not running"
            ))
        })
    }

    /// The events give the order of listings and renames. Each event of a rename is the next of `renames`.
    fn follow_event(&mut self, event: &LedgerRow, renames: &mut impl Iterator<Item = Rename>) {
        let kind = event.text("kind");
        if kind == Kind::BookResumed.name() {
            // Without this event, a portfolio that comes back into the settings opens anew.
            let resumed = self.absent_accounts.remove_entry(event.text("portfolio"));
            self.accounts.extend(resumed);
        } else if kind == Kind::Listed.name() {
            self.renamed.remove(event.text("symbol"));
        } else if kind == Kind::Renamed.name()
            && let Some(Rename { old, new }) = renames.next()
        {
            let absent_accounts = self.absent_accounts.values_mut();
            for account in self.accounts.values_mut().chain(absent_accounts) {
                if let Some(shares) = account.shares.remove(&old) {
                    account.shares.insert(new.clone(), shares);
                }
            }
            self.renamed.remove(&new);
            self.renamed.insert(old, new);
        }
    }

    fn open_account_if_new(&mut self, name: &str) -> Result<()> {
        if self.accounts.contains_key(name) {
            return Ok(());
        }
        let Some(settings) = self.config.portfolios.get(name) else {
            return Err(mismatch(format!(
                "daily has a row of {name}, which the settings lack"
            )));
        };
        let mut account = Account::default();
        account.cash.add(settings.mandate.cash);
        for (symbol, shares) in self.config.holdings.get(name).into_iter().flatten() {
            account
                .shares_of(self.current_symbol(symbol).as_str())
                .add(*shares);
        }
        self.accounts.insert(name.into(), account);
        Ok(())
    }

    /// The symbol in today's tables of an asset that the holdings may name in another way.
    fn current_symbol<'a>(&'a self, written: &'a Symbol) -> &'a Symbol {
        let mut symbol = self.spelling_in_bars(written);
        while let Some(later) = self.renamed.get(symbol) {
            symbol = later;
        }
        symbol
    }

    /// The holdings may use other separators than the bars do, or the broker's symbol.
    fn spelling_in_bars<'a>(&'a self, written: &'a Symbol) -> &'a Symbol {
        let mut known = self.final_market.assets.iter().flat_map(Asset::symbols);
        if known.any(|symbol| symbol == written) {
            return written;
        }
        match self.final_market.assets.find_by_any_name(written) {
            Some(id) => {
                let asset = &self.final_market.assets[id];
                asset.former_symbols.first().unwrap_or(&asset.symbol)
            }
            None => written,
        }
    }

    /// Income is entered from `daily`, and the operator's cash from the day's input, since days of earlier
    /// formats have no postings of those.
    fn enter_posting(&mut self, posting: &PostingRow) -> Result<()> {
        let account = self.account_named(&posting.portfolio, "postings")?;
        if let Some(symbol) = &posting.symbol {
            let shares = account.shares_of(symbol.as_str());
            shares.add(posting.shares_added);
            shares.add(-posting.shares_removed);
        }
        if let PostingKind::ShareCorrection | PostingKind::TransferReversal = posting.kind {
            account.cash.add(posting.cash);
        }
        Ok(())
    }

    fn enter_fills(&mut self, fills: &[LedgerRow]) -> Result<()> {
        for fill in fills.iter().filter(|fill| fill.number("quantity") != 0.0) {
            let quantity = fill.signed_quantity();
            let account = self.account_of(fill)?;
            account.shares_of(fill.text("symbol")).add(quantity);
            account.cash.add(-quantity * fill.number("price"));
        }
        Ok(())
    }

    fn confirm_position(&mut self, weight: &LedgerRow, date: Date) -> Result<()> {
        let symbol = weight.text("symbol");
        let subject = format_args!("the position of {} in {symbol}", weight.text("portfolio"));
        self.account_of(weight)?
            .shares_of(symbol)
            .confirm(weight.number("shares"), date, subject)
    }

    /// Confirms the cash, and that the return is the change of NAV.
    fn confirm_accounts(&mut self, daily: &LedgerRow, day: &Day) -> Result<()> {
        let name = daily.text("portfolio");
        let account = self.account_of(daily)?;
        for column in INCOME {
            account.cash.add(daily.number(column));
        }
        account.cash.add(-daily.number("cost_total"));
        // Revision 1 paid every dividend at once, and left this column empty.
        let receivable = daily.optional("dividends_receivable");
        account.cash.add(account.receivable);
        account.receivable = receivable.unwrap_or(0.0);
        account.cash.add(-account.receivable);
        for instruction in &day.instructions {
            let is_addressed = instruction
                .portfolio
                .as_ref()
                .is_none_or(|named| named == name);
            if let Request::Flow(amount) | Request::CashCorrection(amount) = instruction.request
                && is_addressed
            {
                account.cash.add(amount);
            }
        }
        let subject = format_args!("the cash of {name}");
        account
            .cash
            .confirm(daily.number("cash"), day.date, subject)?;

        if let Some(previous_nav) = account.nav.replace(daily.number("nav")) {
            let mut nav = Balance::default();
            nav.add(previous_nav);
            nav.add(previous_nav * daily.number("return"));
            nav.add(daily.number("flow"));
            let subject = format_args!("the NAV of {name}");
            nav.confirm(daily.number("nav"), day.date, subject)?;
        }
        Ok(())
    }

    /// The next revision went on from the checkpoint, so that must hold what the tables add up to.
    fn compare_with_checkpoint(&mut self, state: &State, date: Date) -> Result<()> {
        for (name, portfolio) in &state.portfolios {
            let book = &portfolio.trader.book;
            let account = self.accounts.entry(name.clone()).or_default();
            let subject = format_args!("the cash of {name} in the engine's state");
            account.cash.confirm(book.cash.value(), date, subject)?;
            for (asset, &shares) in state.market.assets.iter().zip(book.shares.iter()) {
                let symbol = asset.symbol.as_str();
                let subject =
                    format_args!("the position of {name} in {symbol} in the engine's state");
                account.shares_of(symbol).confirm(shares, date, subject)?;
            }
        }
        Ok(())
    }
}
