//! The transaction cost model: spread, market impact, commission and tax.
//!
//! Trading the value x, which is negative for a sale, costs
//!
//! ```text
//! a |x| + b σ |x|^1.5 / √V + q σ x² / V + c x
//! ```
//!
//! plus commission and tax. Here a is the half spread, b the coefficient of the square-root law of
//! impact, q that of quadratic impact and c the asymmetry. σ is the asset's daily volatility, and V
//! the value traded in the asset in a day.

use std::ops::AddAssign;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::assets::AssetProfile;
use crate::book::Money;
use crate::error::{Invalid, require, require_within};

const BASIS_POINT: f64 = 1e-4;

/// Where the σ of the impact term comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ImpactVolatility {
    /// The root mean square of the last 20 returns, at the decision.
    Trailing,
    /// The GARCH forecast at the decision. An asset without a model uses the trailing one.
    Garch,
    /// |ln(open / close)| of the fill day. Expected costs, and days without an open, use the
    /// trailing one.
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
    #[default(ImpactVolatility::Trailing)]
    pub volatility: ImpactVolatility,
    /// The tax that is withheld from a long position's dividends, as a fraction. A short position pays
    /// the whole dividend.
    #[default = 0.0]
    pub dividend_withholding: f64,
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
    /// What borrowed cash costs a year beyond `data.cash_rate_annual`, as a fraction. It accrues by
    /// calendar day. A backtest that borrows needs this or that rate; 0 says that a loan is meant to be free.
    pub loan_premium_annual: Option<f64>,
}

/// What is known of the market that a trade meets.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct MarketConditions {
    pub price: f64,
    /// The daily volatility, σ.
    pub volatility: f64,
    /// The value traded in a day, V. Without it there is no impact.
    pub traded_value: Option<f64>,
}

/// What the model says that one trade costs, in the account's currency.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ModelledCost {
    pub spread: f64,
    pub impact: f64,
    pub commission: f64,
    pub tax: f64,
}

impl ModelledCost {
    pub fn total(&self) -> f64 {
        self.spread + self.impact + self.commission + self.tax
    }

    /// The cost as it is charged. Each part is rounded alone, so that the parts add up exactly.
    #[inline]
    pub(super) fn in_money(&self) -> TradingCosts {
        TradingCosts {
            spread: Money::new(self.spread),
            impact: Money::new(self.impact),
            commission: Money::new(self.commission),
            tax: Money::new(self.tax),
        }
    }
}

/// What has been charged for one fill, or for a day's fills.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TradingCosts {
    pub spread: Money,
    pub impact: Money,
    pub commission: Money,
    pub tax: Money,
}

impl TradingCosts {
    #[inline]
    pub fn total(&self) -> Money {
        self.spread + self.impact + self.commission + self.tax
    }
}

impl AddAssign for TradingCosts {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.spread += other.spread;
        self.impact += other.impact;
        self.commission += other.commission;
        self.tax += other.tax;
    }
}

/// The cost model in terms of weights, for an optimiser. A trade of z times some capital costs
/// `spread |z| + impact |z|^1.5 + quadratic z² + asymmetry z` times that capital, apart from any
/// minimum commission.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CostRates {
    pub spread: f64,
    pub impact: f64,
    pub quadratic: f64,
    pub asymmetry: f64,
}

/// The two impact terms, as fractions of the value of the trade.
struct ImpactRates {
    /// b σ √(|x| / V).
    square_root: f64,
    /// q σ |x| / V.
    quadratic: f64,
}

