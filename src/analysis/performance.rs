//! One portfolio's metrics: those of Coqueret and Guida 12.3, and of Boyd et al., chapter 3.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::Serialize;

use super::Close;
use super::regression::{Attribution, FactorReturns, regress};
use crate::algebra::series::{
    compound, max_drawdown, mean, mean_of, quantile, sharpe, skewness_and_kurtosis,
    standard_deviation,
};

/// Losses are negative; a figure that is undefined is NaN, or null in JSON.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Performance {
    first_day: Date,
    last_day: Date,
    days: usize,
    final_nav: f64,
    ruined: bool,
    long_only: bool,
    #[serde(flatten)]
    returns: Returns,
    #[serde(flatten)]
    relative: Relative,
    /// The same figures against the benchmark that the policy optimised for, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    own_benchmark: Option<Relative>,
    gross_return: f64,
    gross_sharpe: f64,
    annual_turnover: f64,
    annual_cost: f64,
    annual_dividends: f64,
    mean_leverage: f64,
    position_hit_ratio: f64,
    gross_to_net: GrossToNet,
    years: BTreeMap<String, Year>,
    #[serde(skip_serializing_if = "Option::is_none")]
    factors: Option<Attribution>,
}

#[derive(Clone, Debug, Serialize)]
struct Returns {
    annual_return: f64,
    annual_geometric_return: f64,
    annual_growth_rate: f64,
    annual_volatility: f64,
    quadratic_risk: f64,
    semi_deviation: f64,
    excess_return: f64,
    excess_risk: f64,
    sharpe: f64,
    sortino: f64,
    mar: f64,
    max_drawdown: f64,
    var_95: f64,
    cvar_95: f64,
    skewness: f64,
    kurtosis: f64,
    positive_days: f64,
}

/// Against a cost-free benchmark. The two returns are of every day, and the risks of those after the
/// opening purchase.
#[derive(Clone, Debug, Serialize)]
struct Relative {
    active_return: f64,
    active_risk: f64,
    information_ratio: f64,
    hit_ratio: f64,
    alpha: f64,
    beta: f64,
    treynor: f64,
    benchmark_sharpe: f64,
    /// The mean return, had the excess return been scaled to the benchmark's risk.
    scaled_return: f64,
}

/// Yearly fractions of NAV. The first, less the next six, is `annual_return`.
#[derive(Clone, Debug, Serialize)]
struct GrossToNet {
    at_decision_prices: f64,
    slippage: f64,
    spread: f64,
    impact: f64,
    commission: f64,
    tax: f64,
    holding: f64,
    /// The part of the return of ideal fills that came before a real order could have filled.
    untradable: f64,
}

#[derive(Clone, Debug, Serialize)]
struct Year {
    days: usize,
    r#return: f64,
    benchmark_return: f64,
    volatility: f64,
    sharpe: f64,
    sortino: f64,
    information_ratio: f64,
    /// The compound return, had the excess return been scaled to the benchmark's risk of that year.
    scaled_return: f64,
    max_drawdown: f64,
    turnover: f64,
}

/// How a book that opens in cash comes to be invested.
#[derive(Clone, Copy)]
struct Opening {
    /// The day of the opening purchase. There is none for a book that opens with positions.
    purchase: Option<Date>,
    /// The last day whose return has a wait in cash, or the costs of an ideal opening purchase.
    last_day: Option<Date>,
}

impl Opening {
    fn of(closes: &[Close]) -> Self {
        let opens_in_cash = |first: &Close| first.leverage == 0.0 || first.turnover > 0.0;
        let candidates = match closes.first() {
            Some(first) if opens_in_cash(first) => closes,
            _ => &[],
        };
        let index = candidates.iter().position(|close| close.turnover > 0.0);
        let last_day = index.and_then(|index| closes.get(index.max(1)));
        Self {
            purchase: index.map(|index| closes[index].date),
            last_day: last_day.map(|close| close.date),
        }
    }

    /// Those of `days` that follow the opening.
    fn later(self, days: &[Close]) -> &[Close] {
        &days[days.partition_point(|close| Some(close.date) <= self.last_day)..]
    }

    /// The turnover of each of `days`, other than that of the opening purchase.
    fn turnovers(self, days: &[Close]) -> impl Iterator<Item = f64> {
        let running = days
            .iter()
            .filter(move |close| Some(close.date) != self.purchase);
        running.map(|close| close.turnover)
    }
}

pub(crate) fn column(closes: &[Close], value: impl Fn(&Close) -> f64) -> Vec<f64> {
    closes.iter().map(value).collect()
}

fn sortino(excess: &[f64]) -> f64 {
    let downside = mean_of(
        excess
            .iter()
            .map(|excess| excess.min(0.0) * excess.min(0.0)),
    );
    mean(excess) / downside.sqrt()
}

