//! The refit schedule: the trading days on which the models are fitted.
//!
//! Refits fall every `refit_every` days, counted from an anchor, once there is a full window of
//! returns. The anchor is the day that the settings name, or else the first with a full window.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::settings::ForecastSettings;

/// Counts the trading days, which it numbers from 1.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RefitSchedule {
    /// The number of trading days seen, which is one more than that of the market's returns.
    pub days: usize,
    /// The number of the day from which refits are counted, once it has come.
    anchor: Option<usize>,
    /// The number of the day of the last fit.
    pub last_fit: Option<usize>,
    /// Whether the next day refits out of turn.
    #[serde(rename = "is_owed")]
    pub is_refit_requested: bool,
}

impl RefitSchedule {
    /// Which of a history's trading days has the first fit.
    pub fn first_fit(
        dates: impl Iterator<Item = Date>,
        settings: &ForecastSettings,
    ) -> Option<Date> {
        let mut schedule = Self::default();
        for date in dates {
            schedule.advance(date, settings);
            if schedule.refits_today() {
                return Some(date);
            }
        }
        None
    }

    /// Moves on to `date`, the next trading day.
    pub fn advance(&mut self, date: Date, settings: &ForecastSettings) {
        let refits = self.is_scheduled(date, settings) || self.is_refit_requested;
        self.is_refit_requested = false;
        self.anchor = self.anchor_by(date, settings);
        self.days += 1;
        if refits {
            self.last_fit = Some(self.days);
        }
    }

    /// Makes the next day refit out of turn. The first fit is never brought forward.
    pub fn request_refit(&mut self) {
        self.is_refit_requested = self.last_fit.is_some();
    }

    pub fn refits_today(&self) -> bool {
        self.last_fit == Some(self.days)
    }

    /// Whether to fit a model today. One that has no fit yet need not wait for the next refit.
    pub fn calls_for_fit(&self, is_fitted: bool) -> bool {
        self.refits_today() || (!is_fitted && self.last_fit.is_some())
    }

    /// Whether there has been a fit by the close of `date`, the next trading day.
    pub fn has_fitted_by(&self, date: Date, settings: &ForecastSettings) -> bool {
        self.last_fit.is_some() || self.is_scheduled(date, settings)
    }

    /// Whether a refit falls on `date`, the next trading day.
    fn is_scheduled(&self, date: Date, settings: &ForecastSettings) -> bool {
        let Some(anchor) = self.anchor_by(date, settings) else {
            return false;
        };
        let days_since_anchor = self.days + 1 - anchor;
        self.fills_window(settings) && days_since_anchor.is_multiple_of(settings.refit_every)
    }

    /// The anchor's number, if it has come by `date`, the next trading day.
    fn anchor_by(&self, date: Date, settings: &ForecastSettings) -> Option<usize> {
        if self.anchor.is_some() {
            return self.anchor;
        }
        let is_reached = match settings.anchor {
            Some(anchor) => date >= anchor,
            None => self.fills_window(settings),
        };
        is_reached.then_some(self.days + 1)
    }

    /// Whether the window is full with the next trading day's return.
    fn fills_window(&self, settings: &ForecastSettings) -> bool {
        self.days >= settings.window
    }
}
