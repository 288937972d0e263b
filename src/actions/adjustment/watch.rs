//! Decides which of an asset's declared actions are to be booked, and goes on weighing the evidence
//! after the history has ended.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::deferred_action::Question;
use super::ex_date::is_separate;
use super::{DeferredAction, Distribution, ExDate, PriceForm, SplitsInPrices, is_in_cents};
use crate::actions::{
    ActionRules, Adjustment, AssetDay, AssetHistory, DeclaredAction, Judgement, PriceSurvey, Terms,
};
use crate::event::Events;
use crate::prices::is_money_fund_income;
use crate::symbol::Symbol;

/// The log odds that bars which come after the history are written as it was. Without an adjusted
/// history they are raw, since no vendor could adjust a close for a dividend that was yet to come.
const STARTING_LOG_ODDS: f64 = 10.0;
/// The log odds never grow beyond this, so that a change of vendor is soon noticed.
const MOST_LOG_ODDS: f64 = 20.0;
/// So many closes in a row show that a price stands still, or is in cents.
const TELLING_CLOSES: usize = 3;
/// The daily deviation of an asset that has had no return yet.
const UNKNOWN_DEVIATION: f64 = 0.02;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct AdjustmentWatch {
    pub survey: Option<Arc<PriceSurvey>>,
    /// What the dividends since the history have added to the log odds of raw prices: for the symbols
    /// that were raw in it, and for those that were adjusted.
    evidence_on_raw: f64,
    evidence_on_adjusted: f64,
    #[serde(rename = "held")]
    pub deferred: Vec<DeferredAction>,
    /// Before the first decision no money depends on an answer, so the likelier one is taken at once.
    #[serde(skip)]
    pub is_warming_up: bool,
}

impl AdjustmentWatch {
    /// The watch for the history of a new symbol, which is taken to be written as the others' was.
    pub fn for_new_history(&self) -> Self {
        let as_usual =
            |survey: &Arc<PriceSurvey>| Arc::new(PriceSurvey::all_alike(survey.usual, Date::MIN));
        Self {
            survey: self.survey.as_ref().map(as_usual),
            ..Self::default()
        }
    }

    /// The survey, if the history has `date`.
    fn survey_of(&self, date: Date) -> Option<&PriceSurvey> {
        self.survey.as_deref().filter(|each| date <= each.through)
    }

    fn surveyed(&self, symbol: &Symbol, date: Date) -> Option<Adjustment> {
        Some(self.survey.as_ref()?.adjustment(symbol, date))
    }

    fn was_adjusted(&self, symbol: &Symbol) -> bool {
        self.surveyed(symbol, Date::MAX)
            .is_some_and(|adjustment| adjustment.dividends == Judgement::INCLUDED)
    }

    /// Tells `today` how the asset's prices and its columns of actions are to be read.
    pub fn add_price_form(&self, today: &mut AssetDay) {
        today.splits = self.splits_in_prices(today);
        // Where the declared actions are in the prices already, they rule nothing out.
        today.has_action_columns = today.bar.is_some_and(|bar| {
            (bar.split.is_some() || bar.dividend.is_some())
                && (bar.adj_close.is_none()
                    || today.rules.prices.of(&bar.symbol) != PriceForm::Adjusted)
        });
    }

    fn splits_in_prices(&self, today: &AssetDay) -> SplitsInPrices {
        let symbol = spelling(today);
        let splits = self.surveyed(symbol, today.date).map(|each| each.splits);
        let is_in_history = self.survey_of(today.date).is_some();
        match (today.rules.prices.of(symbol), splits) {
            (PriceForm::Raw, _) => SplitsInPrices::SaidToShow,
            (PriceForm::SplitAdjusted | PriceForm::Adjusted, _) => SplitsInPrices::Adjusted,
            // A day that is delivered on its own has its splits, however the history was written.
            (_, Some(Judgement::INCLUDED)) if is_in_history => SplitsInPrices::Adjusted,
            (_, Some(Judgement { is_clear: true, .. })) => SplitsInPrices::Declared,
            _ => SplitsInPrices::Unknown,
        }
    }

