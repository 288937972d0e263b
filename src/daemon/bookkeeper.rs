//! Keeps the engine and the ledger in step: a day is booked whole, and only then published.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use jiff::civil::Date;
use serde_json::Value;
use tokio_stream::StreamExt;

use super::Stop;
use super::metrics::Metrics;
use super::tally::Tally;
use crate::engine::{Config, Engine, Record, State};
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed;
use crate::market::{Day, Market, MarketRules};
use crate::settings::Settings;
use crate::store::{Booking, Ledger, Lock, Outbox, kept_tables};

const ENGINE: &str = "engine";
const TALLY: &str = "tally";
/// The engine's settings as the user gave them, and the first decision that they led to.
const CONFIG: &str = "config";
const START: &str = "start";

pub(super) struct Bookkeeper {
    engine: Engine,
    tally: Tally,
    ledger: Ledger,
    outbox: Outbox,
    metrics: Arc<Metrics>,
    _lock: Lock,
}

impl Bookkeeper {
    pub fn lock(settings: &Settings) -> Result<Lock> {
        Ledger::lock(&settings.path(&settings.values.daemon.state))
    }

    /// Resumes from the ledger, first making one from the history if there is none.
    ///
    /// `None` if it was asked to stop before there was a ledger.
    pub async fn open(
        settings: &Settings,
        lock: Lock,
        metrics: Arc<Metrics>,
        stop: &Stop,
    ) -> Result<Option<Self>> {
        let mut config = settings.config(&kept_tables(&settings.values.output.tables))?;
        settings.extras()?;
        let ledger = match Ledger::open(&lock)? {
            Some(ledger) => ledger,
            None => {
                match Ledger::create(&lock, async |booking| warm_up(settings, &config, booking, stop).await)
                    .await
                {
                    Err(_) if *stop.borrow() => return Ok(None),
                    created => created?,
                }
            }
        };
        require_unchanged(&ledger.document(CONFIG)?, &config)?;
        config.start = ledger.document(START)?;
        let (engine, tally) = (Engine::new(config, ledger.checkpoint(ENGINE)?), ledger.checkpoint(TALLY)?);
        metrics.show(&tally);
        let outbox = Outbox { folder: settings.path(&settings.values.daemon.outbox) };
        let keeper = Self { engine, tally, ledger, outbox, metrics, _lock: lock };
        tracing::info!("the ledger is booked up to {}", keeper.last_date());
        Ok(Some(keeper))
    }

    pub fn market(&self) -> &Market {
        &self.engine.state().market
    }

    pub fn last_date(&self) -> Date {
        self.market().date.unwrap_or(Date::MIN)
    }

    pub fn rules(&self) -> &MarketRules {
        &self.engine.config().market
    }

    pub fn booked_input(&self, date: Date) -> Result<Option<Day>> {
        self.ledger.input(date)
    }

    /// Books a day and publishes its files. After an error the process must end, because the
    /// engine may be ahead of the ledger; a restart resumes from the ledger.
    pub fn book(&mut self, day: &Day) -> Result<Vec<PathBuf>> {
        let began = Instant::now();
        let booking = self.ledger.begin()?;
        let record = step(&mut self.engine, &mut self.tally, &booking, day)?;
        commit(booking, &self.engine, &self.tally)?;
        let published = self.publish()?;
        self.metrics.observe_step(began.elapsed());
        self.metrics.show(&self.tally);
        let (orders, events) = (record.rows.orders.len(), record.rows.events.len());
        tracing::info!("booked {}: {} bars, {orders} orders, {events} events", day.date, day.bars.len());
        Ok(published)
    }

    pub fn publish(&self) -> Result<Vec<PathBuf>> {
        self.outbox.publish(&self.ledger)
    }

    pub fn note_rejection(&mut self, error: &Error) -> Result<()> {
        let mut events = Events::default();
        events.general(Kind::FileRejected, error.to_string());
        self.note(events)
    }

