//! Keeps the log's lines until Python fetches them for its `logging`.

use std::fmt::Debug;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Each line has its level, as `logging` numbers it.
static LINES: Mutex<Vec<(u8, String)>> = Mutex::new(Vec::new());

/// A second call does nothing.
pub(super) fn start_keeping() {
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Keeper)).ok();
}

/// The lines that have been logged since the last call.
#[pyfunction]
pub(super) fn take_log() -> Vec<(u8, String)> {
    std::mem::take(&mut LINES.lock().unwrap_or_else(PoisonError::into_inner))
}

struct Keeper;

impl<S: Subscriber> Layer<S> for Keeper {
    fn enabled(&self, metadata: &Metadata, _: Context<S>) -> bool {
        *metadata.level() <= Level::INFO
    }

    fn on_event(&self, event: &Event, _: Context<S>) {
        let level = match *event.metadata().level() {
            Level::ERROR => 40,
            Level::WARN => 30,
            _ => 20,
        };
        let mut message = Message::default();
        event.record(&mut message);
        LINES
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push((level, message.0));
    }
}

#[derive(Default)]
struct Message(String);

impl Visit for Message {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        if field.name() == "message" {
            self.0 = format!("{value:?}");
        }
    }
}
