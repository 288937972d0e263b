//! What `check` finds, under the headings that it prints.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::event::{Event, Kind};

/// Lines of text under their headings.
#[derive(Default)]
pub(crate) struct Findings(pub BTreeMap<String, Vec<String>>);

impl Findings {
    pub fn add(&mut self, heading: &str, line: String) {
        self.0.entry(heading.into()).or_default().push(line);
    }

    /// Adds the event, if it is of a kind that says something of the data.
    pub(super) fn add_event(&mut self, date: Date, event: &Event) {
        let Some(heading) = heading(event.kind) else {
            return;
        };
        let line = match &event.symbol {
            Some(symbol) => format!("{date} {symbol}: {}", event.detail),
            None => format!("{date}: {}", event.detail),
        };
        self.add(heading, line);
    }
}

fn heading(kind: Kind) -> Option<&'static str> {
    Some(match kind {
        Kind::DuplicateBar => "Duplicate rows that differ",
        Kind::NoVolume => "Symbols without volume",
        Kind::ColumnMissing => "Columns that vanish",
        Kind::Fund => "Funds, which have prices and no volume",
        Kind::PricesUnclear => "Prices that can be read in two ways",
        Kind::SplitInPrices => "Splits that are in the prices already",
        Kind::SuspectOpen => "Suspect opens",
        Kind::SuspectPrice => "Suspect closes",
        Kind::BadTick => "Jumps that did not last",
        Kind::JumpConfirmed => "Jumps that lasted",
        Kind::LargeMove => "Jumps that are real",
        Kind::UndeclaredSplit => "Undeclared splits",
        Kind::ImpliedSplit => "Splits that only the adjusted prices show",
        Kind::ActionRefused => "Actions that the prices contradict",
        Kind::ActionWaiting => "Actions dated before their move",
        Kind::ActionMoved => "Actions booked on the day of their move",
        Kind::ActionRepeated => "Actions that repeat others",
        Kind::LateAction => "Actions booked after their day",
        Kind::AdjCloseDisagrees => "Rows where adj_close disagrees with the declared actions",
        Kind::Restated => "Restated history",
        Kind::Renamed | Kind::Delisted => "Renames and delistings",
        Kind::NewIdentifier => "Companies whose permanent id changes",
        Kind::NewCompany => "Symbols that pass to another company",
        Kind::Suspended | Kind::Relisted => "Long suspensions",
        Kind::SpunOff => "Spin-offs",
        Kind::SplitUnconfirmed => "Splits that stop trading until they are confirmed",
        Kind::HolidayBars | Kind::MissingDay | Kind::CalendarEnding => "The calendar",
        _ => return None,
    })
}
