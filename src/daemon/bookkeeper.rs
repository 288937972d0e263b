//! Keeps the engine and the ledger in step: a day is booked whole, and only then published.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use jiff::civil::Date;
use tokio_stream::StreamExt;

use super::board::Board;
use super::supervisor::Supervisor;
use super::tally::Tally;
use crate::book::FillModel;
use crate::engine::{Config, Engine, Record, State};
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed;
use crate::forecast::Received;
use crate::market::{Day, Instruction, Market, Request};
use crate::settings::{Settings, restore_config};
use crate::store::{
    Booking, ENGINE, Ledger, Lock, Outbox, PUBLISHED_THROUGH, Provenance, TALLY, kept_tables,
};

pub(super) struct Bookkeeper {
    engine: Engine,
    tally: Tally,
    ledger: Ledger,
    outbox: Outbox,
    board: Arc<Board>,
    /// What has changed in the settings since the last booked day, and what they are now.
    changes: Option<(String, Provenance)>,
    /// After a restore, the last day whose files an earlier ledger published.
    published_through: Option<Date>,
    _lock: Lock,
}

impl Bookkeeper {
    /// Resumes from the ledger, first making one from the history if there is none.
    ///
    /// `None` if it was asked to stop before there was a ledger.
    pub async fn open(
        settings: &Settings,
        lock: Lock,
        board: Arc<Board>,
        supervisor: &Supervisor,
    ) -> Result<Option<Self>> {
        let config = settings.config(&kept_tables(&settings.values.output.tables))?;
        let outbox = Outbox {
            folder: settings.path(&settings.values.daemon.outbox),
        };
        settings.extras()?;
        let ledger = match (Ledger::open(&lock)?, outbox.published_through()) {
            (Some(ledger), _) => ledger,
            (None, Some(date)) => {
                return Err(Error::in_file(
                    &outbox.folder,
                    format!(
                        "has had orders up to {date}, but there is no ledger, and a new one would send them again; restore a backup, or use a new daemon.outbox"
                    ),
                ));
            }
            (None, None) => match Ledger::create(&lock, async |booking| {
                warm_up(settings, &config, booking, supervisor).await
            })
            .await
            {
                Err(_) if !supervisor.goes_on() => return Ok(None),
                created => created?,
            },
        };
        let stored = restore_config(ledger.settings_on(Date::MAX)?.1)?;
        let config = Config {
            start: config.start.or(stored.start),
            ..config
        };
        let mut engine = Engine::new(stored, ledger.checkpoint(ENGINE)?);
        let changes = engine.reconfigure(config)?.map(|changes| {
            tracing::warn!("from the next day booked, {changes}");
            Ok::<_, Error>((changes, ledger.provenance()?.under(settings.resolved()?)))
        });
        let (changes, tally, published_through) = (
            changes.transpose()?,
            ledger.checkpoint(TALLY)?,
            ledger.document(PUBLISHED_THROUGH)?,
        );
        board.show(&tally);
        let keeper = Self {
            engine,
            tally,
            ledger,
            outbox,
            board,
            changes,
            published_through,
            _lock: lock,
        };
        tracing::info!("the ledger is booked up to {}", keeper.last_date());
        Ok(Some(keeper))
    }

    pub fn market(&self) -> &Market {
        &self.engine.state().market
    }