    /// The answer as it stands, leaving aside what the action's own day shows.
    pub(super) fn answer(
        &self,
        question: Question,
        symbol: &Symbol,
        date: Date,
        rules: ActionRules,
    ) -> Judgement {
        let set = rules.prices.of(symbol).adjustment();
        let survey = self.survey_of(date);
        let known = set.or_else(|| survey.map(|survey| survey.adjustment(symbol, date)));
        let answer = match (question, known) {
            (Question::Split, Some(adjustment)) => adjustment.splits,
            (Question::Split, None) => Judgement::EXCLUDED,
            (Question::Dividend, Some(adjustment)) => adjustment.dividends,
            (Question::Dividend, None) if self.was_adjusted(symbol) => {
                Judgement::from_log_odds(self.evidence_on_adjusted - STARTING_LOG_ODDS)
            }
            (Question::Dividend, None) => {
                Judgement::from_log_odds(self.evidence_on_raw + STARTING_LOG_ODDS)
            }
            (Question::CapitalGain, _) => rules
                .capital_gains
                .judgement()
                .or(self.survey.as_ref().map(|survey| survey.capital_gains))
                .unwrap_or_default(),
        };
        Judgement {
            is_clear: answer.is_clear || self.is_warming_up,
            ..answer
        }
    }

    /// Of the asset's `new` actions, gives those that are to be booked, and defers those that may be.
    pub fn select(
        &mut self,
        new: Vec<DeclaredAction>,
        asset: &AssetHistory,
        today: &AssetDay,
        events: &mut Events,
    ) -> Vec<DeclaredAction> {
        let mut selected = Vec::new();
        for mut action in new {
            let symbol = spelling(today);
            if let Terms::Dividend { cash, .. } = &mut action.terms
                && let Some(survey) = self.survey_of(action.date)
                && today.rules.prices.of(symbol) != PriceForm::Raw
            {
                *cash /= survey.adjustment(symbol, action.date).dividend_divisor;
            }
            let question = match action.terms {
                Terms::Split(_) => Question::Split,
                _ => Question::Dividend,
            };
            if !self.is_surely_excluded(&action, asset, today) {
                self.weigh(&action, asset, today);
                let answer = self.answer(question, symbol, action.date, today.rules);
                let can_wait = matches!(action.terms, Terms::Split(_) | Terms::Dividend { .. });
                if !answer.is_clear && can_wait {
                    self.defer(action, question, asset, today, events);
                    continue;
                }
                if answer == Judgement::INCLUDED {
                    continue;
                }
            }
            selected.push(action);
        }
        selected
    }

    /// The cash that the bar's columns declare for each share. A capital gain that the dividend may
    /// include is left out of it, and deferred.
    pub fn cash_of_columns(
        &mut self,
        asset: &AssetHistory,
        today: &AssetDay,
        events: &mut Events,
    ) -> f64 {
        let declared = today.bar.map(Distribution::of).unwrap_or_default();
        if declared.capital_gain == 0.0 {
            return declared.dividend;
        }
        let symbol = spelling(today);
        let by_price = || {
            let (close, price_move) = price_move(asset, today)?;
            let log_odds = declared.log_odds_of_apart(close, price_move, deviation(asset, today));
            Some(Judgement::from_log_odds(log_odds)).filter(|judgement| judgement.is_clear)
        };
        let answer_on = |question| self.answer(question, symbol, today.date, today.rules);
        let is_in_prices = answer_on(Question::Dividend) == Judgement::INCLUDED;
        let answer = today
            .rules
            .capital_gains
            .judgement()
            .or(declared.judgement_by_amounts())
            .or_else(by_price)
            .unwrap_or_else(|| answer_on(Question::CapitalGain));
        if answer == Judgement::EXCLUDED {
            return declared.dividend + declared.capital_gain;
        }
        if !answer.is_clear && !is_in_prices {
            let gain = DeclaredAction {
                date: today.date,
                terms: Terms::Dividend {
                    cash: declared.capital_gain,
                    pay_date: None,
                },
                replaces: false,
                is_waiting: false,
            };
            self.defer(gain, Question::CapitalGain, asset, today, events);
        }
        declared.dividend.max(declared.capital_gain)
    }

