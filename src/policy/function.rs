//! How the policy `external` asks a function of the user's program for its weights.

use std::fmt::Debug;

use super::DecisionContext;
use crate::market::{Instruction, PolicyAnswer, Request, Targets};

/// The functions of a program that embeds the engine.
pub(crate) trait PolicyFunctions: Debug + Send + Sync + std::panic::RefUnwindSafe {
    /// Whether there is a function for the portfolio.
    fn decides_for(&self, portfolio: &str) -> bool;

    /// Gives `None` if the program has stopped without answering. The day is then not booked.
    fn ask(&self, question: &Question) -> Option<PolicyAnswer>;
}

/// What a function is told. The context holds nothing that is later than today's close.
#[cfg_attr(
    not(feature = "python"),
    expect(dead_code, reason = "only Python has functions to ask")
)]
pub(crate) struct Question<'a> {
    pub context: &'a DecisionContext<'a>,
    /// The portfolio's setting of this name.
    pub parameters: &'a toml::Table,
    /// Whether the function is to be given the GARCH and DCC forecasts.
    pub with_forecasts: bool,
}

impl Targets {
    /// The instruction that stores a function's answer with its day, so that `verify` need not ask again.
    pub(crate) fn into_instruction(self, portfolio: &str) -> Instruction {
        let key = format!("answer of {portfolio} on {}", self.date);
        Instruction::new(key, Some(portfolio.into()), Request::Targets(self))
    }
}
