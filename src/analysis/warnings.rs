//! What a reader must know before believing the figures.

use std::collections::BTreeMap;

use serde_json::Value;

use super::EventDays;
use crate::event::Kind;
use crate::json::{entries, number};

const IDEAL_FILLS: &str = "Fills are ideal: made at the close that decided them, in fractions and without limits. They cannot be traded; for fills that can, set execution.fill = \"next_open\".";
const SHORT_RECORD: &str = "The record is no longer than a year, so its yearly figures are scaled up from little. Add bars before you rely on them.";
const MISSING_BETAS: &str = "Alpha and betas are missing: evaluation.factors has too few of these days, or one factor repeats others. Check its dates and columns.";
const SURVIVORS_ONLY: &str = "No stock was delisted or left the universe, so it may hold survivors only, which flatters every return. data.membership gives a universe as it was at the time.";
const NO_DIVIDENDS: &str = "No dividend was booked, so the returns omit dividends unless the closes already include them. If they do, set data.prices = \"adjusted\". If not, give the bars a column dividend or adj_close, or list the dividends in data.actions.";

/// A Sharpe ratio over this multiple of the market's is too good, for a long-only book.
const MOST_SHARPE_MULTIPLE: f64 = 2.0;
/// A yearly return that beats the market's by more than this is too good.
const MOST_ACTIVE_RETURN: f64 = 0.05;
/// Yearly costs up to this are ordinary, and are no cause for a warning whatever the gain.
const ORDINARY_COST: f64 = 0.02;

/// The warning of each kind of event that has one. `#` stands for its days, as in "3 days".
/// The doubts about the data have their warnings in `doubts.rs`.
const EVENT_WARNINGS: &[(Kind, &str)] = &[
    (
        Kind::SimilarSymbol,
        "Some names could be read in two ways, and their assets were not traded. The events say how to spell them.",
    ),
    (
        Kind::ViewUnused,
        "On # some views were not used as they were given. The events view_unused say what to correct.",
    ),
    (
        Kind::MissingInput,
        "On # an input lacked some assets or columns. The events missing_input name them; supply those that you meant to count.",
    ),
    (
        Kind::BenchmarkMissing,
        "On # evaluation.benchmark lacked its close or some prices, which distorts the active risk. The events benchmark_missing say which to supply.",
    ),
    (
        Kind::BenchmarkLost,
        "On # evaluation.benchmark had nothing to hold, so the active figures are wrong. The events benchmark_lost say what to correct.",
    ),
    (
        Kind::UniverseUnsure,
        "On # data.universe chose no asset, or had too little history to go by. Loosen it, or set a later data.start.",
    ),
    (
        Kind::NoOpen,
        "On # some fills had no open price, so they were made at the close, and open_close costs used trailing volatility. Supply opens, or set execution.fill = \"next_close\".",
    ),
    (
        Kind::NoVolume,
        "Some stocks have no volume, so their costs leave out price impact. Supply volumes, or allow for it in costs.half_spread_bps.",
    ),
    (
        Kind::MissingSymbol,
        "Some members of the universe had no bars by the first decision. The events missing_symbol name them; supply their bars, or correct their spelling.",
    ),
    (
        Kind::MissingDay,
        "Some of the calendar's trading days have no bars. The events missing_day name them; supply the bars, or add the dates to data.holidays.",
    ),
    (
        Kind::OrdersWithheld,
        "On # a pre-trade limit withheld the orders. The events limit_breach name it; raise it if the orders were right.",
    ),
    (
        Kind::Uninvested,
        "On # a decision left weight in cash. The events uninvested say why; raise max_weight or cash, or correct the symbol.",
    ),
    (
        Kind::StaleInput,
        "On # forecasts, signals or targets were late or had expired. The events stale_input name the file; fill its gaps, or set an earlier data.end.",
    ),
    (
        Kind::Held,
        "On # a portfolio could not decide, and kept its positions. The events held say which input to supply.",
    ),
    (
        Kind::LimitsSoftened,
        "On # the limits could not all be met, and were softened. The table solves names them; loosen those that conflict.",
    ),
    (
        Kind::SolveFailed,
        "On # no solver had an answer, and a portfolio was held. Run `rebalancerd solve` on those days in the folder problems.",
    ),
    (
        Kind::PolicyFailed,
        "On # an external policy failed, or its targets were refused, and its portfolio was held. The events policy_failed say what to correct.",
    ),
    (
        Kind::Ruined,
        "A portfolio lost all of its value, and stopped. Look for a bad price on that day, or lower its leverage.",
    ),
];

