//! Whether the results rest on an interest rate that the settings do not give.

use jiff::civil::Date;

use super::Close;
use crate::day_number::day_number;
use crate::execution::CostSettings;

/// A mean loan of this share of NAV costs 0.1% a year at a rate of 5%. Costs and overnight gaps
/// overdraw a book by less.
const NEGLIGIBLE_LOAN: f64 = 0.02;
/// A table of monthly rates may have its first this many days after the first decision.
const MOST_DAYS_BEFORE_RATES: i32 = 31;
const DAYS_PER_YEAR: f64 = 365.0;

/// What the settings say of interest.
#[derive(Clone, Copy)]
pub(crate) struct KnownRates {
    /// Whether there is a cash rate, or a premium on loans.
    pub has_loan_rate: bool,
    /// The first date of the table of cash rates, if there is one.
    pub first_rate: Option<Date>,
}

impl KnownRates {
    pub const ALL: Self = Self {
        has_loan_rate: true,
        first_rate: None,
    };

    /// From the value of every setting, as a ledger has recorded it. A broker charges its own interest.
    pub fn of_booked(settings: &serde_json::Value) -> Self {
        Self {
            has_loan_rate: settings["execution"]["fill"] == "reported"
                || settings["data"]["cash_rate_annual"] != 0.0
                || !settings["costs"]["loan_premium_annual"].is_null(),
            first_rate: None,
        }
    }

    pub fn with_costs(mut self, costs: &CostSettings) -> Self {
        self.has_loan_rate |= costs.loan_premium_annual.is_some();
        self
    }

    /// Says which rate the portfolio `name` lacked, and which setting gives it.
    pub fn fault(&self, name: &str, closes: &[Close]) -> Option<String> {
        let start = closes.first()?.date;
        if let Some(first_rate) = self.first_rate
            && day_number(first_rate) - day_number(start) > MOST_DAYS_BEFORE_RATES
        {
            return Some(format!(
                "data.cash_rate_annual has no rate before {first_rate}, and the first decision is on {start}; add earlier rates, or set a later data.start"
            ));
        }
        if self.has_loan_rate || mean_loan(closes) <= NEGLIGIBLE_LOAN {
            return None;
        }
        let largest = closes.iter().max_by(|a, b| loan(a).total_cmp(&loan(b)))?;
        Some(format!(
            "portfolio.{name} borrows up to {:.0}% of its NAV, on {}, and a loan has no interest rate; set costs.loan_premium_annual, such as 0.05, which is charged beyond data.cash_rate_annual. 0 makes the loan free",
            100.0 * loan(largest),
            largest.date
        ))
    }
}

/// As a share of NAV.
fn loan(close: &Close) -> f64 {
    if close.nav > 0.0 {
        (-close.cash / close.nav).max(0.0)
    } else {
        0.0
    }
}

/// The mean over the calendar days of the record, or over a year if that is longer.
fn mean_loan(closes: &[Close]) -> f64 {
    let mut days = 0.0;
    let mut loan_days = 0.0;
    for pair in closes.windows(2) {
        let nights = f64::from(day_number(pair[1].date) - day_number(pair[0].date));
        days += nights;
        loan_days += loan(&pair[0]) * nights;
    }
    loan_days / DAYS_PER_YEAR.max(days)
}