    /// Whether the action goes to the day's verdict, whatever the history showed.
    fn is_surely_excluded(
        &self,
        action: &DeclaredAction,
        asset: &AssetHistory,
        today: &AssetDay,
    ) -> bool {
        let form = today.rules.prices.of(spelling(today));
        let close = today.bar.and_then(|bar| bar.traded_close());
        let alone = action.terms.alone_at(close.unwrap_or(asset.price()));
        // The verdict books a large action only where the price moves for it. An empty one undoes another.
        if alone.is_large()
            || matches!(
                action.terms,
                Terms::Split(1.0) | Terms::Dividend { cash: 0.0, .. }
            )
        {
            return form != PriceForm::Adjusted;
        }
        if form != PriceForm::Auto {
            return false;
        }
        let has_adj_close_apart = today.bar.is_some_and(|bar| bar.has_separate_adj_close())
            || asset.screen.adjustment_ratio().is_some_and(is_separate);
        // A download that has restated the last close has adjusted its own, and not the booked one.
        let is_restated = today.bar.is_some_and(|bar| bar.restated.is_some());
        has_adj_close_apart || is_restated || self.is_beside_raw_closes(action, asset, today)
    }

    /// Whether the closes before a dividend are plainly as they were quoted.
    fn is_beside_raw_closes(
        &self,
        action: &DeclaredAction,
        asset: &AssetHistory,
        today: &AssetDay,
    ) -> bool {
        let Terms::Dividend { cash, .. } = action.terms else {
            return false;
        };
        let closes = || asset.latest_closes().take(TELLING_CLOSES);
        let close = today.bar.and_then(|bar| bar.close).unwrap_or(asset.price());
        let has_stood_still = closes().count() > 0 && closes().all(|earlier| earlier == close);
        let should_be_unrounded = self.survey.as_ref().is_some_and(|survey| {
            survey.are_adjusted_prices_unrounded && action.date > survey.through
        });
        is_money_fund_income(cash, close, has_stood_still)
            || (should_be_unrounded && closes().all(is_in_cents))
    }

    /// Adds the move on today's ex-dividend date to the evidence, unless the survey has had it.
    fn weigh(&mut self, action: &DeclaredAction, asset: &AssetHistory, today: &AssetDay) {
        let is_new = action.date == today.date && self.survey_of(today.date).is_none();
        let (Terms::Dividend { cash, .. }, true, Some((close, price_move))) =
            (action.terms, is_new, price_move(asset, today))
        else {
            return;
        };
        let ex_date = ExDate {
            expected_fall: libm::log1p(cash / close),
            price_move,
            deviation: deviation(asset, today),
        };
        let (evidence, start) = if self.was_adjusted(spelling(today)) {
            (&mut self.evidence_on_adjusted, -STARTING_LOG_ODDS)
        } else {
            (&mut self.evidence_on_raw, STARTING_LOG_ODDS)
        };
        *evidence = (*evidence + ex_date.log_odds_of_raw())
            .clamp(-MOST_LOG_ODDS - start, MOST_LOG_ODDS - start);
    }
}

/// The asset's symbol as the bars spell it, which is how the survey knows it.
pub(super) fn spelling<'a>(today: &'a AssetDay) -> &'a Symbol {
    today.bar.map_or(&today.symbol, |bar| &bar.symbol)
}

/// Today's close, and the logarithm of its move beside the market's. A split on the day hides the move.
fn price_move(asset: &AssetHistory, today: &AssetDay) -> Option<(f64, f64)> {
    let bar = today
        .bar
        .filter(|bar| bar.split.is_none_or(|ratio| ratio == 1.0))?;
    let close = bar.traded_close().filter(|_| asset.price() > 0.0)?;
    let growth = close / asset.price() / today.market_move.to_close;
    Some((close, libm::log(growth)))
}

fn deviation(asset: &AssetHistory, today: &AssetDay) -> f64 {
    if asset.latest_closes().count() > TELLING_CLOSES {
        today.trailing_volatility
    } else {
        UNKNOWN_DEVIATION
    }
}
