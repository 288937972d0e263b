//! One thing that an operator should look at, and the command lines that resolve it.

use std::fmt::{self, Display};

use jiff::civil::Date;
use serde::Serialize;

use crate::market::Symbol;

/// The characters, beside letters and digits, that a shell takes as they are.
const PLAIN_MARKS: &str = "_-./:@%+,";

/// The variants are in order of urgency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum AttentionKind {
    BrokerFailed,
    HeldDay,
    HeldOrders,
    OrdersWithheld,
    PolicyFailed,
    Ruined,
    HeldFill,
    PositionBreak,
    CashBreak,
    ActionTooLate,
    UnreportedOrder,
    UnconfirmedSplit,
    UnclearName,
    UnclearPrices,
    RejectedFile,
    LateData,
    WaitingDay,
    UnsentOrders,
    OrdersNotPlaced,
    ActionMissing,
    FillsUnexplained,
    SolveFailed,
    FetchFailed,
    SuspectData,
    Drawdown,
    CalendarEnding,
    Paused,
}

/// The names of the fields are the keys of the JSON.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Attention {
    pub kind: AttentionKind,
    pub portfolio: Option<String>,
    pub symbol: Option<Symbol>,
    pub date: Option<Date>,
    /// What is the matter and what to do, in whole sentences.
    pub message: String,
    /// Any one of these resolves it, and the likeliest is first. There is none if only a file can,
    /// or if an answer is queued already.
    pub commands: Vec<String>,
}

impl Attention {
    pub fn new(kind: AttentionKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            portfolio: None,
            symbol: None,
            date: None,
            message: message.into(),
            commands: Vec::new(),
        }
    }

    pub fn of(mut self, portfolio: &str) -> Self {
        self.portfolio = Some(portfolio.into());
        self
    }

    pub fn on(mut self, date: Date) -> Self {
        self.date = Some(date);
        self
    }

    pub fn about(mut self, symbol: &Symbol) -> Self {
        self.symbol = Some(symbol.clone());
        self
    }

    pub fn resolved_by(mut self, command: CommandLine) -> Self {
        self.commands.push(command.to_string());
        self
    }

    /// As in "Held fill in core".
    pub(super) fn heading(&self) -> String {
        let mut title = <&str>::from(self.kind).replace('_', " ");
        title[..1].make_ascii_uppercase();
        match &self.portfolio {
            Some(portfolio) => format!("{title} in {portfolio}"),
            None => title,
        }
    }
}

/// A command of ours, which is written so that a shell passes on each value as it is.
#[derive(Clone)]
pub(crate) struct CommandLine {
    words: Vec<String>,
    /// The settings file, unless the command finds it by itself.
    settings_file: Option<String>,
}

impl CommandLine {
    pub fn new(subcommand: &str, settings_file: Option<String>) -> Self {
        Self {
            words: vec!["rebalancerd".into(), subcommand.into()],
            settings_file,
        }
    }

    pub fn argument(mut self, value: impl Display) -> Self {
        self.words.push(quoted(&value.to_string()));
        self
    }

    pub fn option(mut self, flag: &str, value: impl Display) -> Self {
        self.words.push(flag_with_value(flag, &value.to_string()));
        self
    }
}

impl Display for CommandLine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.words.join(" "))?;
        match &self.settings_file {
            Some(file) => write!(formatter, " {}", flag_with_value("--config", file)),
            None => Ok(()),
        }
    }
}

/// A value that begins with a hyphen is joined to its flag, or it would be taken for another.
fn flag_with_value(flag: &str, value: &str) -> String {
    let separator = if value.starts_with('-') { '=' } else { ' ' };
    format!("{flag}{separator}{}", quoted(value))
}

fn quoted(word: &str) -> String {
    let is_plain = word
        .chars()
        .all(|character| character.is_ascii_alphanumeric() || PLAIN_MARKS.contains(character));
    if is_plain && !word.is_empty() {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
