//! The setting `data.prices`.

use serde::{Deserialize, Serialize};

use crate::actions::{Adjustment, Judgement};
use crate::name::SymbolMap;
use crate::symbol::Symbol;

/// The key that stands for every symbol that has none of its own.
const OTHER_SYMBOLS: &str = "*";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PriceForm {
    /// The evidence decides.
    Auto,
    Raw,
    SplitAdjusted,
    Adjusted,
}

impl PriceForm {
    pub(super) fn adjustment(self) -> Option<Adjustment> {
        match self {
            Self::Auto => None,
            Self::Raw => Some(Adjustment::RAW),
            Self::SplitAdjusted => Some(Adjustment::new(Judgement::INCLUDED, Judgement::EXCLUDED)),
            Self::Adjusted => Some(Adjustment::ADJUSTED),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be \"auto\", \"raw\", \"split_adjusted\" or \"adjusted\", or a table with one of those for each symbol"
)]
pub(crate) enum PricesSetting {
    All(PriceForm),
    BySymbol(SymbolMap<PriceForm>),
}

impl PricesSetting {
    #[inline]
    pub fn of(&self, symbol: &Symbol) -> PriceForm {
        match self {
            Self::All(form) => *form,
            Self::BySymbol(forms) => forms
                .get_matching(symbol)
                .or_else(|| forms.get(OTHER_SYMBOLS))
                .map_or(PriceForm::Auto, |form| *form),
        }
    }

    /// Whether any symbol is said to be adjusted for anything.
    pub fn has_adjusted(&self) -> bool {
        let is_adjusted =
            |form: &PriceForm| matches!(form, PriceForm::SplitAdjusted | PriceForm::Adjusted);
        match self {
            Self::All(form) => is_adjusted(form),
            Self::BySymbol(forms) => forms.values().any(is_adjusted),
        }
    }
}

/// What is known of whether an asset's prices can jump at a split.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum SplitsInPrices {
    #[default]
    Unknown,
    /// `data.prices` says that they do.
    SaidToShow,
    /// The history's declared splits have shown how they are written, but this gap is not one of them.
    Declared,
    /// The prices are adjusted, and so have no splits.
    Adjusted,
}
