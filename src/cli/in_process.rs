//! Runs a command on the calling thread, for tests that run too many to start a process for each.

use clap::Parser;

use super::Cli;
use super::output::OUTPUT;
use crate::error::{Error, Result};

/// Runs a command line, which starts with the program's name, and gives what it printed.
pub(crate) async fn run(words: Vec<String>) -> Result<String> {
    let cli = Cli::try_parse_from(words).map_err(|cause| Error::input(cause.to_string()))?;
    OUTPUT.set(Some(String::new()));
    let result = cli.command.run().await;
    let output = OUTPUT.take().unwrap_or_default();
    result.map(|()| output)
}
