//! A declared action and its terms, and how those go into a day's entitlement.

use std::fmt;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::actions::entitlement::{Spinoff, Undeclared};
use crate::actions::{Entitlement, describe_split};
use crate::prices::{fold_change, log_size};

/// An action that the adjusted prices implied is the declared one if their sizes are this near.
const SIZE_TOLERANCE: f64 = 0.25;

/// One split, dividend, rights issue or spin-off, from a bar's columns or a row of the actions file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DeclaredAction {
    pub date: Date,
    pub terms: Terms,
    /// Whether it takes the place of an action of its kind that is booked on its date. A second
    /// row of the same kind and date adds to the first.
    pub replaces: bool,
    /// Whether it has been found to wait for its move.
    pub is_waiting: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Terms {
    Split(f64),
    Dividend {
        cash: f64,
        pay_date: Option<Date>,
    },
    /// The right to buy `shares` new shares for each one held, at `price` each.
    Rights {
        shares: f64,
        price: f64,
    },
    /// The child has no price until it has traded.
    Spinoff {
        child_id: usize,
        shares: f64,
        price: Option<f64>,
    },
}

impl Terms {
    pub fn is_same_kind(self, other: Self) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
    }

    pub(super) fn added_to(self, rest: &Entitlement) -> Entitlement {
        let mut entitlement = rest.clone();
        match self {
            Self::Split(ratio) => entitlement.split *= ratio,
            Self::Dividend { cash, pay_date } => {
                entitlement.dividend += cash;
                entitlement.pay_date = entitlement.pay_date.max(pay_date);
            }
            Self::Rights { shares, price } => {
                entitlement.rights += shares * (entitlement.price - price).max(0.0)
            }
            Self::Spinoff {
                child_id,
                shares,
                price,
            } => {
                entitlement.spinoffs.push(Spinoff {
                    child_id,
                    shares,
                    price: price.unwrap_or(0.0),
                });
            }
        }
        entitlement
    }

    /// Takes whatever is of this kind out of `entitlement`.
    pub(super) fn clear_in(self, entitlement: &mut Entitlement) {
        match self {
            Self::Split(_) => entitlement.split = 1.0,
            Self::Dividend { .. } => {
                let earlier = entitlement.earlier_dividends.iter();
                entitlement.dividend = earlier.fold(0.0, |sum, (_, cash)| sum + cash);
                entitlement.pay_date = None;
            }
            Self::Rights { .. } => entitlement.rights = 0.0,
            Self::Spinoff { child_id, .. } => entitlement
                .spinoffs
                .retain(|spinoff| spinoff.child_id != child_id),
        }
    }

    /// The entitlement of this action alone, on a day with this price.
    pub fn alone_at(self, price: f64) -> Entitlement {
        self.added_to(&Entitlement::none_at(price))
    }

    /// Whether `entitlement` has this very action as a declared one.
    pub(super) fn is_declared_in(self, entitlement: &Entitlement) -> bool {
        let declared = entitlement.declared_part();
        let alone = self.alone_at(entitlement.price);
        !alone.is_none()
            && match self {
                Self::Split(ratio) => fold_change(declared.split / ratio) < 1.0 + 1e-4,
                Self::Dividend { cash, .. } => fold_change(declared.dividend / cash) < 1.0 + 1e-6,
                Self::Rights { .. } => declared.rights == alone.rights,
                Self::Spinoff {
                    child_id, shares, ..
                } => declared
                    .spinoffs
                    .iter()
                    .any(|spinoff| spinoff.child_id == child_id && spinoff.shares == shares),
            }
    }

    /// Whether what was read from the prices for `entitlement` is about the size of this action.
    pub(super) fn was_read_into(self, entitlement: &Entitlement) -> bool {
        let read =
            entitlement.adjustment_factor() / entitlement.declared_part().adjustment_factor();
        entitlement.undeclared != Undeclared::Nothing
            && is_same_size(read, self.alone_at(entitlement.price).adjustment_factor())
    }
}

impl fmt::Display for Terms {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Split(ratio) => write!(formatter, "{}", describe_split(*ratio)),
            Self::Dividend { cash, .. } => write!(formatter, "dividend of {cash}"),
            Self::Rights { shares, price } => {
                write!(formatter, "right to {shares} shares at {price}")
            }
            Self::Spinoff { shares, .. } => write!(formatter, "spin-off of {shares} shares"),
        }
    }
}

pub(super) fn is_same_size(factor: f64, expected: f64) -> bool {
    log_size(factor / expected) <= SIZE_TOLERANCE * log_size(expected)
}
