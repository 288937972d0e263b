//! What the holder of one share gets on an ex-date: new shares, a dividend, rights or a spin-off.
//!
//! Together they multiply the value of a holding by the adjustment factor
//! `split × (price + distribution) / price`, where the price is that of the ex-date.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::split_ratios::customary_ratio;
use crate::prices::{fold_change, log_size};
use crate::stored_defaults::is_default;

/// An action whose adjustment factor is this far from 1 is large: too large for an ordinary
/// dividend, and large enough to stand out from a day's move.
pub(super) const LARGE_FACTOR: f64 = 1.2;
/// An implied split that is within this relative error of a customary ratio is taken for it.
const CUSTOMARY_RATIO_TOLERANCE: f64 = 0.002;
/// Split ratios come rounded: 300 shares at 0.333333 are 100. So a number of shares is taken as
/// whole if it is within both of these, relatively and absolutely, of a whole number.
const RELATIVE_ROUNDING: f64 = 2e-6;
const ABSOLUTE_ROUNDING: f64 = 0.01;

/// One asset's corporate actions of one day. The split comes first, so the rest is per new share.
#[derive(Clone, Debug, PartialEq, SmartDefault, Serialize, Deserialize)]
pub(crate) struct Entitlement {
    /// New shares per old share.
    #[default = 1.0]
    pub split: f64,
    pub dividend: f64,
    /// The day on which the dividend is paid, if the actions file gives it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pay_date: Option<Date>,
    /// The theoretical value of subscription rights, which are taken to be sold.
    #[serde(default, skip_serializing_if = "is_default")]
    pub rights: f64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spinoffs: Vec<Spinoff>,
    /// The price of a new share on the ex-date. Revision 1 of the engine left it at zero.
    #[serde(default, skip_serializing_if = "is_default")]
    pub price: f64,
    /// The split's own ex-date, if it is booked on a later day because no close was accepted before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub split_date: Option<Date>,
    /// The parts of `dividend` that went ex on an earlier day in the same way, each with that day.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) earlier_dividends: Vec<(Date, f64)>,
    /// What nobody declared, and was read from the prices. A declared action replaces it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) undeclared: Undeclared,
}

/// Shares of another company that are handed out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spinoff {
    pub child_id: usize,
    /// The child's shares for each share of the parent.
    pub shares: f64,
    /// The child's price on the ex-date.
    pub price: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Undeclared {
    #[default]
    Nothing,
    /// The vendor's adjusted prices imply the dividend.
    ImpliedDividend,
    /// The vendor's adjusted prices imply the split.
    ImpliedSplit,
    /// Only the gap in the price points to the split.
    InferredSplit,
}

impl Entitlement {
    /// No action, on a day with this price.
    pub fn none_at(price: f64) -> Self {
        Self {
            price,
            ..Self::default()
        }
    }

    pub fn is_none(&self) -> bool {
        self.split == 1.0 && self.dividend == 0.0 && self.rights == 0.0 && self.spinoffs.is_empty()
    }

    /// The value that is handed out for each new share.
    pub fn distribution(&self) -> f64 {
        let spun_off: f64 = self
            .spinoffs
            .iter()
            .map(|spinoff| spinoff.shares * spinoff.price)
            .sum();
        self.dividend + self.rights + spun_off
    }

    pub(super) fn adjustment_factor(&self) -> f64 {
        if self.price > 0.0 {
            self.split * (1.0 + self.distribution() / self.price)
        } else {
            self.split
        }
    }

    pub(super) fn is_large(&self) -> bool {
        fold_change(self.adjustment_factor()) >= LARGE_FACTOR
    }

    /// The action for which a vendor would divide past prices by `factor`. A small rise is a dividend,
    /// a large change is a split, and no action makes the factor fall a little.
    ///
    /// A split within `tolerance` of a customary ratio is taken for it.
    pub fn with_implied(&self, factor: f64, tolerance: f64) -> Self {
        let mut entitlement = self.clone();
        if fold_change(factor) >= LARGE_FACTOR {
            let customary = customary_ratio(factor);
            let is_customary =
                log_size(factor / customary) <= tolerance.max(CUSTOMARY_RATIO_TOLERANCE);
            entitlement.split *= if is_customary { customary } else { factor };
            entitlement.undeclared = Undeclared::ImpliedSplit;
        } else if factor > 1.0 {
            entitlement.dividend += entitlement.price * (factor - 1.0);
            entitlement.undeclared = Undeclared::ImpliedDividend;
        }
        entitlement
    }

