//! One portfolio's part of a trading day.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::approval::OrderGuard;
use super::config::fill_delay;
use super::habit::Habit;
use super::journal::Journal;
use super::tables::Table;
use super::{Config, PortfolioSettings, Record};
use crate::event::{Events, Kind};
use crate::execution::{Activity, ExecutionContext, FillModel, LotLimits, Sales, Trader};
use crate::forecast::{Forecasts, Score};
use crate::market::{Day, Instruction, Request, Symbol, TradingMode};
use crate::policy::{DayReturns, DecisionContext, NoNews, PolicyFunctions, PolicyState};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Portfolio {
    #[serde(rename = "book")]
    pub trader: Trader,
    /// Whether its NAV has reached zero, which stops it until a correction revives it.
    pub ruined: bool,
    #[serde(rename = "memory")]
    pub(super) policy_state: PolicyState,
    /// Whether its settings have yet to be tried in a decision.
    pub(super) is_untried: bool,
    /// Whether its settings have changed, and no decision under them has gone through yet.
    #[serde(default)]
    pub(super) has_new_settings: bool,
    /// Whether the orders of the last close were held for approval.
    #[serde(default)]
    has_held_orders: bool,
    /// What those orders would sell.
    #[serde(default)]
    held_sales: Sales,
    #[serde(default)]
    pub(super) habit: Habit,
    /// Whether a decision is owed: at first, after a flow, and until one that fell due is made.
    is_due: bool,
    /// The restricted list, as it was last reported in events.
    restricted: BTreeSet<Symbol>,
    /// The variance of today's return that was forecast for the positions at the last close.
    predicted_variance: Option<f64>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct BenchmarkReturns {
    pub equal_weight: f64,
    /// The return of `evaluation.benchmark`, or without one that of the equal-weight market.
    pub evaluation: f64,
}

/// All that one portfolio is told on one trading day.
pub(super) struct PortfolioDay<'a> {
    pub name: &'a str,
    pub config: &'a Config,
    pub settings: &'a PortfolioSettings,
    pub execution: &'a ExecutionContext<'a>,
    pub forecasts: &'a Forecasts,
    pub day: &'a Day,
    pub benchmark_returns: BenchmarkReturns,
    /// Those of the day's instructions that are for this portfolio.
    pub instructions: &'a [&'a Instruction],
    /// Whether every optimisation problem is kept, and not only those that fail.
    pub keeps_problems: bool,
    pub functions: Option<&'a dyn PolicyFunctions>,
}

impl PortfolioDay<'_> {
    /// The orders that went out for today before the day was taken back, if it was.
    fn sent_orders(&self) -> Option<&[(Symbol, f64)]> {
        self.instructions
            .iter()
            .find_map(|instruction| match &instruction.request {
                Request::SentOrders { date, orders } if *date == self.day.date => {
                    Some(orders.as_slice())
                }
                _ => None,
            })
    }
}

impl Portfolio {
    /// The error says why the cash and holdings cannot open a book.
    pub(super) fn open(
        settings: &PortfolioSettings,
        holdings: &[(Symbol, f64)],
        execution: &ExecutionContext,
    ) -> Result<Self, String> {
        let may_borrow = settings.policy.may_borrow();
        let mut holdings = holdings.to_vec();
        // An account may hold what has no price and cannot be sold. Reconciliation reports it.
        if settings.mandate.broker.open_with_account {
            let market = execution.market;
            holdings.retain(|(symbol, _)| {
                let id = market.assets.find_by_any_name(symbol);
                id.is_some_and(|id| market.can_be_held(id))
            });
        }
        Ok(Self {
            trader: Trader::new(settings.mandate.cash, &holdings, may_borrow, execution)?,
            ruined: false,
            policy_state: PolicyState::default(),
            is_untried: true,
            has_new_settings: false,
            has_held_orders: false,
            held_sales: Sales::default(),
            habit: Habit::of_new_portfolio(),
            is_due: true,
            restricted: BTreeSet::new(),
            predicted_variance: None,
        })
    }