    pub fn received(&self) -> &Received {
        &self.engine.state().forecasts.received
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

    pub fn last_date(&self) -> Date {
        self.market().date.unwrap_or(Date::MIN)
    }

    /// Books a day and publishes its files. After an error the process must end, because the
    /// engine may be ahead of the ledger; a restart resumes from the ledger.
    pub fn book(&mut self, day: &mut Day, is_overtaken: bool) -> Result<Vec<PathBuf>> {
        let (began, date) = (Instant::now(), day.date);
        let was_published = Some(date) <= self.published_through;
        // A broker must never be offered the orders of a day that a later one has followed.
        let withdraws = self.config().execution.fill == FillModel::Reported
            && !self.config().market.is_closed(date);
        let stale = if withdraws {
            self.ledger.unoffered()?
        } else {
            Vec::new()
        };
        day.instructions.extend(
            stale
                .iter()
                .map(|(portfolio, date)| withdrawal(Some(portfolio), *date)),
        );
        day.instructions
            .extend((withdraws && is_overtaken && !was_published).then(|| withdrawal(None, date)));

        let booking = self.ledger.begin()?;
        if let Some((changes, provenance)) = self.changes.take() {
            day.instructions.insert(
                0,
                Instruction::new(
                    format!("settings of {date}"),
                    None,
                    Request::Settings(changes),
                ),
            );
            booking.save_settings(date, self.engine.config())?;
            booking.save_provenance(&provenance)?;
        }
        stale
            .iter()
            .try_for_each(|(portfolio, date)| booking.drop_orders(portfolio, *date))?;
        let record = step(&mut self.engine, &mut self.tally, &booking, day)?;
        if was_published {
            booking.drop_files_through(date)?;
            tracing::warn!(
                "the files of {date} were published before the restore, and are not published again"
            );
        }
        commit(booking, &self.engine, &self.tally)?;
        let published = self.publish()?;
        self.board.observe_step(began.elapsed());
        self.board.show(&self.tally);
        let (orders, events) = (record.rows.orders.len(), record.rows.events.len());
        tracing::info!(
            "booked {date}: bars {}, orders {orders}, events {events}",
            day.bars.len()
        );
        Ok(published)
    }

    pub fn publish(&self) -> Result<Vec<PathBuf>> {
        self.outbox.publish(&self.ledger)
    }

    pub fn note_one(&mut self, kind: Kind, detail: String) -> Result<()> {
        let mut events = Events::default();
        events.general(kind, detail);
        self.note(events)
    }

    /// Records events that are no part of a step, under the last booked day. Repeats are dropped,
    /// so that a crash between this and moving their file does not count them twice.
    pub fn note(&mut self, events: Events) -> Result<()> {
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
        self.tally.add_events(&record);
        let booking = self.ledger.begin()?;
        booking.add_record(&record, self.engine.config())?;
        booking.save_checkpoint(TALLY, &self.tally)?;
        booking.commit()?;
        self.board.show(&self.tally);
        Ok(())
    }
}

fn withdrawal(portfolio: Option<&String>, date: Date) -> Instruction {
    Instruction::new(
        format!(
            "withdrawal of {date} for {}",
            portfolio.map_or("all", String::as_str)
        ),
        portfolio.cloned(),
        Request::Withdraw(date),
    )
}

fn step(engine: &mut Engine, tally: &mut Tally, booking: &Booking, day: &Day) -> Result<Record> {
    let record = engine.step(day)?;
    tally.add(&record, engine);
    booking.add_input(day, &record.refused)?;
    booking.add_record(&record, engine.config())?;
    Ok(record)
}

fn commit(booking: Booking, engine: &Engine, tally: &Tally) -> Result<()> {
    booking.save_checkpoint(ENGINE, engine.state())?;
    booking.save_checkpoint(TALLY, tally)?;
    booking.commit()
}

/// Books the whole history. Without `data.start`, the first decision is on its last day.
async fn warm_up(
    settings: &Settings,
    config: &Config,
    booking: Booking<'_>,
    supervisor: &Supervisor,
) -> Result<()> {
    let history = settings.history()?;
    let Some((&first, &last)) = history.dates.first().zip(
        history
            .dates
            .iter()
            .rfind(|&&date| !config.market.is_closed(date)),
    ) else {
        return Err(Error::input(
            "data.bars has no rows to warm up from; add history, or check data.end",
        ));
    };
    if super::schedule(settings)?.close(last) > Some(jiff::Timestamp::now()) {
        return Err(Error::input(format!(
            "data.bars has bars for {last}, which has not closed yet; remove them, or wait for the close"
        )));
    }
    let start = config.start.unwrap_or(last);
    tracing::info!(
        "warming up on {} trading days, up to {last}; the first decision is on {start}",
        history.dates.len()
    );
    let mut engine = Engine::new(
        Config {
            start: Some(start),
            ..config.clone()
        },
        State::default(),
    );
    booking.save_settings(first, engine.config())?;
    booking.save_provenance(&settings.provenance(&history)?)?;
    let mut tally = Tally::default();
    let mut days = feed::stream(history, settings.extras()?);
    while let Some(mut day) = days.try_next().await? {
        if !supervisor.goes_on() {
            return Err(Error::failure("stopped while warming up"));
        }
        if config.execution.fill == FillModel::Reported && (start..last).contains(&day.date) {
            day.instructions.push(withdrawal(None, day.date));
        }
        step(&mut engine, &mut tally, &booking, &day)?;
    }
    commit(booking, &engine, &tally)
}
