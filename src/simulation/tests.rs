//! Runs episodes: with every guard, when none may fail, and without one, when some must.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, Once};
use std::thread;

use strum::VariantArray;
use tokio::signal::unix::{SignalKind, signal};

use super::auditor::{Checked, Invariant};
use super::chance::{Fault, FaultCounts};
use super::desk::Desk;
use super::guard::Guard;

const DEFAULT_FAULTS: u64 = 3500;
/// The lack of a guard must show within this many episodes.
const EPISODES_TO_NOTICE: u64 = 20;
/// The exit code of a process that was interrupted.
const EXIT_INTERRUPTED: i32 = 130;

struct Episode {
    seed: u64,
    outcome: Checked,
    counts: FaultCounts,
    story: String,
}

impl Episode {
    fn run(seed: u64, removed_guard: Option<Guard>) -> Self {
        stay_interruptible();
        let mut desk = Desk::new(seed, removed_guard);
        let outcome = catch_unwind(AssertUnwindSafe(|| desk.run_episode()));
        desk.chance.story.extend(desk.machine.events());
        Self {
            seed,
            outcome: outcome.unwrap_or_else(|_| Invariant::CommandsWork.breached("a panic")),
            counts: desk.chance.counts,
            story: desk.chance.story.join("\n"),
        }
    }

    /// The line that says how the episode failed, if it did.
    fn failure(&self) -> Option<String> {
        let breach = self.outcome.as_ref().err()?;
        Some(format!(
            "REBALANCERD_TEST_SEED={} breaches {:?}: {}",
            self.seed, breach.invariant, breach.detail
        ))
    }
}

/// What the episodes of a long run add up to.
#[derive(Default)]
struct Totals {
    episodes: u64,
    counts: FaultCounts,
    failed: Vec<Episode>,
}

impl Totals {
    /// Runs the seeds from 0 on, on every core, until there have been `faults` faults.
    fn of_run(faults: u64) -> Self {
        let totals = Mutex::new(Self::default());
        let next_seed = AtomicU64::new(0);
        thread::scope(|scope| {
            for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
                scope.spawn(|| {
                    while totals.lock().unwrap().faults() < faults {
                        let episode = Episode::run(next_seed.fetch_add(1, Ordering::Relaxed), None);
                        totals.lock().unwrap().add(episode);
                    }
                });
            }
        });
        totals.into_inner().unwrap()
    }

    fn faults(&self) -> u64 {
        self.counts.values().sum()
    }

    fn add(&mut self, episode: Episode) {
        self.episodes += 1;
        for (fault, count) in &episode.counts {
            *self.counts.entry(*fault).or_default() += count;
        }
        if episode.outcome.is_err() {
            self.failed.push(episode);
        }
    }
}

/// A run of the daemon takes over the process's SIGINT and SIGTERM for good. They must still end the tests.
fn stay_interruptible() {
    static WATCHER: Once = Once::new();
    WATCHER.call_once(|| {
        thread::spawn(|| {
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            runtime.enable_all().build().unwrap().block_on(async {
                let mut terminate = signal(SignalKind::terminate()).unwrap();
                tokio::select! {
                    _ = terminate.recv() => {}
                    _ = tokio::signal::ctrl_c() => {}
                }
            });
            std::process::exit(EXIT_INTERRUPTED);
        });
    });
}

fn number_in(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok()?;
    Some(text.parse().expect("the variable must be a whole number"))
}

#[test]
fn a_desk_survives_every_kind_of_fault() {
    if let Some(seed) = number_in("REBALANCERD_TEST_SEED") {
        let episode = Episode::run(seed, None);
        println!("{}", episode.story);
        assert_eq!(episode.failure(), None);
        return;
    }
    let totals = Totals::of_run(number_in("REBALANCERD_TEST_FAULTS").unwrap_or(DEFAULT_FAULTS));
    println!(
        "{} faults in {} episodes: {:#?}",
        totals.faults(),
        totals.episodes,
        totals.counts
    );
    if let Some(first) = totals.failed.first() {
        let failures: Vec<_> = totals.failed.iter().filter_map(Episode::failure).collect();
        panic!(
            "the story of seed {}:\n{}\n\n{}",
            first.seed,
            first.story,
            failures.join("\n")
        );
    }
    for fault in Fault::VARIANTS {
        assert!(
            totals.counts.contains_key(fault),
            "{fault:?} never took effect"
        );
    }
}

#[test]
fn a_seed_tells_the_same_story_each_time() {
    for seed in [1, 2] {
        assert_eq!(
            Episode::run(seed, None).story,
            Episode::run(seed, None).story
        );
    }
}

/// Asserts that an episode which passes with the guard breaches `invariant` without it.
#[track_caller]
fn assert_needed(guard: Guard, invariant: Invariant) {
    let seed = (0..EPISODES_TO_NOTICE).find(|&seed| {
        let outcome = Episode::run(seed, Some(guard)).outcome;
        outcome.is_err_and(|breach| breach.invariant == invariant)
    });
    let seed = seed.expect("no episode noticed that the guard was gone");
    assert_eq!(Episode::run(seed, None).failure(), None);
}

#[test]
fn without_the_day_hold_orders_rest_on_wrong_prices() {
    assert_needed(Guard::DayHold, Invariant::HoldsHold);
}

#[test]
fn without_the_hold_on_orders_they_rest_on_a_wrong_bar() {
    assert_needed(Guard::OrderHold, Invariant::HoldsHold);
}

#[test]
fn without_the_brokers_cash_a_repeated_deposit_is_borrowed() {
    assert_needed(Guard::BrokerCash, Invariant::NeverBorrows);
}

#[test]
fn without_the_fill_hold_the_cash_is_wrong() {
    assert_needed(Guard::FillHold, Invariant::BooksAgree);
}

#[test]
fn without_the_lock_an_unreported_order_is_placed_again() {
    assert_needed(Guard::UnreportedLock, Invariant::HoldsHold);
}

#[test]
fn without_the_keys_of_fills_breaks_never_end() {
    assert_needed(Guard::FillKeys, Invariant::WayOut);
}

#[test]
fn without_the_memory_of_the_outbox_an_old_ledger_sends_orders_twice() {
    assert_needed(Guard::OutboxMemory, Invariant::SentOnce);
}

#[test]
fn without_staging_a_kill_sends_orders_twice() {
    assert_needed(Guard::Staging, Invariant::SentOnce);
}
