//! A true market, as a careless vendor reports it. Once the right actions are declared, a position
//! must have the shares and the cash that it truly has.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Engine, State};
use crate::actions::{CorporateAction, CorporateActionKind};
use crate::market::Day;
use crate::prices::{ACTION_LOOKBACK_DAYS, Bar};
use crate::testing::{day, seeded, settings};

const DAYS: usize = 70;
/// The true ex-dates. They are near enough for one action to come late over the next.
const EX_DATES: [usize; 4] = [12, 21, 30, 39];

#[derive(Clone, Copy, Debug)]
enum TrueAction {
    Split(f64),
    /// The dividend as a share of the price.
    Dividend(f64),
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    None,
    /// The row comes this many days late. One that the vendor omits is added by the user weeks later.
    Delayed(usize),
    Misdated(isize),
    /// The row is there a second time, this many days off.
    Repeated(isize),
    /// The earlier prices are divided by the split already.
    PreApplied,
}

/// The bars of the stock, each row of the actions file with the day from which it is there, and the truth.
struct Story {
    bars: Vec<Bar>,
    rows: Vec<(usize, CorporateAction)>,
    opening_shares: f64,
    true_shares: f64,
    true_cash: f64,
}

impl Story {
    fn new(seed: u64, opening_shares: f64, actions: &[(TrueAction, Fault)]) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut story = Self {
            bars: Vec::new(),
            rows: Vec::new(),
            opening_shares,
            true_shares: opening_shares,
            true_cash: 0.0,
        };
        let mut price = 100.0;
        for index in 0..DAYS {
            let action = EX_DATES
                .iter()
                .position(|&date| date == index)
                .map(|at| actions[at]);
            let dividend = match action {
                Some((TrueAction::Split(ratio), _)) => {
                    price /= ratio;
                    0.0
                }
                Some((TrueAction::Dividend(share), _)) => share * price,
                None => 0.0,
            };
            let open = (price - dividend) * random.random_range(0.995..1.005);
            price = open * random.random_range(0.985..1.015);
            story.bars.push(Bar {
                open: Some(open),
                high: Some(open.max(price) * 1.005),
                low: Some(open.min(price) * 0.995),
                volume: Some(random.random_range(0.7e8..1.4e8) / price),
                ..Bar::new("A", price)
            });
            match action {
                Some((TrueAction::Split(ratio), fault)) => story.split(index, ratio, price, fault),
                Some((TrueAction::Dividend(_), fault)) => story.pay(index, dividend, fault),
                None => {}
            }
        }
        story
    }

    fn split(&mut self, index: usize, ratio: f64, price: f64, mut fault: Fault) {
        // The prices cannot date a small stock dividend, or show that they have it already.
        let is_small = (0.9..1.1).contains(&ratio);
        let exact = self.true_shares * ratio;
        let can_be_pre_applied = self.rows.is_empty() && exact.fract() == 0.0;
        match fault {
            Fault::Misdated(_) | Fault::PreApplied if is_small => fault = Fault::None,
            Fault::Repeated(days) if is_small => fault = Fault::Repeated(days.abs()),
            Fault::PreApplied if can_be_pre_applied => self.adjust_earlier_bars(index, ratio),
            Fault::PreApplied => fault = Fault::None,
            _ => {}
        }
        let is_whole = (exact - exact.round()).abs() < 1e-9;
        self.true_shares = if is_whole {
            exact.round()
        } else {
            exact.trunc()
        };
        self.true_cash += (exact - self.true_shares) * price;
        self.declare(index, CorporateActionKind::Split(ratio), fault);
    }

    /// A user of adjusted prices gives the opening holdings in adjusted shares.
    fn adjust_earlier_bars(&mut self, index: usize, ratio: f64) {
        self.opening_shares *= ratio;
        for bar in &mut self.bars[..index] {
            for price in [&mut bar.open, &mut bar.high, &mut bar.low, &mut bar.close] {
                *price = price.map(|price| price / ratio);
            }
            bar.volume = bar.volume.map(|volume| volume * ratio);
        }
    }

    fn pay(&mut self, index: usize, dividend: f64, fault: Fault) {
        self.true_cash += self.true_shares * dividend;
        self.declare(index, CorporateActionKind::Dividend(dividend), fault);
    }

    fn declare(&mut self, index: usize, change: CorporateActionKind, fault: Fault) {
        let off = |days| index.saturating_add_signed(days);
        let known_from_and_dates = match fault {
            Fault::None | Fault::PreApplied => vec![(index, index)],
            Fault::Delayed(days) => vec![(index + days, index)],
            Fault::Misdated(days) => vec![(off(days), off(days))],
            Fault::Repeated(days) => vec![(index, index), (off(days), off(days))],
        };
        for (known_from, date) in known_from_and_dates {
            let row = CorporateAction {
                date: day(date),
                symbol: "A".into(),
                change: change.clone(),
                pay_date: None,
            };
            self.rows.push((known_from, row));
        }
    }

    fn day(&self, index: usize) -> Day {
        let mut today = Day::new(day(index), vec![self.bars[index].clone()]);
        let oldest = day(index.saturating_sub(ACTION_LOOKBACK_DAYS as usize));
        for (known_from, row) in &self.rows {
            if *known_from <= index && row.date >= oldest {
                today.corporate_actions.push(row.clone());
            }
        }
        today
    }
}