/// What the warnings of a replay, an export or a sweep are drawn from.
pub(crate) struct RunFacts<'a> {
    /// The figures of each portfolio, by name.
    pub portfolios: &'a BTreeMap<String, Value>,
    pub events: &'a EventDays,
    /// The value of every setting.
    pub settings: &'a Value,
    pub is_ideal: bool,
    pub has_factors: bool,
    pub periods_per_year: f64,
}

impl RunFacts<'_> {
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.is_ideal {
            warnings.push(IDEAL_FILLS.into());
        }
        let mut over_a_year = Vec::from_iter(self.portfolios);
        over_a_year.retain(|(_, figures)| number(&figures["days"]) > self.periods_per_year);
        if !over_a_year.is_empty() {
            if self.may_hold_survivors_only() {
                warnings.push(SURVIVORS_ONLY.into());
            }
            if self.may_lack_dividends() {
                warnings.push(NO_DIVIDENDS.into());
            }
        } else if !self.portfolios.is_empty() {
            warnings.push(SHORT_RECORD.into());
        }
        for (name, figures) in over_a_year {
            warnings.extend(too_good_to_be_true(name, figures));
            warnings.extend(costs_exceed_gain(name, figures));
        }
        for (kind, text) in EVENT_WARNINGS {
            if let Some(count) = self.events.get(kind.name()) {
                let plural = if count.days == 1 { "" } else { "s" };
                warnings.push(text.replace('#', &format!("{} day{plural}", count.days)));
            }
        }
        let lacks_betas = |figures: &Value| figures["factors"].is_null();
        if self.has_factors && self.portfolios.values().any(lacks_betas) {
            warnings.push(MISSING_BETAS.into());
        }
        warnings
    }

    fn has_event(&self, kind: Kind) -> bool {
        self.events.contains_key(kind.name())
    }

    /// A list of members says who was in the universe, and fixed weights choose from none.
    fn may_hold_survivors_only(&self) -> bool {
        let sections = entries(&self.settings["portfolio"]);
        let mut policies = sections.map(|(_, section)| &section["policy"]);
        !self.has_event(Kind::Delisted)
            && !self.has_event(Kind::Left)
            && self.settings["data"]["membership"].is_null()
            && policies.any(|policy| policy != "fixed")
    }

    /// Whether no portfolio had a dividend, and the prices are not known to include them.
    fn may_lack_dividends(&self) -> bool {
        let mut portfolios = self.portfolios.values();
        portfolios.all(|figures| number(&figures["annual_dividends"]) == 0.0)
            && self.settings["data"]["prices"] != "adjusted"
            && !self.has_event(Kind::PricesAdjusted)
    }
}

/// Warns of the two signs of Coqueret and Guida 12.4.3.
fn too_good_to_be_true(name: &str, figures: &Value) -> Option<String> {
    let sharpe = number(&figures["sharpe"]);
    let market_sharpe = number(&figures["benchmark_sharpe"]);
    let active_return = number(&figures["active_return"]);
    let is_long_only = figures["long_only"] == true;

    let mut signs = Vec::new();
    if is_long_only && market_sharpe > 0.0 && sharpe > MOST_SHARPE_MULTIPLE * market_sharpe {
        signs.push(format!(
            "its Sharpe ratio, {sharpe:.2}, is over twice the market's {market_sharpe:.2}"
        ));
    }
    if active_return > MOST_ACTIVE_RETURN {
        let percentage = 100.0 * active_return;
        signs.push(format!("it beats the market by {percentage:.1}% a year"));
    }
    if signs.is_empty() {
        return None;
    }
    Some(format!(
        "{name} may be too good to be true: {}. Look for later data in its inputs, and for costs that are left out.",
        signs.join(", and ")
    ))
}

/// The gain of a long-only book is its alpha, since the market could be held at little cost. That of any
/// other is over cash.
fn costs_exceed_gain(name: &str, figures: &Value) -> Option<String> {
    let (net_gain, gain_name) = if figures["long_only"] == true {
        (number(&figures["alpha"]), "alpha against the market")
    } else {
        (number(&figures["excess_return"]), "return over cash")
    };
    let cost = number(&figures["annual_cost"]);
    let gross_gain = net_gain + cost;
    let advice = if gross_gain > 0.0 {
        "Try trading less, with the settings rebalance and no_trade_band."
    } else {
        "Since that is not positive, less trading alone will not make it a gain."
    };
    (cost > ORDINARY_COST && net_gain < 0.0).then(|| {
        format!(
            "The costs of {name}, {:.2}% a year, exceed its {gain_name} before costs, which is {:.2}% a year. {advice}",
            100.0 * cost,
            100.0 * gross_gain
        )
    })
}
