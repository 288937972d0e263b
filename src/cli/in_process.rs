//! Runs a command on the calling thread, for tests that run too many to start a process for each.

use std::cell::RefCell;
use std::fmt::Display;

use clap::Parser;

use super::Cli;
use crate::error::{Error, Result};

thread_local! {
    /// What the command that this thread is running has printed.
    static OUTPUT: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Runs a command line, which starts with the program's name, and gives what it printed.
pub(crate) async fn run(words: Vec<String>) -> Result<String> {
    let cli = Cli::try_parse_from(words).map_err(|cause| Error::input(cause.to_string()))?;
    OUTPUT.set(Some(String::new()));
    let result = cli.command.run().await;
    let output = OUTPUT.take().unwrap_or_default();
    result.map(|()| output)
}

/// Keeps a printed line if [`run`] is under way, and gives whether it is.
pub(super) fn capture(line: &impl Display) -> bool {
    OUTPUT.with_borrow_mut(|output| {
        let Some(output) = output else {
            return false;
        };
        *output += &format!("{line}\n");
        true
    })
}
