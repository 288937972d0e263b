//! One portfolio's part of the day.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::config::{PortfolioSettings, delay};
use super::journal::Journal;
use super::tables::Table;
use crate::book::{Book, ExecutionContext};
use crate::event::{Events, Kind};
use crate::forecast::{Forecasts, Score};
use crate::market::{Instruction, Mode, PointInTimeTables, Symbol};
use crate::policy::{DecisionContext, PolicyState};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Portfolio {
    pub book: Book,
    pub ruined: bool,
    pub(super) memory: PolicyState,
    /// Whether its settings have yet to be tried in a decision.
    pub(super) is_untried: bool,
    /// Whether a decision is owed: at first, after a flow, and until one that fell due is made.
    is_due: bool,
    /// The restricted list as it was last reported.
    restricted: BTreeSet<Symbol>,
    /// What the forecasts made of the positions at the last close.
    predicted_variance: Option<f64>,
}

/// What every portfolio is told today.
#[derive(Clone, Copy)]
pub(super) struct Shared<'a> {
    pub forecasts: &'a Forecasts,
    pub sheets: &'a PointInTimeTables,
    /// Whether every problem is to be kept, and not only those that fail.
    pub keeps_problems: bool,
}

impl Portfolio {
    /// The error says why the settings cannot work. Only the first decision under them can give one.
    pub(super) fn step(
        &mut self,
        settings: &PortfolioSettings,
        shared: Shared,
        instructions: &[&Instruction],
        mut journal: Journal,
    ) -> Result<(), String> {
        let (venue, limits, mut events) =
            (journal.venue, &settings.mandate.limits, Events::default());
        let dates = venue.market.previous_date.zip(venue.market.date);

        journal.review(&settings.policy, &self.memory, shared.forecasts);

        // Instructions; splits and dividends; interest and fees; fills; the mark to the close.
        let mut activity =
            self.book
                .settle(instructions, limits.settlement_days, venue, &mut events);
        self.is_due |= activity.flow != 0.0
            || dates
                .is_some_and(|(before, today)| settings.mandate.rebalance.is_due(before, today));
        if self.book.nav > 0.0 {
            // A new target if one is due; otherwise what remains of the last.
            let (held, modes) = (
                self.book.weights(venue),
                self.modes(settings, venue, &mut events),
            );
            let is_paused = self.book.controls.mode == Mode::Paused;
            let decided = if self.is_due && !is_paused {
                self.decide(settings, shared, (&held, &modes), &mut journal, &mut events)?
            } else {
                None
            };
            let target = decided.unwrap_or_else(|| {
                self.book.drop_leavers(venue);
                self.book.intended_weights(venue)
            });
            // Orders, and the limits on them.
            if !is_paused && !activity.is_withdrawn {
                self.book.place_orders(&modes, venue, &mut events);
                self.book
                    .check_orders(limits, activity.day_return(&self.book), venue, &mut events);
            }
            journal.decision(&self.book, &held, &target);
            self.book.send_orders(venue, &mut activity, &mut events);
        }
        if self.book.nav <= 0.0 {
            self.ruined = true;
            events.general(
                Kind::Ruined,
                format!("NAV is {:.2}; the portfolio stops", self.book.nav),
            );
        }
        settings.policy.calibrate(
            &mut self.memory,
            venue.market,
            delay(venue.execution),
            journal.config.forecast.window,
        );
        self.score_risk(
            shared.forecasts,
            activity.day_return(&self.book),
            &mut journal,
        );
        journal.close(&self.book, &activity, events);
        Ok(())
    }

    /// Sets today's return beside the variance predicted for it, and predicts tomorrow's.
    fn score_risk(&mut self, forecasts: &Forecasts, day_return: f64, journal: &mut Journal) {
        if let Some(variance) = self.predicted_variance.take() {
            let (squared_error, predicted_variance) =
                (Some(day_return * day_return), Some(variance));
            journal.score(
                "holdings",
                Score {
                    count: 1,
                    squared_error,
                    predicted_variance,
                    ..Score::default()
                },
            );
        }
        if journal.config.wants(Table::Scores) {
            let positions = self.book.shares.iter().zip(&journal.venue.market.assets);
            let weights = positions.map(|(shares, asset)| shares * asset.price() / self.book.nav);
            self.predicted_variance = forecasts.variance_of(weights);
        }
    }

    /// Asks the policy, and starts a rebalance toward its target, if it has one.
    fn decide(
        &mut self,
        settings: &PortfolioSettings,
        shared: Shared,
        (held, modes): (&[f64], &[Mode]),
        journal: &mut Journal,
        events: &mut Events,
    ) -> Result<Option<Vec<f64>>, String> {
        let (venue, periods_per_year) = (journal.venue, journal.config.periods_per_year);
        let name = journal.portfolio.clone();
        let now = DecisionContext {
            portfolio: &name,
            venue,
            forecasts: shared.forecasts,
            sheets: shared.sheets,
            keeps_problems: shared.keeps_problems,
            held,
            modes,
            investable: self.book.investable(venue),
            periods_per_year,
            days_between_decisions: settings.mandate.rebalance.days_between(periods_per_year),
            is_first: std::mem::take(&mut self.is_untried),
        };
        let decision = settings
            .policy
            .decide(&settings.shape, &mut self.memory, &now, events)?;
        decision
            .solve
            .into_iter()
            .for_each(|solve| journal.solve(solve));
        journal.views(&settings.policy, &self.memory, shared.forecasts);
        self.is_due = decision.target.is_none();
        self.book
            .aim(held, decision.target.as_deref().unwrap_or(held), venue);
        Ok(decision.target)
    }

    /// How far each asset may be traded today.
    fn modes(
        &mut self,
        settings: &PortfolioSettings,
        venue: &ExecutionContext,
        events: &mut Events,
    ) -> Vec<Mode> {
        let restricted = &settings.mandate.limits.restricted;
        if *restricted != self.restricted {
            for symbol in restricted.difference(&self.restricted) {
                let lack = if venue.market.find_by_any_name(symbol).is_none() {
                    ", and has had no bar"
                } else {
                    ""
                };
                events.about(
                    symbol,
                    Kind::Restricted,
                    format!("on limits.restricted, so it is not traded{lack}"),
                );
            }
            self.restricted.clone_from(restricted);
        }
        self.book.controls.modes(restricted.iter(), venue.market)
    }

    pub(super) fn open(
        settings: &PortfolioSettings,
        holdings: &[(Symbol, f64)],
        venue: &ExecutionContext,
    ) -> Result<Self, String> {
        let book = Book::new(
            settings.mandate.cash,
            holdings,
            settings.policy.may_borrow(),
            venue,
        )?;
        Ok(Self {
            book,
            ruined: false,
            memory: PolicyState::default(),
            is_untried: true,
            is_due: true,
            restricted: BTreeSet::new(),
            predicted_variance: None,
        })
    }
}
