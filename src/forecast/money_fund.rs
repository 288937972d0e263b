//! Tells a money fund, which has income and no variance, from a stock whose price is stale.
//!
//! Neither can be fitted. But a stale stock has had losses before it stopped, or shows no sign of life.

use super::history::ReturnHistory;
use crate::prices::Prices;

/// A floating price of four decimals may slip by this much.
const LARGEST_LOSS: f64 = 0.0005;
/// A payment of income is at most this share of the price, and all of a year's at most the next.
const LARGEST_PAYMENT: f64 = 0.02;
const LARGEST_YEARLY_INCOME: f64 = 0.15;
const DAYS_TO_TELL_A_STOCK: usize = 6;
/// The returns that show a constant price.
const LEAST_RETURNS: usize = 20;
/// Income alone is evidence only over this many returns and payments, since a thinly traded stock may
/// tick up a few times running.
const LEAST_RETURNS_FOR_INCOME: usize = 60;
const LEAST_PAYMENTS: usize = 3;
/// The price at which most money funds are kept.
const PAR: f64 = 1.0;
/// A smaller relative difference than this is rounding error.
const TOLERANCE: f64 = 1e-9;

impl ReturnHistory {
    /// The mean return of the asset `id`, if it is a money fund: it has had no loss in the window, and it
    /// pays income, is priced at par, or trades at one price in changing volume.
    pub fn money_fund_return(&self, id: usize, prices: &Prices) -> Option<f64> {
        let window = self.windows().get(id)?;
        // A stock's last few days tell it. They are tested together, since which of them tells cannot be predicted.
        let is_too_large = |observed: f64| {
            !observed.is_nan() & !(-LARGEST_LOSS..=LARGEST_PAYMENT).contains(&observed)
        };
        let last_few = window
            .days()
            .last_chunk::<DAYS_TO_TELL_A_STOCK>()
            .into_iter()
            .flatten();
        if last_few.fold(false, |is_told, &observed| is_told | is_too_large(observed)) {
            return None;
        }
        let mut count = 0;
        let mut payments = 0;
        let mut income = 0.0;
        for observed in window.backward().filter(|observed| !observed.is_nan()) {
            if is_too_large(observed) {
                return None;
            }
            count += 1;
            payments += usize::from(observed > TOLERANCE);
            income += observed;
        }
        let mean = income / count as f64;
        if count < LEAST_RETURNS || mean * self.days_per_year() > LARGEST_YEARLY_INCOME {
            return None;
        }
        let pays_income = count >= LEAST_RETURNS_FOR_INCOME && payments >= LEAST_PAYMENTS;
        let is_at_par = (prices.close[id] - PAR).abs() <= LARGEST_LOSS;
        let trades_at_one_price = payments == 0 && has_changing_volume(id, prices);
        (pays_income || is_at_par || trades_at_one_price).then_some(mean)
    }
}

/// A feed that has stopped repeats its last volume, or has none.
fn has_changing_volume(id: usize, prices: &Prices) -> bool {
    match (prices.volume.at(id), prices.average_traded_value.at(id)) {
        (Some(volume), Some(average)) => {
            volume > 0.0 && (volume * prices.close[id] - average).abs() > TOLERANCE * average
        }
        _ => false,
    }
}
