//! The engine's input: everything that is known about one trading day.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Instruction, PointInTimeTables, Request, Symbol};
use crate::actions::{CorporateAction, PriceSurvey};
use crate::name::SymbolSet;
use crate::prices::{Bar, Bars};

/// One trading day's input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Day {
    pub(crate) date: Date,
    /// The bars are in order of symbol. Rows for one symbol keep the order in which they were given.
    pub(crate) bars: Bars,
    /// Why one of the bars that a program has handed in cannot be used. A reader refuses such bars itself.
    #[serde(skip)]
    pub(super) fault: Option<String>,
    /// The interest rate from this close on, where it comes from a file of dated rates.
    pub(crate) cash_rate_annual: Option<f64>,
    /// The user's other dated tables, as they stand on this date.
    #[serde(rename = "sheets")]
    pub(crate) tables: PointInTimeTables,
    /// The corporate actions of the last few weeks, up to this date.
    #[serde(rename = "notices")]
    pub(crate) corporate_actions: Vec<CorporateAction>,
    pub(crate) instructions: Vec<Instruction>,
    /// The members of the universe. Without them, every asset is one.
    pub(crate) members: Option<Arc<SymbolSet>>,
    /// How the history's prices were written. It comes with the first day that needs it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) survey: Option<Arc<PriceSurvey>>,
    /// The currency that the history names, and its funds. These two come with its first day.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) currency: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) funds: Vec<Symbol>,
    /// What a what-if run multiplies every spread by.
    #[serde(skip)]
    pub(crate) spread_multiple: Option<f64>,
}

impl Day {
    /// A day from its bars, in any order.
    pub fn new(date: Date, bars: Vec<Bar>) -> Self {
        let fault = bars.iter().find_map(|bar| {
            let symbol = bar.symbol.as_str();
            let fault = Symbol::fault(symbol)
                .map(String::from)
                .or_else(|| bar.fault())?;
            Some(format!("{symbol:?}: {fault}"))
        });
        let mut bars = Bars::from(bars);
        bars.sort();
        Self {
            fault,
            ..Self::of_checked_bars(date, bars)
        }
    }

    /// The bars must be in order of symbol.
    pub(crate) fn of_checked_bars(date: Date, bars: Bars) -> Self {
        Self {
            date,
            bars,
            fault: None,
            cash_rate_annual: None,
            tables: PointInTimeTables::default(),
            corporate_actions: Vec::new(),
            instructions: Vec::new(),
            members: None,
            survey: None,
            currency: None,
            funds: Vec::new(),
            spread_multiple: None,
        }
    }

    /// Takes from the day as a daemon `booked` it what the files of bars alone do not give: its
    /// instructions, and how the daemon read its history, which had fewer days.
    pub(crate) fn follow_booked(&mut self, booked: Self) {
        self.instructions = booked.instructions;
        self.survey = booked.survey;
        self.funds = booked.funds;
    }

    /// Whether new settings take effect on this day.
    pub(crate) fn changes_settings(&self) -> bool {
        let mut requests = self
            .instructions
            .iter()
            .map(|instruction| &instruction.request);
        requests.any(|request| matches!(request, Request::Settings(_)))
    }

    /// The rows for `symbol`.
    pub(crate) fn bars_of(
        &self,
        symbol: &Symbol,
    ) -> impl DoubleEndedIterator<Item = Bar> + use<'_> {
        self.bars.rows_of(symbol).map(|row| self.bars.row(row))
    }

    /// The last row for `symbol`, which is the one that is used.
    pub(crate) fn bar_of(&self, symbol: &Symbol) -> Option<Bar> {
        self.bars_of(symbol).next_back()
    }

    pub(crate) fn has_same_bar(&self, bar: &Bar) -> bool {
        self.bars_of(&bar.symbol).any(|other| other.is_same_as(bar))
    }
}
