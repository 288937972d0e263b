//! Keeps the engine and the ledger in step: a day is booked in one transaction, and only then
//! published.

mod earlier_booking;
mod requeued;
mod sent_orders;
mod step;
mod warm_up;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use jiff::civil::Date;

use earlier_booking::EarlierBooking;
use step::{has_broker, retraction, step};
use warm_up::create_ledger;

use super::monitor::{Monitor, RunningTotals};
use super::pauses::QueuedPauses;
use super::supervisor::Supervisor;
use crate::engine::{Config, Engine, Record, State};
use crate::error::Result;
use crate::event::{Events, Kind};
use crate::market::{Day, Instruction, Market, Request};
use crate::report::{BrokerStatus, WaitingDay};
use crate::settings::{Settings, restore_config};
use crate::store::{
    Booking, Ledger, Lock, Outbox, Provenance, RUNNING_TOTALS, SavedHistories, kept_tables,
};

const LOCKING_EVENTS: [Kind; 3] = [
    Kind::FillHeld,
    Kind::OrderUnreported,
    Kind::SplitUnconfirmed,
];

/// The ledger's only writer.
pub(crate) struct Bookkeeper {
    engine: Engine,
    /// The engine's histories as the ledger last stored them whole.
    saved_histories: SavedHistories,
    totals: RunningTotals,
    ledger: Ledger,
    outbox: Outbox,
    state_folder: PathBuf,
    monitor: Arc<Monitor>,
    settings_change: Option<SettingsChange>,
    _lock: Lock,
}

/// A change of the settings since the last booked day. It is stored with the next one.
struct SettingsChange {
    description: String,
    /// The ledger's provenance, with the new settings in it.
    provenance: Provenance,
}

impl Bookkeeper {
    /// Resumes from the ledger, first making one from the history if there is none.
    ///
    /// Returns `None` if the daemon was asked to stop before there was a ledger.
    pub(in crate::daemon) async fn open(
        settings: &Settings,
        lock: Lock,
        ledger: Option<Ledger>,
        monitor: Arc<Monitor>,
        supervisor: &Supervisor,
    ) -> Result<Option<Self>> {
        let mut config = settings.engine_config(&kept_tables(&settings.values.output.tables))?;
        // The other input files are read here so that a fault in one stops the daemon at once.
        settings.extras()?;
        settings.warn_of_portfolios_without_targets();
        let ledger = match ledger {
            Some(ledger) => ledger,
            None => match create_ledger(settings, &config, &lock, supervisor).await {
                Err(_) if !supervisor.keep_running() => return Ok(None),
                created => created?,
            },
        };

        ledger.defer_folding_in_log()?;
        let (_, stored_settings) = ledger.settings_on(Date::MAX)?;
        let stored_config = restore_config(stored_settings)?;
        config.start = config.start.or(stored_config.start);
        let (state, saved_histories) = ledger.engine_state_and_saved_histories()?;
        let mut engine = Engine::new(stored_config, state);
        let settings_change = reconfigure(&mut engine, config, settings, &ledger)?;
        engine.functions = settings.policy_functions();
        let totals = ledger.checkpoint(RUNNING_TOTALS)?;

        let mut bookkeeper = Self {
            engine,
            saved_histories,
            totals,
            ledger,
            outbox: settings.outbox(),
            state_folder: settings.state_folder(),
            monitor,
            settings_change,
            _lock: lock,
        };
        bookkeeper.catch_up_with_outbox()?;
        bookkeeper.monitor.set_totals(&bookkeeper.totals);
        tracing::info!("the ledger is booked up to {}", bookkeeper.last_date());
        Ok(Some(bookkeeper))
    }

    pub fn market(&self) -> &Market {
        &self.engine.state().market
    }

    pub(in crate::daemon) fn totals(&self) -> &RunningTotals {
        &self.totals
    }