    /// Records events that are no part of a step, under the last booked day. Repeats are dropped,
    /// so that a crash between this and moving their file does not count them twice.
    pub fn note(&mut self, events: Events) -> Result<()> {
        let mut record = Record::new(self.last_date());
        record.add_events(None, events);
        let mut new = Vec::new();
        for event in record.rows.events {
            if !self.ledger.has_event(&event)? {
                new.push(event);
            }
        }
        record.rows.events = new;
        self.tally.add(&record);
        let booking = self.ledger.begin()?;
        booking.add_record(&record)?;
        booking.save_checkpoint(TALLY, &self.tally)?;
        booking.commit()?;
        self.metrics.show(&self.tally);
        Ok(())
    }
}

fn step(engine: &mut Engine, tally: &mut Tally, booking: &Booking, day: &Day) -> Result<Record> {
    let record = engine.step(day)?;
    tally.add(&record);
    tally.last_day = engine.state().market.date;
    booking.add_input(day)?;
    booking.add_record(&record)?;
    Ok(record)
}

fn commit(booking: Booking, engine: &Engine, tally: &Tally) -> Result<()> {
    booking.save_checkpoint(ENGINE, engine.state())?;
    booking.save_checkpoint(TALLY, tally)?;
    booking.commit()
}

/// Books the whole history. Without `data.start`, the first decision is on its last day.
async fn warm_up(settings: &Settings, config: &Config, booking: Booking<'_>, stop: &Stop) -> Result<()> {
    let history = settings.history()?;
    let Some(&last) = history.dates.iter().rfind(|&&date| !config.market.is_closed(date)) else {
        return Err(Error::input("data.bars has no rows to warm up from; add history, or check data.end"));
    };
    let start = config.start.unwrap_or(last);
    tracing::info!(
        "warming up on {} trading days, up to {last}; the first decision is on {start}",
        history.dates.len()
    );
    booking.save_document(CONFIG, config)?;
    booking.save_document(START, &start)?;
    booking.save_provenance(&settings.provenance(&history)?)?;

    let mut engine = Engine::new(Config { start: Some(start), ..config.clone() }, State::default());
    let mut tally = Tally::default();
    let mut days = feed::stream(history, settings.extras()?);
    while let Some(day) = days.try_next().await? {
        if *stop.borrow() {
            return Err(Error::failure("stopped while warming up"));
        }
        step(&mut engine, &mut tally, &booking, &day)?;
    }
    commit(booking, &engine, &tally)
}

/// The stored state is right only for the settings that made it.
fn require_unchanged(stored: &Value, config: &Config) -> Result<()> {
    let current = serde_json::to_value(config).map_err(|cause| Error::failure(cause.to_string()))?;
    let mut stored = stored.clone();
    // A calendar only decides which days are yet to be booked.
    stored["data"]["calendar"] = current["data"]["calendar"].clone();
    let Some((key, was, is)) = first_difference(&stored, &current) else { return Ok(()) };
    let key = match key.trim_start_matches('.') {
        "start" => "data.start",
        "periods_per_year" => "data.periods_per_year",
        "tables" => "output.tables",
        key => key,
    };
    Err(Error::input(format!(
        "{key} is {is}, but the ledger was made with {was}; set it back, or start a new ledger in another daemon.state"
    )))
}

fn first_difference(was: &Value, is: &Value) -> Option<(String, String, String)> {
    let describe = |value: &Value| match value {
        Value::Null => "unset".into(),
        Value::Object(_) => "set".into(),
        value => value.to_string().chars().take(200).collect(),
    };
    match (was, is) {
        (Value::Object(before), Value::Object(now)) => before.keys().chain(now.keys()).find_map(|key| {
            first_difference(&was[key], &is[key]).map(|(rest, was, is)| (format!(".{key}{rest}"), was, is))
        }),
        _ => (was != is).then(|| (String::new(), describe(was), describe(is))),
    }
}