impl CostSettings {
    /// The yearly premium that is charged on a loan.
    pub fn loan_premium(&self) -> f64 {
        self.loan_premium_annual.unwrap_or(0.0)
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("half_spread_bps", self.half_spread_bps, 0.0, 1e4)?;
        require_within("impact", self.impact, 0.0, 1e3)?;
        require_within("quadratic_impact", self.quadratic_impact, 0.0, 1e6)?;
        require_within("loan_premium_annual", self.loan_premium(), 0.0, 100.0)?;
        require_within("long_fee_annual", self.long_fee_annual, 0.0, 100.0)?;
        let rule = "cannot exceed half_spread_bps in size, or trading would earn money";
        require(
            self.asymmetry_bps.abs() <= self.half_spread_bps,
            "asymmetry_bps",
            rule,
        )?;
        require_within("dividend_withholding", self.dividend_withholding, 0.0, 1.0)?;
        require_within("commission_per_share", self.commission_per_share, 0.0, 1e9)?;
        require_within("commission_bps", self.commission_bps, 0.0, 1e4)?;
        require_within("min_commission", self.min_commission, 0.0, 1e9)?;
        require_within("sell_tax_bps", self.sell_tax_bps, 0.0, 1e4)?;
        require_within("short_fee_annual", self.short_fee_annual, 0.0, 100.0)
    }

    /// The asset's half spread, as a fraction of the value traded.
    pub fn half_spread(&self, profile: &AssetProfile) -> f64 {
        let half_spread_bps = profile.half_spread_bps.unwrap_or(self.half_spread_bps);
        half_spread_bps * profile.spread_multiple.unwrap_or(1.0) * BASIS_POINT
    }

    /// The asset's yearly fee on a short position, as a fraction of its value.
    pub fn short_fee(&self, profile: &AssetProfile) -> f64 {
        profile.short_fee_annual.unwrap_or(self.short_fee_annual)
    }

    /// The asset's yearly fee on a long position, as a fraction of its value.
    pub fn long_fee(&self, profile: &AssetProfile) -> f64 {
        profile.long_fee_annual.unwrap_or(self.long_fee_annual)
    }

    /// The cost of buying `quantity` shares, or of selling them if it is negative.
    #[inline(always)]
    pub(super) fn cost_of(
        &self,
        profile: &AssetProfile,
        conditions: &MarketConditions,
        quantity: f64,
    ) -> ModelledCost {
        if quantity == 0.0 {
            return ModelledCost::default();
        }
        let value = quantity * conditions.price;
        let size = value.abs();
        let impact = self.impact_rates(profile, conditions, size);
        let commission =
            self.commission_per_share * quantity.abs() + self.commission_bps * BASIS_POINT * size;
        let tax = if quantity < 0.0 {
            self.sell_tax_bps * BASIS_POINT * size
        } else {
            0.0
        };
        ModelledCost {
            spread: self.half_spread(profile) * size + self.asymmetry_bps * BASIS_POINT * value,
            impact: (impact.square_root + impact.quadratic) * size,
            commission: commission.max(self.min_commission),
            tax,
        }
    }

    /// The coefficients of the cost of a trade that is given as a fraction of `capital`.
    pub fn rates(
        &self,
        profile: &AssetProfile,
        conditions: &MarketConditions,
        capital: f64,
    ) -> CostRates {
        let impact = self.impact_rates(profile, conditions, capital);
        let commission =
            self.commission_per_share / conditions.price + self.commission_bps * BASIS_POINT;
        // A tax on sales is half a cost on every trade, less half a cost on its signed value.
        let half_tax = 0.5 * self.sell_tax_bps * BASIS_POINT;
        CostRates {
            spread: self.half_spread(profile) + commission + half_tax,
            impact: impact.square_root,
            quadratic: impact.quadratic,
            asymmetry: self.asymmetry_bps * BASIS_POINT - half_tax,
        }
    }

    /// The impact of a trade worth `size`.
    #[inline]
    fn impact_rates(
        &self,
        profile: &AssetProfile,
        conditions: &MarketConditions,
        size: f64,
    ) -> ImpactRates {
        let participation = conditions.traded_value.map_or(0.0, |traded| size / traded);
        let coefficient = profile.impact.unwrap_or(self.impact);
        ImpactRates {
            square_root: coefficient * conditions.volatility * participation.sqrt(),
            quadratic: self.quadratic_impact * conditions.volatility * participation,
        }
    }
}
