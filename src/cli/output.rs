//! What a command prints.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use crate::error::{Error, Result};

/// Prints a line of results. A reader that has left, as `head` does, is no error.
pub(super) fn print(text: impl Display) -> Result<()> {
    #[cfg(test)]
    if capture(&text) {
        return Ok(());
    }
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot print: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Keeps a printed line if a test is running a command in this thread, and gives whether it is.
#[cfg(test)]
fn capture(line: &impl Display) -> bool {
    OUTPUT.with_borrow_mut(|output| {
        let Some(output) = output else {
            return false;
        };
        *output += &format!("{line}\n");
        true
    })
}

#[cfg(test)]
thread_local! {
    /// What the command that this thread is running has printed.
    pub(super) static OUTPUT: std::cell::RefCell<Option<String>> = const { std::cell::RefCell::new(None) };
}