    /// Books the portfolio's day, and gives its part of the record.
    ///
    /// The error says why the settings cannot work. Only the first decision under them can give one.
    pub(super) fn step(&mut self, today: &PortfolioDay) -> Result<Record, String> {
        let mut journal = Journal::new(today.name, today.day.date, today.config, today.execution);
        let mut events = Events::default();

        journal.score_last_decision(&today.settings.policy, &self.policy_state, today.forecasts);
        let mut activity = self.roll_book_to_close(today, &mut events);
        self.observe_risk(today, &activity, &mut journal);
        self.follow_up_held_orders(today, &activity);
        self.note_if_decision_is_due(today, &activity);
        self.receive_targets(today, &mut events);
        if self.trader.book.nav > 0.0 {
            self.rebalance(today, &mut activity, &mut journal, &mut events)?;
        }
        if let Some(answer) = self.policy_state.targets.end_day() {
            journal.add_answer(answer);
        }
        journal.add_postings(&self.trader.close_postings(&activity));
        self.trader.book.remember_positions(today.day.date);
        self.stop_if_ruined(&mut events);
        self.calibrate_views(today);
        self.score_risk_forecast(today, &activity, &mut journal);
        Ok(journal.close(
            &self.trader,
            &activity,
            today.benchmark_returns.evaluation,
            events,
        ))
    }

    /// Applies instructions, corporate actions, interest, fees and fills, and marks to the close.
    fn roll_book_to_close(&mut self, today: &PortfolioDay, events: &mut Events) -> Activity {
        let mandate = &today.settings.mandate;
        let is_at_broker = today.execution.settings.fill == FillModel::Reported;
        self.trader.follows_broker_cash = is_at_broker && mandate.broker.send;
        self.trader.is_paid_no_dividends = is_at_broker && mandate.broker.is_paper_account();
        let settlement_days = mandate.limits.settlement_days;
        self.trader
            .roll_forward(today.instructions, settlement_days, today.execution, events)
    }

    /// Sets the day's return beside the risk that the policy predicted, so that today's decision has it.
    fn observe_risk(&mut self, today: &PortfolioDay, activity: &Activity, journal: &mut Journal) {
        let returns = DayReturns {
            portfolio: activity.day_return(&self.trader.book),
            market: today.benchmark_returns.equal_weight,
        };
        let policy = &today.settings.policy;
        let scored = policy.observe_risk(&mut self.policy_state, returns, today.execution.market);
        journal.own_benchmark_return = self
            .policy_state
            .benchmark_return(returns, today.execution.market);
        // A warning rests on this row, so it is there whichever tables are wanted.
        if let Some((source, score)) = scored {
            journal.add_score(source, score);
        }
    }

    /// Held orders that were not retracted have been approved. Otherwise the portfolio decides afresh.
    fn follow_up_held_orders(&mut self, today: &PortfolioDay, activity: &Activity) {
        if !std::mem::take(&mut self.has_held_orders) {
            return;
        }
        if activity.were_last_orders_retracted {
            self.trader.abandon_rebalance();
            self.is_due = true;
        } else {
            self.note_rebalance_gone_through(today, self.held_sales);
        }
    }

    fn note_rebalance_gone_through(&mut self, today: &PortfolioDay, sales: Sales) {
        self.has_new_settings = false;
        self.habit.add(today.day.date, sales);
    }

    /// A decision falls due in each new period of the schedule, with a deposit or withdrawal, and when a
    /// payout that has been spent must be given back.
    fn note_if_decision_is_due(&mut self, today: &PortfolioDay, activity: &Activity) {
        let schedule = &today.settings.mandate.rebalance;
        let previous_date = today.execution.market.previous_date;
        let is_new_period =
            previous_date.is_some_and(|previous| schedule.is_due(previous, today.day.date));
        if is_new_period || activity.flow != 0.0 || activity.is_overdrawn_by_reversal {
            self.is_due = true;
        }
    }

