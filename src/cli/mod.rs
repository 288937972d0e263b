//! The command line. Each command has a file, which parses, calls and prints.

mod adjust;
mod backup;
mod check;
mod completions;
mod demo;
mod explain;
mod export;
mod import;
mod init;
mod instruct;
mod pause;
mod profile;
mod reconcile;
mod replay;
mod report;
mod run;
mod simulate;
mod solve;
mod status;
mod sweep;
mod verify;

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::error::{Error, Result};
use crate::settings::{Override, Settings};

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    /// Threads for computation [default: one a core]. Results do not depend on it
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroU16>,
    /// Write each log line, and any error, as a JSON object
    #[arg(long, global = true)]
    json_logs: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Demo),
    Init(init::Init),
    Check(check::Check),
    Import(import::Import),
    Simulate(simulate::Simulate),
    Replay(replay::Replay),
    Sweep(sweep::Sweep),
    Report(report::Report),
    Profile(profile::Profile),
    Run(run::Run),
    Export(export::Export),
    Status(status::Status),
    Explain(explain::Explain),
    Verify(verify::Verify),
    Backup(backup::Backup),
    Restore(backup::Restore),
    Pause(pause::Pause),
    Resume(pause::Resume),
    Reconcile(reconcile::Reconcile),
    Adjust(adjust::Adjust),
    Solve(solve::Solve),
    Completions(completions::Completions),
}

#[derive(Args)]
struct SettingsArgs {
    /// The settings file
    #[arg(short, long, value_name = "FILE", default_value = init::SETTINGS_FILE)]
    config: PathBuf,
    /// Override a setting, as a REBALANCERD__SECTION__KEY variable also does; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl SettingsArgs {
    fn load(&self) -> Result<Settings> {
        Settings::load_with(&self.config, &overrides(&self.set)?)
    }
}

/// The variables, and then the arguments of `--set`.
fn overrides(arguments: &[String]) -> Result<Vec<Override>> {
    Override::from_environment()
        .into_iter()
        .map(Ok)
        .chain(
            arguments
                .iter()
                .map(|argument| Override::from_argument(argument)),
        )
        .collect()
}

/// Runs the `rebalancerd` program on this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let (logs, is_json) = (
        tracing_subscriber::fmt()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false),
        cli.json_logs,
    );
    if is_json {
        logs.json().flatten_event(true).init()
    } else {
        logs.init()
    }
    match execute(cli) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            if is_json {
                tracing::error!("{error}")
            } else {
                drop(writeln!(std::io::stderr(), "error: {error}"))
            }
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        }
    }
}

fn execute(
    Cli {
        threads, command, ..
    }: Cli,
) -> Result<()> {
    let no_threads = |cause: &dyn Display| Error::failure(format!("cannot start threads: {cause}"));
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, |count| count.get().into()));
    pool.build_global().map_err(|cause| no_threads(&cause))?;
    // The command itself runs on this thread. The worker only serves HTTP, timers and signals.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build();
    runtime
        .map_err(|cause| no_threads(&cause))?
        .block_on(async {
            match command {
                Command::Demo(demo) => demo.run().await,
                Command::Init(init) => init.run(),
                Command::Check(check) => check.run(),
                Command::Import(import) => import.run(),
                Command::Simulate(simulate) => simulate.run(),
                Command::Replay(replay) => replay.run().await,
                Command::Sweep(sweep) => sweep.run().await,
                Command::Report(report) => report.run(),
                Command::Profile(profile) => profile.run(),
                Command::Run(run) => run.run().await,
                Command::Export(export) => export.run(),
                Command::Status(status) => status.run(),
                Command::Explain(explain) => explain.run(),
                Command::Verify(verify) => verify.run(),
                Command::Backup(backup) => backup.run(),
                Command::Restore(restore) => restore.run(),
                Command::Pause(pause) => pause.run(),
                Command::Resume(resume) => resume.run(),
                Command::Reconcile(reconcile) => reconcile.run(),
                Command::Adjust(adjust) => adjust.run(),
                Command::Solve(solve) => solve.run(),
                Command::Completions(completions) => completions.run(),
            }
        })
}

/// Prints a line of results. A reader that has left, as `head` does, is no error.
fn print(text: impl Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot print: {cause}")))
        }
        _ => Ok(()),
    }
}
