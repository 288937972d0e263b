//! The crate's one error type.

use std::fmt::Display;
use std::path::Path;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with a message that names its cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    bad_input: bool,
}

impl Error {
    /// Whether the user's data or settings are at fault, rather than the machine or the program.
    pub fn is_bad_input(&self) -> bool {
        self.bad_input
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            bad_input: true,
        }
    }

    pub(crate) fn failure(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            bad_input: false,
        }
    }

    /// A fault in one of the user's files, taken as a whole.
    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::input(format!("{}: {cause}", path.display()))
    }
}

/// What to do about the usual faults of a disk, by how the system and SQLite word them.
const REMEDIES: [(&str, &str); 7] = [
    ("disk is full", "; free some space, and run again"),
    ("No space left", "; free some space, and run again"),
    (
        "disk I/O error",
        "; check that the disk has space, and run again",
    ),
    (
        "Permission denied",
        "; check its owner and permissions, and run again",
    ),
    ("Read-only file", "; make it writable, and run again"),
    (
        "File exists",
        "; move away the file that is in its place, and run again",
    ),
    ("malformed", "; it is damaged, so restore a backup"),
];

/// Turns a library's error into a failure that says what was being attempted.
pub(crate) trait Context<T> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T, E: Display> Context<T> for std::result::Result<T, E> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| {
            let cause = cause.to_string();
            let remedy = REMEDIES
                .iter()
                .find(|(sign, _)| cause.contains(sign))
                .map_or("", |(_, remedy)| remedy);
            Error::failure(format!("cannot {verb} {}: {cause}{remedy}", path.display()))
        })
    }
}

/// A setting whose value is out of range. The loader adds where it was written.
#[derive(Debug)]
pub(crate) struct Invalid {
    pub key: String,
    pub rule: String,
}

impl Invalid {
    pub fn under(self, section: &str) -> Self {
        Self {
            key: format!("{section}.{}", self.key),
            ..self
        }
    }
}

/// Puts the key of any invalid setting under `section`.
pub(crate) fn in_section(section: &str, validated: Result<(), Invalid>) -> Result<(), Invalid> {
    validated.map_err(|invalid| invalid.under(section))
}

pub(crate) fn require(holds: bool, key: &str, rule: impl Display) -> Result<(), Invalid> {
    if holds {
        Ok(())
    } else {
        Err(Invalid {
            key: key.into(),
            rule: rule.to_string(),
        })
    }
}

pub(crate) fn require_within(key: &str, value: f64, low: f64, high: f64) -> Result<(), Invalid> {
    let rule = format_args!("must be from {low} to {high}, but is {value}");
    require((low..=high).contains(&value), key, rule)
}
