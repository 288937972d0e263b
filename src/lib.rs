//! Daily portfolio rebalancing: one deterministic engine for backtests and for production.
//!
//! A program that brings its own bars loads [`Settings`], makes an [`Engine`] from them, and hands
//! it one [`Day`] after another. Each gives a [`Record`].
//!
//! ```
//! use jiff::civil::date;
//! use rebalancerd::{Bar, Day, Settings};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("rebalancerd.toml");
//! std::fs::write(&path, r#"
//!     data = { bars = ["bars/"], start = 2024-01-02 }
//!     portfolio.core = { policy = "equal", cash = 10_000 }
//! "#)?;
//!
//! let mut engine = Settings::load(&path)?.engine()?;
//! let bars = vec![Bar::new("A", 100.0), Bar::new("B", 50.0)];
//! let record = engine.step(&Day::new(date(2024, 1, 2), bars))?;
//! assert_eq!(record.orders("core").collect::<Vec<_>>(), [("A", 50.0), ("B", 99.0)]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The core: no clock, file, socket or unseeded randomness.
mod actions;
mod algebra;
mod analysis;
mod assets;
mod book;
mod day_number;
mod engine;
mod error;
mod event;
mod execution;
mod forecast;
mod json;
mod market;
mod name;
mod policy;
mod prices;
mod solver;
mod stored_defaults;
mod symbol;
mod views;

// The shell. It imports the core, never the other way.
mod brokers;
mod cli;
mod csv_row;
mod daemon;
mod digest;
mod download;
mod feed;
mod import;
#[cfg(feature = "python")]
mod python;
mod remote;
mod replay;
mod report;
mod settings;
mod store;
mod text;

#[cfg(test)]
mod sabotage;
#[cfg(test)]
mod simulation;
#[cfg(test)]
mod testing;

#[doc(hidden)]
pub use cli::main;
pub use engine::{Engine, Record};
pub use error::Error;
pub use market::Day;
pub use prices::Bar;
pub use settings::Settings;
