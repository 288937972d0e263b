//! A name in the inputs that fits more than one asset.

use serde::{Deserialize, Serialize};

use crate::symbol::Symbol;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct UnclearName {
    pub name: Symbol,
    /// The symbols of the assets that it may stand for.
    pub assets: Vec<Symbol>,
    /// The cause and the remedy.
    pub message: String,
}
