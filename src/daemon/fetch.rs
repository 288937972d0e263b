//! Runs the user's download command once a trading day has closed.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use rustix::process::{Pid, Signal, kill_process_group};

use super::schedule::Schedule;
use super::supervisor::Supervisor;
use crate::settings::Settings;

const POLL: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Fetcher {
    /// The day that is being fetched, the attempts made at it, and when the last one ended.
    tried: Option<(Date, u32, Instant)>,
}

impl Fetcher {
    /// The days to fetch, the number of this attempt and the wait before it, if one is to be made.
    pub fn next_attempt(
        &self,
        last: Date,
        schedule: &Schedule,
        settings: &Settings,
    ) -> Option<((Date, Date), u32, Duration)> {
        let fetch = &settings.values.daemon.fetch;
        let moment = Timestamp::now()
            .checked_sub(SignedDuration::from_secs_f64(60.0 * fetch.delay_minutes))
            .ok()?;
        let days = schedule
            .due(last, moment)
            .filter(|_| !fetch.command.is_empty())?;
        match self.tried {
            Some((date, attempts, ended)) if date == days.1 => {
                (attempts <= fetch.retries).then(|| {
                    (
                        days,
                        attempts + 1,
                        Duration::from_secs_f64(fetch.retry_seconds)
                            .saturating_sub(ended.elapsed()),
                    )
                })
            }
            _ => Some((days, 1, Duration::ZERO)),
        }
    }

    /// No day is booked meanwhile, so the command may write its files one by one. The error says how it failed.
    pub fn run(
        &mut self,
        (first, last): (Date, Date),
        attempt: u32,
        settings: &Settings,
        supervisor: &Supervisor,
    ) -> Result<(), String> {
        let outcome = run(first, last, settings, supervisor);
        self.tried = Some((last, attempt, Instant::now()));
        // The arguments may hold a key, so only the program is named.
        outcome.map_err(|cause| {
            format!(
                "attempt {attempt} at {last}: {} {cause}",
                settings.values.daemon.fetch.command[0]
            )
        })
    }
}

fn run(
    first: Date,
    last: Date,
    settings: &Settings,
    supervisor: &Supervisor,
) -> Result<(), String> {
    let daemon = &settings.values.daemon;
    let absolute = |path: &std::path::Path| {
        std::path::absolute(settings.path(path))
            .map_err(|cause| format!("cannot be started: {cause}"))
    };
    let inbox = absolute(&daemon.inbox)?;
    let fill = |argument: &String| {
        argument
            .replace("{since}", &first.to_string())
            .replace("{date}", &last.to_string())
            .replace("{inbox}", &inbox.to_string_lossy())
    };
    let program = &daemon.fetch.command[0];
    let mut command = Command::new(if program.contains('/') {
        absolute(program.as_ref())?
    } else {
        program.into()
    });
    command
        .args(daemon.fetch.command[1..].iter().map(fill))
        .current_dir(absolute(".".as_ref())?);
    // A group of its own lets a timeout end its children too. Our standard output is for results.
    command
        .process_group(0)
        .env_remove("NOTIFY_SOCKET")
        .stdin(Stdio::null())
        .stdout(std::io::stderr());
    let (mut child, began) = (
        command
            .spawn()
            .map_err(|cause| format!("cannot be started: {cause}"))?,
        Instant::now(),
    );
    while began.elapsed().as_secs_f64() < daemon.fetch.timeout_seconds && supervisor.goes_on() {
        if let Some(status) = child
            .try_wait()
            .map_err(|cause| format!("was lost: {cause}"))?
        {
            return status
                .success()
                .then_some(())
                .ok_or_else(|| format!("ended with {status}"));
        }
        std::thread::sleep(POLL);
    }
    kill_process_group(Pid::from_child(&child), Signal::KILL).ok();
    child.wait().ok();
    Err(if supervisor.goes_on() {
        format!("was stopped after {} s", daemon.fetch.timeout_seconds)
    } else {
        "was stopped with the daemon".into()
    })
}
