//! Reads the engine's state as ledgers of format 1, 2 and 3 have it.
//!
//! They keep each asset's identity, prices and history in one record, and each book together with its orders.
//! Unknown fields are passed over, so the same checkpoint is read once for each of today's parts.

use std::collections::BTreeMap;

use itertools::{chain, izip};
use jiff::civil::Date;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::old_votes::StoredVotes;
use crate::actions::{AssetHistory, BookedActions, DeclaredAction, DividendEntry, TodaysActions};
use crate::assets::Assets;
use crate::book::{Book, BrokerPayment, Money, Receivable, Receivables, Stage};
use crate::engine::{Portfolio, State};
use crate::error::Result;
use crate::market::{Benchmark, Market};
use crate::prices::{BarCheck, PriceScreen, Ring};
use crate::store::ledger::Ledger;

#[derive(Deserialize)]
struct OldState<M, B> {
    market: M,
    portfolios: BTreeMap<String, OldPortfolio<B>>,
    #[serde(default = "BTreeMap::new")]
    absent_portfolios: BTreeMap<String, OldPortfolio<B>>,
}

#[derive(Deserialize)]
struct OldPortfolio<B> {
    book: B,
}

#[derive(Deserialize)]
struct Layout {
    assets: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct OldMarket {
    assets: Vec<OldAsset>,
    evidence: Option<StoredVotes>,
}

#[derive(Deserialize)]
struct OldAsset {
    recent_actions: BookedActions,
    #[serde(default)]
    silent_days: usize,
    #[serde(default)]
    is_flat: bool,
    today: OldToday,
    has_row: bool,
    open: Option<f64>,
    volume: Option<f64>,
    quote: OldQuote,
    squared_returns: Ring,
    traded_values: Ring,
    #[serde(default)]
    lacks_volume: bool,
    #[serde(default)]
    check: BarCheck,
}

#[derive(Deserialize)]
struct OldToday {
    traded: bool,
    observed_return: Option<f64>,
    #[serde(flatten)]
    actions: TodaysActions,
}

#[derive(Deserialize)]
struct OldQuote {
    #[serde(flatten)]
    screen: PriceScreen,
    #[serde(default)]
    waiting: Vec<DeclaredAction>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct OldDividends {
    /// The sums that become cash on each day. `modelled_dividends` has some of their parts.
    unpaid_dividends: BTreeMap<Date, Money>,
    modelled_dividends: Vec<ModelledDividend>,
    broker_dividends: BrokerDividends,
}

#[derive(Deserialize)]
struct ModelledDividend {
    entry: DividendEntry,
    amount: Money,
    cash_on: Date,
}

#[derive(Default, Deserialize)]
struct BrokerDividends {
    awaited: Vec<AwaitedDividend>,
    payments: Vec<BrokerPayment>,
}

#[derive(Deserialize)]
struct AwaitedDividend {
    id: usize,
    ex_date: Date,
    due_on: Date,
    amount: Money,
}

impl Ledger {
    /// Gives `state` the assets, prices and books of the checkpoint `name`, if that is of an earlier format.
    pub(super) fn upgrade_state(&self, state: &mut State, name: &str) -> Result<()> {
        // Read as today's, such a state has had days but has no assets.
        let has_lost_its_assets = state.market.date.is_some() && state.market.assets.is_empty();
        if !has_lost_its_assets
            || self
                .checkpoint::<OldState<Layout, IgnoredAny>>(name)?
                .market
                .assets
                .is_none()
        {
            return Ok(());
        }
        let first: OldState<Assets, Book> = self.checkpoint(name)?;
        let second: OldState<OldMarket, OldDividends> = self.checkpoint(name)?;
        state.market.assets = first.market.into();
        second.market.put_into(&mut state.market);

        let books = chain(first.portfolios, first.absent_portfolios);
        let dividends = chain(second.portfolios, second.absent_portfolios);
        let portfolios = chain(&mut state.portfolios, &mut state.absent_portfolios);
        for ((_, portfolio), (_, old), (_, dividends)) in izip!(portfolios, books, dividends) {
            portfolio.trader.book = old.book;
            portfolio.trader.book.receivables = dividends.book.into_receivables();
        }
        Ok(())
    }
}

/// Format 1 has no benchmark, which starts at the last close, and no past positions, for which the last stand in.
pub(super) fn add_what_format_1_lacks(state: &mut State) {
    for Portfolio { trader, .. } in state.portfolios.values_mut() {
        state
            .benchmark
            .get_or_insert_with(|| Benchmark::start(&state.market));
        if trader.book.history.is_empty() {
            trader.book.remember_positions(trader.opened_on);
        }
    }
}

impl OldMarket {
    fn put_into(self, market: &mut Market) {
        for (id, old) in self.assets.into_iter().enumerate() {
            let mut history = AssetHistory {
                screen: old.quote.screen,
                check: old.check,
                booked: old.recent_actions,
                waiting: old.quote.waiting,
                days_without_price: old.silent_days,
            };
            history.check.lacks_volume = old.lacks_volume;
            market.restore_past(id, history, &old.squared_returns, &old.traded_values);
            let prices = &mut market.prices;
            prices.open.set(id, old.open);
            prices.volume.set(id, old.volume);
            prices.observed_return.set(id, old.today.observed_return);
            prices.flags[id] = [!old.today.traded, old.has_row, old.is_flat].into();
            market.todays_actions.insert(id, old.today.actions);
        }
        market.update_trailing_means();
        if let Some(votes) = self.evidence {
            market.adjustment.survey = votes
                .into_survey(market.date.unwrap_or(Date::MIN))
                .map(Into::into);
        }
    }
}

impl OldDividends {
    fn into_receivables(mut self) -> Receivables {
        let mut receivables = Receivables {
            dividends: Vec::new(),
            payments: self.broker_dividends.payments,
        };
        for old in self.modelled_dividends {
            let mut stage = Stage::CashSince(old.cash_on);
            if let Some(unpaid) = self.unpaid_dividends.get_mut(&old.cash_on) {
                *unpaid -= old.amount;
                stage = Stage::CashOn(old.cash_on);
            }
            receivables.add(Receivable::new(&old.entry, old.amount, stage));
        }
        for (date, amount) in self.unpaid_dividends {
            receivables.add(Receivable {
                asset_id: None,
                ex_date: date,
                due_on: date,
                amount,
                stage: Stage::CashOn(date),
            });
        }
        for old in self.broker_dividends.awaited {
            receivables.add(Receivable {
                asset_id: Some(old.id),
                ex_date: old.ex_date,
                due_on: old.due_on,
                amount: old.amount,
                stage: Stage::AwaitedFromBroker,
            });
        }
        receivables
    }
}