    pub fn config(&self) -> &Config {
        self.engine.config()
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn has_started(&self) -> bool {
        self.engine.has_started()
    }

    /// The last booked trading day.
    pub fn last_date(&self) -> Date {
        self.market().date.unwrap_or(Date::MIN)
    }

    /// Books a day, publishes its files, and returns their paths. `is_superseded` says that a later
    /// trading day is already waiting to be booked.
    ///
    /// After an error the process must end, because the engine may be ahead of the ledger. A
    /// restart resumes from the ledger.
    pub fn book(&mut self, day: &mut Day, is_superseded: bool) -> Result<Vec<PathBuf>> {
        let started = Instant::now();
        let date = day.date;
        self.ledger.require_in_place()?;
        let is_trading_day = !self.config().market.is_closed(date);
        let mut delivered = Vec::new();
        let mut stale_orders = Vec::new();
        let mut earlier = EarlierBooking::default();
        if is_trading_day {
            delivered = std::mem::take(&mut day.instructions);
            day.instructions = requeued::with_requeued(&delivered, date, &self.ledger)?;
            stale_orders = self.add_retractions(day)?;
            self.add_withdrawals(day)?;
            earlier = self.earlier_booking(date)?;
            self.add_fate_of_orders(day, &earlier, is_superseded);
        }

        let booking = self.ledger.begin()?;
        if is_trading_day {
            booking.clear_requeued(date, &delivered)?;
        }
        if let Some(change) = self.settings_change.take() {
            change.save(day, self.engine.config(), &booking)?;
        }
        for (portfolio, order_date) in &stale_orders {
            booking.retract_orders(portfolio, *order_date)?;
        }
        let mut record = step(&mut self.engine, &mut self.totals, day)?;
        booking.save_state_beside(&mut self.engine, &self.saved_histories, |config| {
            booking.add_day(day, &record, config)
        })?;
        earlier.drop_files(date, &booking)?;
        if earlier.is_past_approval() {
            record.held_orders.clear();
            for totals in self.totals.portfolios.values_mut() {
                totals.held_orders = None;
            }
        }
        booking.save_checkpoint(RUNNING_TOTALS, &self.totals)?;
        booking.commit()?;

        let published = self.publish()?;
        self.monitor.observe_step(started.elapsed());
        self.monitor.set_totals(&self.totals);
        earlier.log(date);
        log_booked_day(day, &record);
        self.tidy_ledger()?;
        Ok(published)
    }

    /// This changes how the day is stored, and not what is stored, so it can wait until the orders are out.
    /// An error must end the process, since it leaves in doubt which histories the ledger has.
    fn tidy_ledger(&mut self) -> Result<()> {
        if self.saved_histories.are_outdated(self.engine.state()) {
            let booking = self.ledger.begin()?;
            self.saved_histories = booking.save_histories(&mut self.engine)?;
            booking.commit()?;
        }
        self.ledger.fold_in_log()
    }

    /// Has the day retract earlier orders that were not published, and gives the portfolio and date
    /// of each. A broker must not be sent them now, and a paper portfolio trades none that are held.
    fn add_retractions(&self, day: &mut Day) -> Result<Vec<(String, Date)>> {
        let stale_orders = self.ledger.unstaged_orders(!has_broker(self.config()))?;
        for (portfolio, order_date) in &stale_orders {
            day.instructions
                .push(retraction(Some(portfolio), *order_date));
        }
        Ok(stale_orders)
    }

    /// Releases those of the portfolios' orders that are held. [`Self::publish`] then sends their files.
    pub fn release_orders(&mut self, portfolios: &[String]) -> Result<()> {
        let date = self.last_date();
        let booking = self.ledger.begin()?;
        for (name, totals) in &mut self.totals.portfolios {
            if portfolios.contains(name) && totals.held_orders.take().is_some() {
                booking.release_orders(name, date)?;
            }
        }
        commit_with_totals(booking, &self.totals, &self.monitor)
    }

    pub fn save_document(&mut self, name: &str, document: &impl serde::Serialize) -> Result<()> {
        let booking = self.ledger.begin()?;
        booking.save_document(name, document)?;
        booking.commit()
    }

    /// Stores what the earliest day in the inbox waits for, so that `status` can say it.
    pub fn set_waiting_day(&mut self, waiting_day: Option<WaitingDay>) -> Result<()> {
        if self.totals.waiting_day == waiting_day {
            return Ok(());
        }
        self.totals.waiting_day = waiting_day;
        commit_with_totals(self.ledger.begin()?, &self.totals, &self.monitor)
    }

    /// Stores how each connected portfolio stands with its broker, so that `status` can say it.
    pub fn set_broker_statuses(&mut self, statuses: &BTreeMap<String, BrokerStatus>) -> Result<()> {
        if self.totals.brokers == *statuses {
            return Ok(());
        }
        self.totals.brokers.clone_from(statuses);
        commit_with_totals(self.ledger.begin()?, &self.totals, &self.monitor)
    }

    pub fn state(&self) -> &State {
        self.engine.state()
    }

    /// Publishes the files that the ledger still holds, and returns their paths.
    pub fn publish(&self) -> Result<Vec<PathBuf>> {
        self.outbox.publish(&self.ledger, |portfolio, date| {
            QueuedPauses::read(&self.state_folder, portfolio, self.state()).stopped_orders(date)
        })
    }

    /// Records one event, as [`Self::record_events`] does.
    pub fn record_event(&mut self, kind: Kind, detail: String) -> Result<()> {
        let mut events = Events::default();
        events.general(kind, detail);
        self.record_events(events)
    }

    /// Records events that are no part of a step, under the last booked day. Repeats are dropped,
    /// so that a crash between this and moving their file does not count them twice.
    pub fn record_events(&mut self, events: Events) -> Result<()> {
        let mut record = Record::new(self.last_date());
        record.add_events(None, events);
        for event in std::mem::take(&mut record.rows.events) {
            if !self.ledger.has_event(&event)? {
                record.rows.events.push(event);
            }
        }
        if record.rows.events.is_empty() {
            return Ok(());
        }

        self.totals.add_events(&record);
        let booking = self.ledger.begin()?;
        booking.add_record(&record, self.engine.config())?;
        commit_with_totals(booking, &self.totals, &self.monitor)
    }
}

fn commit_with_totals(booking: Booking, totals: &RunningTotals, monitor: &Monitor) -> Result<()> {
    booking.save_checkpoint(RUNNING_TOTALS, totals)?;
    booking.commit()?;
    monitor.set_totals(totals);
    Ok(())
}

impl SettingsChange {
    /// Makes the change the day's first instruction, and stores the new settings.
    fn save(self, day: &mut Day, config: &Config, booking: &Booking) -> Result<()> {
        let key = format!("settings of {}", day.date);
        let instruction = Instruction::new(key, None, Request::Settings(self.description));
        day.instructions.insert(0, instruction);
        booking.save_settings(day.date, config)?;
        booking.keep_provenance_before(day.date)?;
        booking.save_provenance(&self.provenance)
    }
}

/// Gives the engine `config`, and returns the change if that differs from the ledger's.
fn reconfigure(
    engine: &mut Engine,
    config: Config,
    settings: &Settings,
    ledger: &Ledger,
) -> Result<Option<SettingsChange>> {
    let Some(description) = engine.reconfigure(config)? else {
        return Ok(None);
    };
    if let Some(last_date) = engine.state().market.date {
        let last_day = settings.extras()?.attach(Day::new(last_date, Vec::new()));
        engine.try_settings(&last_day)?;
        warn_of_symbols_without_bars(engine, &last_day);
    }
    tracing::warn!("from the next day booked, {description}");
    let provenance = ledger.provenance()?.with_settings(settings.resolved()?);
    Ok(Some(SettingsChange {
        description,
        provenance,
    }))
}

fn warn_of_symbols_without_bars(engine: &Engine, last_day: &Day) {
    let mut events = Events::default();
    let market = &engine.state().market;
    market.report_missing_symbols(last_day, &engine.config().market, &mut events);
    let symbols: Vec<&str> = events
        .0
        .iter()
        .filter_map(|event| Some(event.symbol.as_ref()?.as_str()))
        .collect();
    if !symbols.is_empty() {
        tracing::warn!(
            "these symbols of the universe have had no bar; check their spelling: {}",
            symbols.join(", ")
        );
    }
}

fn log_booked_day(day: &Day, record: &Record) {
    let date = day.date;
    for (portfolio, reason) in &record.held_orders {
        tracing::warn!(
            "the orders of {portfolio} are held: {reason}; `rebalancerd approve {date} --orders` sends them"
        );
    }
    for event in record.policy_failures() {
        let portfolio = event.portfolio.as_deref().unwrap_or_default();
        tracing::error!(
            "{portfolio} is held, because its policy failed: {}",
            event.detail
        );
    }
    let locking_kinds = LOCKING_EVENTS.map(Kind::name);
    let events = record.rows.events.iter();
    for event in events.filter(|event| locking_kinds.contains(&event.kind)) {
        let portfolio = event.portfolio.as_deref().unwrap_or_default();
        let symbol = event.symbol.as_ref().map_or("", |symbol| symbol.as_str());
        tracing::warn!("{portfolio}: {symbol}: {}", event.detail);
    }
    tracing::info!(
        "booked {date}: bars {}, orders {}, events {}",
        day.bars.len(),
        record.rows.orders.len(),
        record.rows.events.len()
    );
}
