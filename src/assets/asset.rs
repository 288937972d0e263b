//! Who one asset is: its symbols, its place in the universe, and whether it is still listed.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::AssetProfile;
use crate::actions::Payout;
use crate::event::{Events, Kind};
use crate::prices::Bar;
use crate::stored_defaults::is_default;
use crate::symbol::Symbol;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Asset {
    pub symbol: Symbol,
    /// The symbols that the asset had before, oldest first.
    #[serde(default, skip_serializing_if = "is_default")]
    pub former_symbols: Vec<Symbol>,
    /// The id that its bars carry, such as an ISIN.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub permanent_id: Option<Symbol>,
    /// The symbol at the previous close, if that was another.
    #[serde(default, skip_serializing_if = "is_default")]
    pub renamed_from: Option<Symbol>,
    /// Whether the asset is in the universe today. One that is not is still followed, and is sold.
    pub is_member: bool,
    /// Whether only `data.universe` keeps the asset out, so that its next review may take it in.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_passed_over: bool,
    /// Whether the asset is `evaluation.benchmark`. It is then a member only if it is listed as one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_benchmark: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_delisted: bool,
    /// What each share became at the delisting.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payout: Option<Payout>,
    /// The day on which its shares became those of an acquirer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub merged_on: Option<Date>,
    /// The day on which it was delisted, if that was only for want of prices.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub presumed_gone_on: Option<Date>,
    /// Whether a corporate action has taken the asset out of the universe.
    #[serde(rename = "is_withdrawn", default, skip_serializing_if = "is_default")]
    pub has_left_universe: bool,
    #[serde(default = "AssetProfile::empty", skip_serializing_if = "is_default")]
    pub profile: Arc<AssetProfile>,
}

impl Asset {
    pub fn new(symbol: Symbol, profile: Arc<AssetProfile>) -> Self {
        Self {
            symbol,
            former_symbols: Vec::new(),
            permanent_id: None,
            renamed_from: None,
            is_member: true,
            is_passed_over: false,
            is_benchmark: false,
            is_delisted: false,
            payout: None,
            merged_on: None,
            presumed_gone_on: None,
            has_left_universe: false,
            profile,
        }
    }

    /// The asset's symbol, and then those that it had before.
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        std::iter::once(&self.symbol).chain(&self.former_symbols)
    }

    /// Takes the bar's permanent id as the asset's own. A delisted asset waits for its new company.
    pub fn take_permanent_id(&mut self, bar: &Bar, events: &mut Events) {
        if self.is_delisted {
            return;
        }
        if let (Some(old), Some(new)) = (&self.permanent_id, &bar.permanent_id) {
            let detail = format!(
                "its id was {old} and is {new}, but its price carries on, so it is the same company"
            );
            events.about(&self.symbol, Kind::NewIdentifier, detail);
        }
        self.permanent_id.clone_from(&bar.permanent_id);
    }

    pub fn rename(&mut self, symbol: Symbol) {
        let former = std::mem::replace(&mut self.symbol, symbol);
        self.renamed_from.get_or_insert(former.clone());
        self.former_symbols.push(former);
    }

    /// Whether the bar has the asset's permanent id, if both have one.
    pub fn has_id_of(&self, bar: &Bar) -> Option<bool> {
        Some(self.permanent_id.as_ref()? == bar.permanent_id.as_ref()?)
    }

    /// Whether the asset is a member, or could be after the next review. A day's bars should cover these.
    pub fn is_candidate(&self) -> bool {
        self.may_be_named() || self.is_passed_over
    }

    /// Whether a portfolio that names the asset may hold it.
    pub fn may_be_named(&self) -> bool {
        self.is_member || (self.is_benchmark && !self.is_delisted)
    }
}