    /// The entitlement without what was read from the prices.
    pub fn declared_part(&self) -> Self {
        let mut declared = self.clone();
        match self.undeclared {
            Undeclared::Nothing => {}
            Undeclared::ImpliedDividend => declared.dividend = 0.0,
            Undeclared::ImpliedSplit | Undeclared::InferredSplit => declared.split = 1.0,
        }
        declared.undeclared = Undeclared::Nothing;
        declared
    }

    /// The day on which the dividend went ex, if this is booked on `booked_on`.
    pub fn dividend_date(&self, booked_on: Date) -> Date {
        let earlier = self.earlier_dividends.iter().map(|&(date, _)| date);
        earlier.min().unwrap_or(booked_on)
    }

    /// The new shares for each one that was traded on `date`, before the day that this is booked on.
    pub fn split_for_trade_on(&self, date: Date) -> f64 {
        match self.split_date {
            Some(ex_date) if ex_date <= date => 1.0,
            _ => self.split,
        }
    }

    /// As [`Self::applied_to`], for a holding that may have been traded between an ex-date and the
    /// day of booking. `traded_since` gives the part of `shares` that was traded from a date on.
    pub fn applied_to_traded(
        &self,
        id: usize,
        shares: f64,
        traded_since: impl Fn(Date) -> f64,
        unit_of: impl Fn(usize) -> f64,
    ) -> Proceeds {
        let new_already = self.split_date.map_or(0.0, &traded_since);
        let mut proceeds = self.applied_to(id, shares - new_already, unit_of);
        proceeds.shares += new_already;
        proceeds.dividend += new_already * self.dividend;

        let new_shares = (shares - new_already) * self.split + new_already;
        for &(ex_date, cash) in &self.earlier_dividends {
            let is_after_split = self.split_date.is_some_and(|date| date <= ex_date);
            let position = if is_after_split { new_shares } else { shares };
            proceeds.dividend += (position - traded_since(ex_date) - new_shares) * cash;
        }
        proceeds
    }

    /// What a holding of `shares` becomes. For a short position every figure is negative.
    ///
    /// `unit_of` gives the least part of a share that can be held of an asset, or zero for any.
    pub fn applied_to(&self, id: usize, shares: f64, unit_of: impl Fn(usize) -> f64) -> Proceeds {
        let exact = shares * self.split;
        let new_shares = if self.split == 1.0 {
            shares
        } else {
            whole_shares(exact, unit_of(id))
        };
        let mut proceeds = Proceeds {
            shares: new_shares,
            dividend: exact * self.dividend,
            cash_in_lieu: fraction_left(exact, new_shares) * self.price + exact * self.rights,
            spun_off: Vec::new(),
        };
        for spinoff in &self.spinoffs {
            let exact = exact * spinoff.shares;
            let received = whole_shares(exact, unit_of(spinoff.child_id));
            proceeds.cash_in_lieu += fraction_left(exact, received) * spinoff.price;
            proceeds.spun_off.push((spinoff.child_id, received));
        }
        proceeds
    }
}

/// What an entitlement makes of a holding.
pub(crate) struct Proceeds {
    pub shares: f64,
    /// The dividend before any tax.
    pub dividend: f64,
    /// The cash for fractions of a share, and for rights.
    pub cash_in_lieu: f64,
    /// The id of each company that is spun off, and the shares received of it.
    pub spun_off: Vec<(usize, f64)>,
}

/// The part of `exact` shares that comes in multiples of `unit`. A unit of zero allows any fraction.
pub(crate) fn whole_shares(exact: f64, unit: f64) -> f64 {
    if unit == 0.0 {
        return exact;
    }
    let units = exact / unit;
    if fraction_left(units, units.round()) == 0.0 {
        units.round() * unit
    } else {
        units.trunc() * unit
    }
}

/// The fraction of a share that is paid in cash. What is only the rounding of a ratio is not.
pub(crate) fn fraction_left(exact: f64, whole: f64) -> f64 {
    let fraction = exact - whole;
    let tolerance = (RELATIVE_ROUNDING * exact.abs()).min(ABSOLUTE_ROUNDING);
    if fraction.abs() <= tolerance {
        0.0
    } else {
        fraction
    }
}
