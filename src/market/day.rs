//! The engine's input: everything that is known about one trading day.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Bar, CorporateAction, Instruction, PointInTimeTables, PriceSurvey, Request, Symbol};
use crate::name::SymbolSet;

/// One trading day's input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Day {
    pub(crate) date: Date,
    /// The bars are in order of symbol. Rows for one symbol keep the order in which they were given.
    pub(crate) bars: Vec<Bar>,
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
    pub fn new(date: Date, mut bars: Vec<Bar>) -> Self {
        if !bars.is_sorted_by(|a, b| a.symbol <= b.symbol) {
            bars.sort_by(|a, b| a.symbol.cmp(&b.symbol));
        }
        Self {
            date,
            bars,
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
    pub(crate) fn bars_of(&self, symbol: &Symbol) -> &[Bar] {
        self.bar_finder().bars_of(symbol)
    }

    pub(crate) fn has_same_bar(&self, bar: &Bar) -> bool {
        let mut rows = self.bars_of(&bar.symbol).iter();
        rows.any(|other| other.is_same_as(bar))
    }

    pub(crate) fn bar_finder(&self) -> BarFinder<'_> {
        BarFinder {
            bars: &self.bars,
            next: 0,
        }
    }
}

/// Finds the rows of many symbols in a day's bars. It needs no search while they are asked for in order.
pub(crate) struct BarFinder<'a> {
    bars: &'a [Bar],
    /// The first row after those that were found last.
    next: usize,
}

impl<'a> BarFinder<'a> {
    pub fn bars_of(&mut self, symbol: &Symbol) -> &'a [Bar] {
        let is_of_symbol = |bar: &Bar| bar.symbol == *symbol;
        let start = if self.bars.get(self.next).is_some_and(is_of_symbol) {
            self.next
        } else {
            self.bars.partition_point(|bar| bar.symbol < *symbol)
        };
        let count = self.bars[start..]
            .iter()
            .take_while(|bar| is_of_symbol(bar))
            .count();
        self.next = start + count;
        &self.bars[start..self.next]
    }
}
