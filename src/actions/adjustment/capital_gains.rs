//! A fund's capital gains, which some vendors count in the dividend beside them and others do not.

use serde::{Deserialize, Serialize};

use super::ExDate;
use crate::actions::Judgement;
use crate::prices::Bar;

/// A dividend within this share of the capital gain is that same amount, rounded.
const ROUNDING: f64 = 0.002;

/// The setting `data.capital_gains`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CapitalGains {
    #[default]
    Auto,
    Apart,
    Included,
}

impl CapitalGains {
    pub(super) fn judgement(self) -> Option<Judgement> {
        match self {
            Self::Auto => None,
            Self::Apart => Some(Judgement::EXCLUDED),
            Self::Included => Some(Judgement::INCLUDED),
        }
    }
}

/// The cash that a bar's columns declare for each share.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Distribution {
    pub dividend: f64,
    pub capital_gain: f64,
}

impl Distribution {
    pub fn of(bar: &Bar) -> Self {
        Self {
            dividend: bar.dividend.unwrap_or(0.0),
            capital_gain: bar.capital_gain.unwrap_or(0.0),
        }
    }

    /// Whether the dividend includes the gain, if the two amounts alone show that.
    pub fn judgement_by_amounts(self) -> Option<Judgement> {
        if self.dividend < (1.0 - ROUNDING) * self.capital_gain {
            Some(Judgement::EXCLUDED)
        } else if self.dividend <= (1.0 + ROUNDING) * self.capital_gain {
            Some(Judgement::INCLUDED)
        } else {
            None
        }
    }

    /// What is paid however the columns are read.
    pub fn least_cash(self) -> f64 {
        if self.judgement_by_amounts() == Some(Judgement::EXCLUDED) {
            self.dividend + self.capital_gain
        } else {
            self.dividend
        }
    }

    /// The log odds that the price has fallen by the gain as well as by the dividend. `price_move` and
    /// `deviation` are those of an [`ExDate`].
    pub fn log_odds_of_apart(self, close: f64, price_move: f64, deviation: f64) -> f64 {
        let beyond_dividend = ExDate {
            expected_fall: libm::log1p(self.capital_gain / (close + self.dividend)),
            price_move: price_move + libm::log1p(self.dividend / close),
            deviation,
        };
        beyond_dividend.log_odds_of_fall()
    }
}
