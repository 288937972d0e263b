//! The command line. Each command has a file, which parses, calls and prints.

mod adjust;
mod approve;
mod arguments;
mod backup;
mod check;
mod completions;
mod demo;
mod download;
mod explain;
mod export;
mod import;
#[cfg(test)]
pub(crate) mod in_process;
mod init;
mod output;
mod pause;
mod profile;
mod queue;
mod reconcile;
mod replay;
mod report;
mod rewind;
mod run;
mod scope;
pub(crate) mod simulate;
pub(crate) mod solve;
mod status;
mod sweep;
mod verify;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::Write;
use std::num::NonZeroU16;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use scope::Scope;

use crate::error::{Error, Result};

/// The exit code when the user's data or settings are at fault.
const EXIT_BAD_INPUT: u8 = 2;
const EXIT_FAILURE: u8 = 1;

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
    Demo(demo::DemoArgs),
    Init(init::InitArgs),
    Check(check::CheckArgs),
    Download(download::DownloadArgs),
    Import(import::ImportArgs),
    Simulate(simulate::SimulateArgs),
    Replay(replay::ReplayArgs),
    Sweep(sweep::SweepArgs),
    Report(report::ReportArgs),
    Profile(profile::ProfileArgs),
    Run(run::RunArgs),
    Export(export::ExportArgs),
    Status(status::StatusArgs),
    Explain(explain::ExplainArgs),
    Verify(verify::VerifyArgs),
    Backup(backup::BackupArgs),
    Restore(backup::RestoreArgs),
    Rewind(rewind::RewindArgs),
    Approve(approve::ApproveArgs),
    Pause(pause::PauseArgs),
    Resume(pause::ResumeArgs),
    Reconcile(reconcile::ReconcileArgs),
    Adjust(adjust::AdjustArgs),
    Solve(solve::SolveArgs),
    Completions(completions::CompletionsArgs),
}

/// Runs the `rebalancerd` program on this process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(run_program(std::env::args_os()))
}

/// Runs the program on `arguments`, of which the first is its name, and gives its exit code.
pub(crate) fn run_program(arguments: impl Iterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(arguments);
    start_logging(cli.json_logs);
    crate::store::hide_new_files_from_other_users();
    let Err(error) = execute(cli.command, cli.threads) else {
        return 0;
    };
    if cli.json_logs {
        tracing::error!("{error}");
    } else {
        writeln!(std::io::stderr(), "error: {error}").ok();
    }
    if error.is_bad_input() {
        EXIT_BAD_INPUT
    } else {
        EXIT_FAILURE
    }
}

/// Logs go to standard error, because standard output is for results.
fn start_logging(as_json: bool) {
    let subscriber = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    if as_json {
        subscriber.json().flatten_event(true).try_init().ok();
    } else {
        subscriber.try_init().ok();
    }
}

fn execute(command: Command, threads: Option<NonZeroU16>) -> Result<()> {
    // Rayon takes 0 to mean one thread for each core.
    let thread_count = threads.map_or(0, NonZeroU16::get);
    rayon::ThreadPoolBuilder::new()
        .num_threads(thread_count.into())
        .build_global()
        .map_err(cannot_start_threads)?;

    start_runtime()?.block_on(command.run())
}

/// A command itself runs on the thread that awaits it. The worker only serves HTTP, timers and signals.
pub(crate) fn start_runtime() -> Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .map_err(cannot_start_threads)
}

pub(crate) fn cannot_start_threads(cause: impl Display) -> Error {
    Error::failure(format!("cannot start threads: {cause}"))
}

impl Command {
    async fn run(self) -> Result<()> {
        match self {
            Self::Demo(args) => args.run().await,
            Self::Init(args) => args.run(),
            Self::Check(args) => args.run(),
            Self::Download(args) => args.run(),
            Self::Import(args) => args.run(),
            Self::Simulate(args) => args.run(),
            Self::Replay(args) => args.run().await,
            Self::Sweep(args) => args.run().await,
            Self::Report(args) => args.run(),
            Self::Profile(args) => args.run(),
            Self::Run(args) => args.run().await,
            Self::Export(args) => args.run(),
            Self::Status(args) => args.run(),
            Self::Explain(args) => args.run(),
            Self::Verify(args) => args.run(),
            Self::Backup(args) => args.run(),
            Self::Restore(args) => args.run(),
            Self::Rewind(args) => args.run(),
            Self::Approve(args) => args.run(),
            Self::Pause(args) => args.run(),
            Self::Resume(args) => args.run(),
            Self::Reconcile(args) => args.run(),
            Self::Adjust(args) => args.run(),
            Self::Solve(args) => args.run(),
            Self::Completions(args) => args.run(<Cli as clap::CommandFactory>::command()),
        }
    }
}
