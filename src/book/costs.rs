//! The cost of a trade: a|x| + b σ |x|^1.5 / √V + q σ x² / V + c x, plus commission and tax.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::money::Money;
use crate::error::{Invalid, require, require_within};
use crate::market::Profile;

const BASIS_POINT: f64 = 1e-4;

/// Where the σ of the impact term comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Volatility {
    /// The root mean square of the last 20 returns, at the decision.
    Trailing,
    /// The GARCH forecast at the decision; trailing for an asset without a model.
    Garch,
    /// |ln(open / close)| of the fill day; trailing for expected costs, or without an open.
    OpenClose,
}

/// The `[costs]` settings.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CostSettings {
    /// Half of the bid-ask spread, in basis points of the value traded. The assets file may set it
    /// for each symbol.
    #[default = 5.0]
    pub half_spread_bps: f64,
    /// The coefficient of square-root market impact: trading a whole day's volume costs this many
    /// daily volatilities. The assets file may set it for each symbol.
    #[default = 1.0]
    pub impact: f64,
    /// Like `impact`, but the cost per share grows in proportion to the share of the day's volume,
    /// and not to its square root.
    #[default = 0.0]
    pub quadratic_impact: f64,
    /// Basis points that are added to the half spread of a buy, and taken off that of a sale. It
    /// cannot exceed `half_spread_bps` in size.
    #[default = 0.0]
    pub asymmetry_bps: f64,
    /// The daily volatility that market impact uses. `trailing` is the root mean square of the last
    /// 20 returns, at the decision. `garch` is the GARCH forecast at the decision. `open_close` is
    /// the size of ln(open / close) on the fill day. Where the last two are not known, `trailing`
    /// stands in.
    #[default(Volatility::Trailing)]
    pub volatility: Volatility,
    /// The commission for each share traded, in the account's currency.
    #[default = 0.0]
    pub commission_per_share: f64,
    /// The commission in basis points of the value traded. It adds to `commission_per_share`.
    #[default = 0.0]
    pub commission_bps: f64,
    /// The least commission on a fill, in the account's currency.
    #[default = 0.0]
    pub min_commission: f64,
    /// The tax on sales, such as stamp duty, in basis points of the value sold.
    #[default = 0.0]
    pub sell_tax_bps: f64,
    /// The yearly fee for borrowing shares, as a fraction of the value held short. It accrues by
    /// calendar day. The assets file may set it for each symbol.
    #[default = 0.025]
    pub short_fee_annual: f64,
    /// The yearly fee on long positions, as a fraction of their value. It accrues by calendar day.
    /// The assets file may set it for each symbol.
    #[default = 0.0]
    pub long_fee_annual: f64,
}

/// What is known of the market that a trade meets.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Conditions {
    pub price: f64,
    pub volatility: f64,
    /// The value traded in a day. Without it there is no impact.
    pub traded_value: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    pub spread: f64,
    pub impact: f64,
    pub commission: f64,
    pub tax: f64,
}

/// A trade of z times some capital costs spread |z| + impact |z|^1.5 + quadratic z² + asymmetry z
/// times that capital, apart from any minimum commission.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rates {
    pub spread: f64,
    pub impact: f64,
    pub quadratic: f64,
    pub asymmetry: f64,
}

impl Cost {
    pub fn total(&self) -> f64 {
        self.spread + self.impact + self.commission + self.tax
    }

    /// Spread, impact, commission and tax, as they are charged.
    #[inline]
    pub(super) fn charges(&self) -> [Money; 4] {
        [self.spread, self.impact, self.commission, self.tax].map(Money::new)
    }
}

impl CostSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("half_spread_bps", self.half_spread_bps, 0.0, 1e4)?;
        require_within("impact", self.impact, 0.0, 1e3)?;
        require_within("quadratic_impact", self.quadratic_impact, 0.0, 1e6)?;
        require_within("long_fee_annual", self.long_fee_annual, 0.0, 100.0)?;
        let rule = "cannot exceed half_spread_bps in size, or trading would earn money";
        require(
            self.asymmetry_bps.abs() <= self.half_spread_bps,
            "asymmetry_bps",
            rule,
        )?;
        require_within("commission_per_share", self.commission_per_share, 0.0, 1e9)?;
        require_within("commission_bps", self.commission_bps, 0.0, 1e4)?;
        require_within("min_commission", self.min_commission, 0.0, 1e9)?;
        require_within("sell_tax_bps", self.sell_tax_bps, 0.0, 1e4)?;
        require_within("short_fee_annual", self.short_fee_annual, 0.0, 100.0)
    }

    pub fn half_spread(&self, profile: &Profile) -> f64 {
        profile.half_spread_bps.unwrap_or(self.half_spread_bps) * BASIS_POINT
    }

    pub fn short_fee(&self, profile: &Profile) -> f64 {
        profile.short_fee_annual.unwrap_or(self.short_fee_annual)
    }

    pub fn long_fee(&self, profile: &Profile) -> f64 {
        profile.long_fee_annual.unwrap_or(self.long_fee_annual)
    }

    /// The 3/2-power and the quadratic impact, as fractions of the value of a trade worth `size`.
    #[inline]
    fn impact_rates(&self, profile: &Profile, at: &Conditions, size: f64) -> [f64; 2] {
        let share = at.traded_value.map_or(0.0, |traded| size / traded);
        [
            profile.impact.unwrap_or(self.impact) * at.volatility * share.sqrt(),
            self.quadratic_impact * at.volatility * share,
        ]
    }

    pub fn rates(&self, profile: &Profile, at: &Conditions, capital: f64) -> Rates {
        let [impact, quadratic] = self.impact_rates(profile, at, capital);
        let commission = self.commission_per_share / at.price + self.commission_bps * BASIS_POINT;
        // A tax on sales is half a cost on every trade, less half a cost on its signed value.
        let half_tax = 0.5 * self.sell_tax_bps * BASIS_POINT;
        let spread = self.half_spread(profile) + commission + half_tax;
        Rates {
            spread,
            impact,
            quadratic,
            asymmetry: self.asymmetry_bps * BASIS_POINT - half_tax,
        }
    }

    /// The cost of buying `quantity` shares, or of selling them if it is negative.
    #[inline(always)]
    pub fn of(&self, profile: &Profile, at: &Conditions, quantity: f64) -> Cost {
        if quantity == 0.0 {
            return Cost::default();
        }
        let value = quantity * at.price;
        let size = value.abs();
        let commission =
            self.commission_per_share * quantity.abs() + self.commission_bps * BASIS_POINT * size;
        Cost {
            spread: self.half_spread(profile) * size + self.asymmetry_bps * BASIS_POINT * value,
            impact: self.impact_rates(profile, at, size).iter().sum::<f64>() * size,
            commission: commission.max(self.min_commission),
            tax: if quantity < 0.0 {
                self.sell_tax_bps * BASIS_POINT * size
            } else {
                0.0
            },
        }
    }
}
