//! The settings that every portfolio has, whatever its policy.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::Broker;
use crate::error::{Invalid, require, require_within};
use crate::execution::PreTradeLimits;
use crate::policy::Rebalance;

/// The most cash, or debt, that a portfolio may open with.
const MAX_OPENING_CASH: f64 = 1e15;

/// What a portfolio opens with, how often it trades, and on whose terms.
#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Mandate {
    /// The cash to open with, in the account's currency. With `holdings` it must be set, and may be
    /// zero or negative.
    #[default = 1e6]
    pub cash: f64,
    /// A file of positions to open with, beside the cash. Its columns are `symbol` and `shares`, as of
    /// the close of the first decision.
    pub holdings: Option<String>,
    /// How often the policy is asked for new weights: `daily`, `weekly`, `monthly`, `bimonthly`,
    /// `quarterly`, `annually`, or `never` after the first decision. Under `mean_variance` and `ranked`
    /// the default is `monthly`.
    #[default(Rebalance::Daily)]
    pub rebalance: Rebalance,
    /// Which orders wait for `rebalancerd approve`: `always` holds every day's, and `large_sales` only
    /// those beyond `max_unapproved_sale`, or that rest on a `data.holds.lone_move`. A replay holds none.
    #[default(Approval::LargeSales)]
    pub approval: Approval,
    /// A day's orders wait for approval if they sell more than this share of the book, and over twice its
    /// habit. After ten rebalances, half as much is enough if it is sold for cash. 0 turns this off.
    #[default = 0.5]
    pub max_unapproved_sale: f64,
    /// Pre-trade limits, which check the orders apart from the policy.
    pub limits: PreTradeLimits,
    /// The broker: the format of its order file, the account, and any connection to it.
    pub broker: Broker,
}

impl Mandate {
    /// `may_borrow` says whether the portfolio's policy can sell short or borrow cash.
    pub(super) fn validate(&self, may_borrow: bool) -> Result<(), Invalid> {
        let least_cash = if self.holdings.is_some() || self.broker.open_with_account {
            -MAX_OPENING_CASH
        } else {
            1.0
        };
        require_within("cash", self.cash, least_cash, MAX_OPENING_CASH)?;
        require_within("max_unapproved_sale", self.max_unapproved_sale, 0.0, 1e3)?;
        self.limits
            .validate()
            .map_err(|invalid| invalid.under("limits"))?;
        require(
            self.limits.settlement_days == 0 || !may_borrow,
            "limits.settlement_days",
            "is for a book that neither borrows nor sells short; remove it",
        )?;
        require(
            !self.broker.open_with_account || self.holdings.is_none(),
            "holdings",
            "cannot be set beside broker.open_with_account; keep one",
        )?;
        self.broker.validate()
    }
}

/// The setting `approval`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Approval {
    LargeSales,
    Always,
}