/// An engine whose one portfolio keeps its opening position, since it is restricted.
fn holder(undeclared_splits: &str, shares: f64) -> Engine {
    let settings = settings(&format!(
        "data.undeclared_splits = '{undeclared_splits}'
         data.start = {}
         costs.short_fee_annual = 0
         portfolio.p = {{ policy = 'fixed', weights = {{ A = -1 }}, cash = 1e6, limits.restricted = ['A'] }}",
        day(5)
    ));
    let mut config = settings.engine_config(&[]).unwrap();
    config
        .holdings
        .insert("p".into(), vec![("A".into(), shares)]);
    Engine::new(config, State::default())
}

fn any_action() -> impl Strategy<Value = TrueAction> {
    prop_oneof![
        prop::sample::select(&[2.0, 1.5, 3.0, 10.0, 1.25, 0.5, 0.25, 1.05][..])
            .prop_map(TrueAction::Split),
        prop::sample::select(&[0.005, 0.02, 0.25, 0.5][..]).prop_map(TrueAction::Dividend),
    ]
}

fn any_fault() -> impl Strategy<Value = Fault> {
    prop_oneof![
        Just(Fault::None),
        (1..=28_usize).prop_map(Fault::Delayed),
        (-3..=3_isize).prop_map(Fault::Misdated),
        (-3..=3_isize).prop_map(Fault::Repeated),
        Just(Fault::PreApplied),
    ]
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_held_position_ends_with_the_true_shares_and_cash(
        seed in any::<u64>(),
        undeclared_splits in prop::sample::select(&["warn", "infer"][..]),
        shares in prop::sample::select(&[1001.0, 400.0, -333.0][..]),
        actions in prop::collection::vec((any_action(), any_fault()), EX_DATES.len()),
    ) {
        let story = Story::new(seed, shares, &actions);
        let mut engine = holder(undeclared_splits, story.opening_shares);
        let mut events = Vec::new();
        for index in 0..DAYS {
            let record = engine.step(&story.day(index)).unwrap();
            events.extend(record.rows.events.iter().map(|event| format!("{index}: {}", event.detail)));
        }
        let trader = &engine.state.portfolios["p"].trader;
        prop_assert_eq!(trader.book.shares[0], story.true_shares, "{:#?}", events);
        let cash_error = trader.book.cash.value() - 1e6 - story.true_cash;
        prop_assert!(cash_error.abs() < 1e-6, "the cash is off by {}: {:#?}", cash_error, events);
    }
}