    fn receive_targets(&mut self, today: &PortfolioDay, events: &mut Events) {
        for instruction in today.instructions {
            if let Request::Targets(targets) = &instruction.request {
                self.policy_state.targets.receive(targets, events);
            }
        }
    }

    /// Places orders toward a new target if one is due, and otherwise for what remains of the last.
    fn rebalance(
        &mut self,
        today: &PortfolioDay,
        activity: &mut Activity,
        journal: &mut Journal,
        events: &mut Events,
    ) -> Result<(), String> {
        let execution = today.execution;
        let drifted = self.trader.weights(execution);
        let modes = self.trading_modes(today, events);
        let is_paused = self.trader.controls.mode == TradingMode::Paused;

        let mut new_target = None;
        if self.is_due && !is_paused {
            new_target = self.decide(today, &drifted, &modes, journal, events)?;
        } else if today.config.wants(Table::Scores) || today.config.wants(Table::Quantiles) {
            let context = self.decision_context(today, &drifted, &modes);
            today.settings.policy.pass(&mut self.policy_state, &context);
        }
        let has_decided = new_target.is_some();
        let target = match new_target {
            Some(target) => target,
            None => {
                self.trader.close_non_members(execution);
                self.trader.intended_weights(execution)
            }
        };

        if !is_paused && !activity.are_orders_retracted {
            self.trader.make_orders(&modes, execution, events);
            let day_return = activity.day_return(&self.trader.book);
            self.trader.enforce_pre_trade_limits(
                &today.settings.mandate.limits,
                day_return,
                execution,
                events,
            );
        }
        let sales = self.trader.sales(execution);
        if let Some(sent) = today.sent_orders() {
            self.trader.adopt_sent_orders(sent, execution, events);
        } else {
            self.hold_orders_if_doubtful(today, sales, journal, events);
        }
        if has_decided && !self.has_held_orders && !activity.are_orders_retracted {
            self.note_rebalance_gone_through(today, sales);
        }
        journal.add_weights(&self.trader, &drifted, &target);
        journal.add_orders(&self.trader);
        self.trader.send_orders(execution, activity, events);
        Ok(())
    }

    fn hold_orders_if_doubtful(
        &mut self,
        today: &PortfolioDay,
        sales: Sales,
        journal: &mut Journal,
        events: &mut Events,
    ) {
        let guard = OrderGuard {
            trader: &self.trader,
            sales,
            habit: &self.habit,
            mandate: &today.settings.mandate,
            execution: today.execution,
        };
        if let Some(reason) = guard.reason_to_hold() {
            events.general(
                Kind::OrdersHeld,
                format!("a daemon holds the day's orders for approval: {reason}"),
            );
            journal.hold_orders(reason);
            self.has_held_orders = true;
            self.held_sales = sales;
        }
    }

    /// Makes a decision at the last close, only to see whether the settings can work. It changes the
    /// portfolio, so that must be a copy.
    pub(super) fn try_settings(mut self, last_close: &PortfolioDay) -> Result<(), String> {
        let execution = last_close.execution;
        let mut journal = Journal::new(
            last_close.name,
            last_close.day.date,
            last_close.config,
            execution,
        );
        let mut events = Events::default();
        self.trader.make_room_for_new_assets(execution);
        self.is_untried = true;
        let drifted = self.trader.weights(execution);
        let modes = self.trading_modes(last_close, &mut events);
        self.decide(last_close, &drifted, &modes, &mut journal, &mut events)
            .map(drop)
    }