/// The returns of a mix with cash that has as much risk as the benchmark, in hindsight.
fn scaled_returns(days: &[Close]) -> Vec<f64> {
    let benchmark_excess = column(days, |close| close.of_benchmark().excess());
    let scale =
        standard_deviation(&benchmark_excess) / standard_deviation(&column(days, Close::excess));
    column(days, |close| close.cash_return + scale * close.excess())
}

impl Performance {
    /// Figures leave out the first row, whose costs must have been [deferred](Close::defer_opening_costs).
    /// `None` if there are no rows.
    pub fn of(
        closes: &[Close],
        periods_per_year: f64,
        factors: Option<&FactorReturns>,
    ) -> Option<Self> {
        let ((first, rest), last) = (closes.split_first()?, closes.last()?);
        let yearly = |amount: &dyn Fn(&Close) -> f64| {
            periods_per_year
                * mean_of(
                    closes
                        .windows(2)
                        .map(|pair| share_of_nav(amount(&pair[1]), &pair[0])),
                )
        };
        let opening = Opening::of(closes);
        let gross: Vec<f64> = closes
            .windows(2)
            .map(|pair| pair[1].excess() + share_of_nav(pair[1].cost(), &pair[0]))
            .collect();
        let returns = Returns::of(rest, periods_per_year);
        let (gross_return, slippage) = (
            returns.annual_return + yearly(&Close::cost),
            yearly(&|close| close.slippage),
        );
        let [spread, impact, commission, tax, holding] =
            std::array::from_fn(|part| yearly(&|close| close.costs[part]));
        let known = |value: fn(&Close) -> f64| {
            mean_of(rest.iter().map(value).filter(|value| !value.is_nan()))
        };
        let year = |days: &[Close]| {
            (
                days[0].date.year().to_string(),
                Year::of(days, opening, periods_per_year),
            )
        };
        Some(Self {
            first_day: first.date,
            last_day: last.date,
            days: closes.len(),
            final_nav: last.nav,
            ruined: last.nav <= 0.0,
            long_only: !closes
                .iter()
                .any(|close| close.leverage + close.cash / close.nav > 1.0 + 1e-6),
            returns,
            relative: Relative::of(rest, opening, periods_per_year),
            own_benchmark: Relative::to_own_benchmark(rest, opening, periods_per_year),
            gross_return,
            gross_sharpe: sharpe(&gross) * periods_per_year.sqrt(),
            annual_turnover: mean_of(opening.turnovers(rest)) * periods_per_year,
            annual_cost: yearly(&Close::cost),
            annual_dividends: yearly(&|close| close.dividends),
            mean_leverage: known(|close| close.leverage),
            position_hit_ratio: known(|close| close.hit_ratio),
            gross_to_net: GrossToNet {
                at_decision_prices: gross_return + slippage,
                slippage,
                spread,
                impact,
                commission,
                tax,
                holding,
                untradable: yearly(&|close| close.untradable_gain),
            },
            years: rest
                .chunk_by(|a, b| a.date.year() == b.date.year())
                .map(year)
                .collect(),
            factors: factors.and_then(|factors| factors.attribute(rest, periods_per_year)),
        })
    }

    /// The figures by name, as `summary.json` has them.
    pub fn figures(&self) -> serde_json::Value {
        serde_json::to_value(self).unwrap_or_default()
    }
}

fn share_of_nav(amount: f64, before: &Close) -> f64 {
    if amount == 0.0 {
        0.0
    } else {
        amount / before.nav
    }
}

impl Returns {
    fn of(days: &[Close], periods_per_year: f64) -> Self {
        let (returns, excess) = (
            column(days, |close| close.net_return),
            column(days, Close::excess),
        );
        let (each, root) = (|| returns.iter().copied(), periods_per_year.sqrt());
        let (centre, var_95, (skewness, kurtosis)) = (
            mean(&returns),
            quantile(&returns, 0.05),
            skewness_and_kurtosis(&returns),
        );
        let annual_growth_rate =
            libm::log1p(compound(each())) * periods_per_year / days.len() as f64;
        let (annual_geometric_return, max_drawdown) =
            (libm::expm1(annual_growth_rate), max_drawdown(&returns));
        let losses = each().filter(|&value| value < 0.0);
        Self {
            annual_return: centre * periods_per_year,
            annual_geometric_return,
            annual_growth_rate,
            annual_volatility: standard_deviation(&returns) * root,
            quadratic_risk: mean_of(each().map(|value| value * value)) * periods_per_year,
            semi_deviation: mean_of(losses.map(|value| (value - centre) * (value - centre))).sqrt()
                * root,
            excess_return: mean(&excess) * periods_per_year,
            excess_risk: standard_deviation(&excess) * root,
            sharpe: sharpe(&excess) * root,
            sortino: sortino(&excess) * root,
            mar: annual_geometric_return / -max_drawdown,
            max_drawdown,
            var_95,
            cvar_95: mean_of(each().filter(|&value| value <= var_95)),
            skewness,
            kurtosis,
            positive_days: mean_of(each().map(|value| f64::from(value > 0.0))),
        }
    }
}

