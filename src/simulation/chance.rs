//! An episode's one source of randomness, its count of faults, and its story.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use strum::VariantArray;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, VariantArray)]
pub(super) enum Fault {
    // The market's.
    Crash,
    ReusedSymbol,
    RightWithoutTicker,
    // The vendor's.
    LateBars,
    PartialBars,
    StaleBars,
    RescaledBars,
    OtherMarket,
    BadTick,
    WrongBar,
    ClosedDayRow,
    FutureRow,
    LateAction,
    UndeclaredSplit,
    // The broker's.
    PartialFill,
    Rejection,
    LostOrder,
    Bust,
    SlippedPrice,
    SlippedQuantity,
    LateReport,
    RepeatedReport,
    MissingReport,
    KeptFraction,
    // The treasurer's.
    LateTransfer,
    RepeatedTransfer,
    CancelledTransfer,
    // The quant's.
    CutOffTargets,
    // The operator's.
    RepeatedCommand,
    Pause,
    // The network's, between the daemon and a broker that it talks to.
    LostRequest,
    LostReply,
    ServerError,
    Throttling,
    EmptyPage,
    Outage,
    // The machine's.
    Kill,
    FailedWrite,
    // The administrator's.
    Restore,
    OldLedger,
    Rewind,
    RewindOfSentOrders,
    RewindOfUnsentOrders,
}

/// How often each kind of fault has taken effect.
pub(super) type FaultCounts = BTreeMap<Fault, u64>;

pub(super) struct Chance {
    random: ChaCha8Rng,
    /// While this is set, nothing goes wrong.
    pub is_calm: bool,
    pub counts: FaultCounts,
    pub story: Vec<String>,
}

impl Chance {
    pub fn new(seed: u64) -> Self {
        Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            is_calm: true,
            counts: FaultCounts::new(),
            story: Vec::new(),
        }
    }

    pub fn happens(&mut self, probability: f64) -> bool {
        self.between(0.0..1.0) < probability
    }

    pub fn goes_wrong(&mut self, probability: f64) -> bool {
        !self.is_calm && self.happens(probability)
    }

    /// Draws at most one of the faults, each with its probability.
    pub fn draw(&mut self, faults: &[(Fault, f64)]) -> Option<Fault> {
        if self.is_calm {
            return None;
        }
        let mut draw = self.between(0.0..1.0);
        for &(fault, probability) in faults {
            if draw < probability {
                return Some(fault);
            }
            draw -= probability;
        }
        None
    }

    pub fn between(&mut self, range: Range<f64>) -> f64 {
        self.random.random_range(range)
    }

    pub fn among(&mut self, range: Range<usize>) -> usize {
        self.random.random_range(range)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.among(0..choices.len())]
    }

    /// Counts a fault that has taken effect.
    pub fn count(&mut self, fault: Fault, detail: impl Display) {
        *self.counts.entry(fault).or_default() += 1;
        self.tell(format_args!("{fault:?}: {detail}"));
    }

    pub fn tell(&mut self, line: impl Display) {
        self.story.push(line.to_string());
    }
}
