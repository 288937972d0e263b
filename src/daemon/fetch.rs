//! Downloads from `data.source`, and runs the user's download command, once a trading day has closed.
//! Both are retried until the day is booked.

use std::collections::BTreeSet;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;
use rustix::process::{Pid, Signal, kill_process_group};

use super::schedule::{DueDays, Schedule};
use super::supervisor::Supervisor;
use crate::download::Source;
use crate::market::Market;
use crate::settings::Settings;

/// How often a running command is asked whether it has ended.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// A clock that has lost more than this has been set back.
const CLOCK_STEP_SECONDS: f64 = 60.0;

pub(super) struct Fetcher<'a> {
    settings: &'a Settings,
    schedule: &'a Schedule,
    source: Option<Source<'a>>,
    /// Whether the daemon stays running. It then asks `data.source` for as long as it takes.
    pub is_continuous: bool,
    last_attempt: Option<FinishedAttempt>,
}

/// A run of the command that is yet to be made.
pub(super) struct PlannedAttempt {
    days: DueDays,
    /// Attempts at the same last day are numbered from 1.
    number: u32,
    /// The time until the attempt is due.
    pub wait: Duration,
}

struct FinishedAttempt {
    /// The last of the days that the attempt was to fetch.
    date: Date,
    number: u32,
    ended: Instant,
    /// What the clock showed at that instant.
    ended_by_clock: Timestamp,
}

impl FinishedAttempt {
    /// An attempt that was made while the clock ran ahead came too early, and does not count.
    fn has_clock_stepped_back(&self) -> bool {
        let by_clock = Timestamp::now().duration_since(self.ended_by_clock);
        self.ended.elapsed().as_secs_f64() - by_clock.as_secs_f64() > CLOCK_STEP_SECONDS
    }
}

impl<'a> Fetcher<'a> {
    pub fn new(settings: &'a Settings, schedule: &'a Schedule, source: Option<Source<'a>>) -> Self {
        Self {
            settings,
            schedule,
            source,
            last_attempt: None,
            is_continuous: false,
        }
    }

    /// Returns `None` if there is nothing to fetch with, no day is due, or the retries are used up.
    pub fn next_attempt(&self, last_booked: Date, now: Timestamp) -> Option<PlannedAttempt> {
        let fetch = &self.settings.values.daemon.fetch;
        if fetch.command.is_empty() && self.source.is_none() {
            return None;
        }
        let days = self.schedule.days_to_fetch(last_booked, now)?;

        let mut attempt = PlannedAttempt {
            days,
            number: 1,
            wait: Duration::ZERO,
        };
        if let Some(previous) = &self.last_attempt
            && previous.date == days.last
            && !previous.has_clock_stepped_back()
        {
            let outlasts_outages = self.is_continuous && self.source.is_some();
            if previous.number > fetch.retries && !outlasts_outages {
                return None;
            }
            let retry_interval = Duration::from_secs_f64(fetch.retry_seconds);
            attempt.number = previous.number + 1;
            attempt.wait = retry_interval.saturating_sub(previous.ended.elapsed());
        }
        Some(attempt)
    }

    /// Downloads all but the days that were `skipped`, and runs the command to its end. The error says
    /// how either failed.
    ///
    /// No day is booked meanwhile, so the files may be written one by one.
    pub fn run(
        &mut self,
        attempt: &PlannedAttempt,
        market: &Market,
        skipped: &BTreeSet<Date>,
        supervisor: &Supervisor,
    ) -> Result<(), String> {
        let date = attempt.days.last;
        let number = attempt.number;
        let mut outcome = Ok(());
        if let (Some(source), Some(last_day)) = (&self.source, self.schedule.last_day(date)) {
            outcome = source
                .download_days(market, last_day, skipped)
                .map_err(|error| error.to_string());
        }
        let outcome = outcome.and_then(|()| self.run_command(attempt.days, supervisor));
        self.last_attempt = Some(FinishedAttempt {
            date,
            number,
            ended: Instant::now(),
            ended_by_clock: Timestamp::now(),
        });
        outcome.map_err(|cause| format!("attempt {number} at {date}: {cause}"))
    }

    fn run_command(&self, days: DueDays, supervisor: &Supervisor) -> Result<(), String> {
        let fetch = &self.settings.values.daemon.fetch;
        let Some(program) = fetch.command.first() else {
            return Ok(());
        };
        let outcome = match self.spawn(days) {
            Ok(child) => wait_for_exit(child, fetch.timeout_seconds, supervisor),
            Err(cause) => Err(format!("cannot be started: {cause}")),
        };
        // The arguments may hold a key, so only the program is named.
        outcome.map_err(|cause| format!("{program} {cause}"))
    }

    /// Starts the command in the folder of the settings file, with its placeholders filled in.
    fn spawn(&self, days: DueDays) -> io::Result<Child> {
        let daemon = &self.settings.values.daemon;
        let inbox = self.absolute_path(&daemon.inbox)?;

        // A bare name is looked up in PATH.
        let program = &daemon.fetch.command[0];
        let mut command = if program.contains('/') {
            Command::new(self.absolute_path(Path::new(program))?)
        } else {
            Command::new(program)
        };
        for template in &daemon.fetch.command[1..] {
            let argument = template
                .replace("{since}", &days.first.to_string())
                .replace("{date}", &days.last.to_string())
                .replace("{inbox}", &inbox.to_string_lossy());
            command.arg(argument);
        }
        command.current_dir(self.absolute_path(Path::new("."))?);

        // A separate process group lets a timeout end the command's children too.
        command.process_group(0);
        command.env_remove("NOTIFY_SOCKET");
        command.stdin(Stdio::null());
        // The daemon's standard output is for results.
        command.stdout(io::stderr());
        command.spawn()
    }

    fn absolute_path(&self, path: &Path) -> io::Result<PathBuf> {
        std::path::absolute(self.settings.path(path))
    }
}

/// Waits for the command. It is killed at the timeout, or when the daemon is asked to stop.
fn wait_for_exit(
    mut child: Child,
    timeout_seconds: f64,
    supervisor: &Supervisor,
) -> Result<(), String> {
    let started = Instant::now();
    while started.elapsed().as_secs_f64() < timeout_seconds && supervisor.keep_running() {
        match child.try_wait() {
            Ok(None) => std::thread::sleep(POLL_INTERVAL),
            Ok(Some(status)) if status.success() => return Ok(()),
            Ok(Some(status)) => return Err(format!("ended with {status}")),
            Err(cause) => return Err(format!("was lost: {cause}")),
        }
    }

    kill_process_group(Pid::from_child(&child), Signal::KILL).ok();
    child.wait().ok();
    if supervisor.keep_running() {
        Err(format!("was stopped after {timeout_seconds} s"))
    } else {
        Err("was stopped with the daemon".into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_that_were_used_up_while_the_clock_ran_ahead_are_made_again() {
        let settings = crate::testing::settings(
            "data.calendar = '24/7'\ndaemon.fetch.command = ['true']\nportfolio.p.policy = 'equal'",
        );
        let schedule = Schedule::load(&settings).unwrap();
        let mut fetcher = Fetcher::new(&settings, &schedule, None);
        let now = Timestamp::now();
        let last_booked = jiff::civil::date(2024, 1, 8);
        fetcher.last_attempt = Some(FinishedAttempt {
            date: fetcher.next_attempt(last_booked, now).unwrap().days.last,
            number: u32::MAX,
            ended: Instant::now(),
            ended_by_clock: now + jiff::SignedDuration::from_hours(24),
        });
        assert_eq!(fetcher.next_attempt(last_booked, now).unwrap().number, 1);
    }
}