impl Relative {
    fn to_own_benchmark(days: &[Close], opening: Opening, periods_per_year: f64) -> Option<Self> {
        let mut against_own = Vec::new();
        for close in days {
            if let Some(benchmark_return) = close.own_benchmark_return {
                against_own.push(Close {
                    benchmark_return,
                    ..*close
                });
            }
        }
        (!against_own.is_empty()).then(|| Self::of(&against_own, opening, periods_per_year))
    }

    fn of(days: &[Close], opening: Opening, periods_per_year: f64) -> Self {
        let market_excess = |close: &Close| close.of_benchmark().excess();
        let (market, excess) = (column(days, market_excess), column(days, Close::excess));
        let invested = opening.later(days);
        let fit = regress(
            &column(invested, Close::excess),
            &[column(invested, market_excess)],
        );
        let beta = fit.map_or(f64::NAN, |fit| fit.terms[1].estimate);
        let root = periods_per_year.sqrt();
        let active_return = mean_of(days.iter().map(Close::active)) * periods_per_year;
        let active_risk = standard_deviation(&column(invested, Close::active)) * root;
        Self {
            active_return,
            active_risk,
            information_ratio: active_return / active_risk,
            hit_ratio: mean_of(invested.iter().map(|close| f64::from(close.active() > 0.0))),
            alpha: (mean(&excess) - beta * mean(&market)) * periods_per_year,
            beta,
            treynor: mean(&excess) * periods_per_year / beta,
            benchmark_sharpe: sharpe(&market) * root,
            scaled_return: mean(&scaled_returns(days)) * periods_per_year,
        }
    }
}

impl Year {
    fn of(days: &[Close], opening: Opening, periods_per_year: f64) -> Self {
        let (returns, root) = (
            column(days, |close| close.net_return),
            periods_per_year.sqrt(),
        );
        let scaled = scaled_returns(days);
        Self {
            days: days.len(),
            r#return: compound(returns.iter().copied()),
            benchmark_return: compound(days.iter().map(|close| close.benchmark_return)),
            volatility: standard_deviation(&returns) * root,
            sharpe: sharpe(&column(days, Close::excess)) * root,
            sortino: sortino(&column(days, Close::excess)) * root,
            information_ratio: Relative::of(days, opening, periods_per_year).information_ratio,
            scaled_return: if scaled.iter().all(|value| value.is_finite()) {
                compound(scaled)
            } else {
                f64::NAN
            },
            max_drawdown: max_drawdown(&returns),
            turnover: opening.turnovers(days).sum(),
        }
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn statistics_match_a_hand_calculation() {
        // After the first row the returns are −0.009, 0.001 and 0.011: mean 0.001, deviation 0.01.
        let rows = [
            (0.5, 0.0, 0.0),
            (-0.009, 1.0, 9.0),
            (0.001, 0.1, 1.0),
            (0.011, 0.3, 2.0),
        ];
        let close = |(day, (net_return, turnover, cost))| Close {
            date: date(2020, 1, day),
            nav: 100.0,
            net_return,
            benchmark_return: 0.0005 + net_return / 2.0,
            turnover,
            costs: [cost, 0.0, 0.0, 0.0, 0.0],
            slippage: 1.0,
            ..Close::default()
        };
        let closes: Vec<Close> = (1..).zip(rows).map(close).collect();
        let found = Performance::of(&closes, 252.0, None).unwrap().figures();
        let expected = [
            ("/annual_return", 0.252),
            ("/sharpe", 1.587_450_786_6),
            (
                "/sortino",
                0.001 / (0.000_081_f64 / 3.0).sqrt() * 252.0_f64.sqrt(),
            ),
            ("/semi_deviation", 0.01 * 252.0_f64.sqrt()),
            ("/max_drawdown", -0.009),
            ("/var_95", -0.008),
            ("/cvar_95", -0.009),
            ("/active_return", 0.0),
            // The two days after the purchase are 0 and 0.005 ahead of the benchmark.
            ("/active_risk", 0.005 * 126.0_f64.sqrt()),
            ("/years/2020/turnover", 0.4),
            ("/annual_turnover", 0.2 * 252.0),
            ("/annual_cost", 0.04 * 252.0),
            ("/gross_return", 0.041 * 252.0),
            ("/gross_to_net/at_decision_prices", 0.051 * 252.0),
            ("/years/2020/return", 0.991 * 1.001 * 1.011 - 1.0),
        ];
        for (name, expected) in expected {
            let found = found.pointer(name).unwrap().as_f64().unwrap();
            assert!(
                (found - expected).abs() < 1e-9,
                "{name} is {found}, not {expected}"
            );
        }
    }
}
