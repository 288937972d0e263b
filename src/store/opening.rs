//! The cash and the positions that a portfolio found in its account, and opened with.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::versioned::{read_versioned, write_versioned};
use crate::error::Result;
use crate::market::Symbol;

#[derive(Serialize, Deserialize)]
pub(crate) struct Opening {
    pub cash: f64,
    pub shares: Vec<(Symbol, f64)>,
}

impl Opening {
    pub fn read(path: &Path) -> Result<Option<Self>> {
        read_versioned(path)
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        write_versioned(path, self)
    }
}