    /// Asks the policy for target weights, and starts a rebalance toward them.
    ///
    /// If the policy has none today, the book is held, and the decision stays due.
    fn decide(
        &mut self,
        today: &PortfolioDay,
        drifted: &[f64],
        modes: &[TradingMode],
        journal: &mut Journal,
        events: &mut Events,
    ) -> Result<Option<Vec<f64>>, String> {
        let settings = today.settings;
        let context = self.decision_context(today, drifted, modes);
        self.is_untried = false;
        let decision =
            settings
                .policy
                .decide(&settings.overlay, &mut self.policy_state, &context, events)?;

        if let Some(solve) = decision.solve {
            journal.add_solve(solve);
        }
        journal.add_views(&settings.policy, &self.policy_state, today.forecasts);
        if let Some(no_news) = decision.no_news {
            self.is_due = no_news == NoNews::Waiting;
            return Ok(None);
        }
        self.is_due = decision.target.is_none();
        let target = decision.target.as_deref().unwrap_or(drifted);
        let limits = LotLimits {
            modes,
            max_weight: settings.overlay.max_weight,
            pre_trade: &settings.mandate.limits,
        };
        self.trader
            .start_rebalance(drifted, target, &limits, today.execution, events);
        Ok(decision.target)
    }

    fn decision_context<'a>(
        &self,
        today: &'a PortfolioDay,
        drifted: &'a [f64],
        modes: &'a [TradingMode],
    ) -> DecisionContext<'a> {
        let periods_per_year = today.config.periods_per_year;
        DecisionContext {
            portfolio: today.name,
            execution: today.execution,
            forecasts: today.forecasts,
            point_in_time_tables: &today.day.tables,
            keeps_problems: today.keeps_problems,
            functions: today.functions,
            nav: self.trader.book.nav,
            current_weights: drifted,
            modes,
            investable: self.trader.investable_nav(today.execution),
            calendar: today.config.market.calendar.as_ref(),
            periods_per_year,
            days_between_decisions: today
                .settings
                .mandate
                .rebalance
                .days_between(periods_per_year),
            is_first: self.is_untried,
        }
    }

    /// How far each asset may be traded today, given pauses, breaks and the restricted list.
    fn trading_modes(&mut self, today: &PortfolioDay, events: &mut Events) -> Vec<TradingMode> {
        let market = today.execution.market;
        let restricted = &today.settings.mandate.limits.restricted;
        if *restricted != self.restricted {
            for symbol in restricted.difference(&self.restricted) {
                let mut detail = String::from("on limits.restricted, so it is not traded");
                if market.assets.find_by_any_name(symbol).is_none() {
                    detail += ", and has had no bar";
                }
                events.about(symbol, Kind::Restricted, detail);
            }
            self.restricted.clone_from(restricted);
        }
        let untraded = restricted.iter().chain(market.unclear_symbols());
        self.trader.controls.modes(untraded, market)
    }

    fn stop_if_ruined(&mut self, events: &mut Events) {
        self.ruined = self.trader.book.nav <= 0.0;
        if self.ruined {
            let detail = format!("NAV is {:.2}; the portfolio stops", self.trader.book.nav);
            events.general(Kind::Ruined, detail);
        }
    }

    /// Adds the day to the record of how much of the portfolio's views could have been traded.
    fn calibrate_views(&mut self, today: &PortfolioDay) {
        let market = today.execution.market;
        let delay = fill_delay(today.execution.settings);
        let window = today.config.forecast.window;
        today
            .settings
            .policy
            .calibrate(&mut self.policy_state, market, delay, window);
    }

    /// Sets today's return beside the variance that was predicted for it, and predicts tomorrow's.
    fn score_risk_forecast(
        &mut self,
        today: &PortfolioDay,
        activity: &Activity,
        journal: &mut Journal,
    ) {
        if let Some(variance) = self.predicted_variance.take() {
            let day_return = activity.day_return(&self.trader.book);
            let score = Score {
                count: 1,
                squared_error: Some(day_return * day_return),
                predicted_variance: Some(variance),
                ..Score::default()
            };
            journal.add_score("holdings", score);
        }
        if today.config.wants(Table::Scores) {
            let positions = self
                .trader
                .book
                .shares
                .iter()
                .zip(today.execution.market.prices.close.iter());
            let weights = positions.map(|(shares, price)| shares * price / self.trader.book.nav);
            self.predicted_variance = today
                .forecasts
                .portfolio_variance(weights, today.execution.market);
        }
    }
}
