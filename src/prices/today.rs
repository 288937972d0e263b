//! What the last close left of each asset's price: columns by asset id.

use serde::{Deserialize, Serialize};

use super::Column;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Prices {
    /// Today's close or, while the asset is frozen, the last one adjusted for splits and dividends. It is
    /// zero before the first.
    pub close: Column,
    /// Today's opening price and volume, if the asset traded and they are known.
    pub open: Column,
    pub volume: Column,
    /// The return that the models may see.
    pub observed_return: Column,
    /// What a holder made since the last close: with crashes, corrections and payouts, and zero
    /// while the asset is frozen. There is none before the asset has a price.
    #[serde(skip)]
    pub holder_return: Column,
    /// The root mean square of the last 20 returns. It is zero before the first.
    pub trailing_volatility: Column,
    /// The average daily value traded (ADV) of the last `data.volume_days`, if volumes are known.
    pub average_traded_value: Column,
    pub flags: Vec<DayFlags>,
}

/// The kind of day that one asset had. It is stored as a list of its fields.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[bool; 3]", into = "[bool; 3]")]
pub(crate) struct DayFlags {
    /// An asset is frozen on a day without a usable close. It is carried at its last price, and cannot be traded.
    pub is_frozen: bool,
    /// Whether today's input had a row for the asset, even an empty one.
    pub has_row: bool,
    /// Whether today's high and low are one price.
    pub is_at_one_price: bool,
    /// Whether this is the company's first close, from which no return is taken. It is not stored.
    pub is_first_close: bool,
}

impl Prices {
    /// Gives the asset `id`, which may be the next to be listed, the values of one that has had no bar.
    /// It is not frozen, so that its first bar is not reported as a resumption.
    pub fn reset(&mut self, id: usize) {
        self.flags
            .resize(self.flags.len().max(id + 1), DayFlags::default());
        self.flags[id] = DayFlags::default();
        self.close.set(id, Some(0.0));
        self.trailing_volatility.set(id, Some(0.0));
        self.average_traded_value.set(id, None);
        self.observed_return.0.resize(self.flags.len(), f64::NAN);
        self.observed_return.set(id, None);
        self.forget_trading(id);
    }

    /// Leaves the asset no open and no volume of today.
    pub fn forget_trading(&mut self, id: usize) {
        self.open.set(id, None);
        self.volume.set(id, None);
    }

    #[inline]
    pub fn is_frozen(&self, id: usize) -> bool {
        self.flags[id].is_frozen
    }

    /// Whether a price limit keeps an order of this sign from filling. An asset that traded at one
    /// price all day, after a rise of at least `min_move`, has no sellers to buy from, and after such a
    /// fall no buyers. A `min_move` of zero turns the test off.
    #[inline]
    pub fn is_locked_against(&self, id: usize, quantity: f64, min_move: f64) -> bool {
        let has_moved = |observed| observed * quantity.signum() >= min_move;
        self.flags[id].is_at_one_price
            && min_move > 0.0
            && self.observed_return.at(id).is_some_and(has_moved)
    }
}

impl From<[bool; 3]> for DayFlags {
    fn from([is_frozen, has_row, is_at_one_price]: [bool; 3]) -> Self {
        Self {
            is_frozen,
            has_row,
            is_at_one_price,
            is_first_close: false,
        }
    }
}

impl From<DayFlags> for [bool; 3] {
    fn from(flags: DayFlags) -> Self {
        [flags.is_frozen, flags.has_row, flags.is_at_one_price]
    }
}
