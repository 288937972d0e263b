//! One episode at a desk: some weeks of faults, some calm days, and then the audit.

use super::administrator::{self, Backup};
use super::alpaca::Alpaca;
use super::auditor::{self, Auditor, Checked, Invariant};
use super::broker::Broker;
use super::chance::Chance;
use super::courier::{self, Courier};
use super::guard::Guard;
use super::machine::{Ending, Machine};
use super::market::TrueMarket;
use super::operator::{self, Status};
use super::quant::{self, Quant};
use super::treasurer::{self, Transfer};
use super::vendor::Vendor;

pub(super) const HISTORY_DAYS: usize = 22;
const FAULTY_DAYS: usize = 20;
/// These are enough for every late file to come, and for the locks that follow to be lifted.
const CALM_DAYS: usize = 6;

/// In one of this many episodes, the daemon sends its own orders. In half of those it also downloads.
const EPISODES_PER_CONNECTED: u64 = 4;
/// In one of this many, a quant's job gives the targets.
const EPISODES_PER_EXTERNAL: u64 = 4;

pub(super) struct Desk {
    pub chance: Chance,
    pub market: TrueMarket,
    pub vendor: Vendor,
    pub broker: Broker,
    /// If the daemon sends its own orders, this takes the place of the broker and the courier.
    pub alpaca: Option<Alpaca>,
    pub courier: Courier,
    pub machine: Machine,
    pub auditor: Auditor,
    pub backup: Option<Backup>,
    pub quant: Option<Quant>,
    pub transfer: Option<Transfer>,
    /// The days since the faults ended.
    pub calm_days: usize,
}

impl Desk {
    pub fn new(seed: u64, removed_guard: Option<Guard>) -> Self {
        let mut chance = Chance::new(seed);
        let mut market = TrueMarket::new(HISTORY_DAYS, &mut chance);
        chance.story.clear();
        let needs_approval = chance.happens(0.2);
        let mut auditor = Auditor::default();
        auditor.approved_days = needs_approval.then(Default::default);
        let mut machine = Machine::new(needs_approval, removed_guard);
        let mut alpaca = None;
        let mut vendor = Vendor::default();
        if seed % EPISODES_PER_CONNECTED == 2 {
            vendor.is_replaced = (seed / EPISODES_PER_CONNECTED) % 2 == 1;
            market.split_ratios = &[1.5, 1.5, 2.0];
            let url = alpaca
                .insert(Alpaca::start(seed, &market, vendor.is_replaced))
                .url();
            machine.connect(url.clone());
            if vendor.is_replaced {
                machine.download_from(&url, market.date(0));
            }
        }
        let quant = (seed % EPISODES_PER_EXTERNAL == 3).then(Quant::default);
        if quant.is_some() {
            machine.edit_settings("policy = 'equal'", "policy = 'external'\nforecasts = false");
        }
        Self {
            alpaca,
            chance,
            market,
            vendor,
            broker: Broker::new(),
            courier: Courier::default(),
            machine,
            auditor,
            backup: None,
            quant,
            transfer: None,
            calm_days: 0,
        }
    }

    pub fn run_episode(&mut self) -> Checked {
        self.vendor.send_history(&self.market, &self.machine);
        self.chance.is_calm = false;
        self.run_daemon()?;
        operator::attend(self)?;
        for _ in 0..FAULTY_DAYS {
            self.run_day()?;
        }
        self.chance.is_calm = true;
        while self.calm_days < CALM_DAYS {
            self.calm_days += 1;
            self.run_day()?;
        }
        self.audit()
    }

    fn run_day(&mut self) -> Checked {
        courier::send_orders(self)?;
        let may_split = !self.vendor.has_sent_wrong_bar_on(self.market.today());
        self.market.advance(may_split, &mut self.chance);
        self.trade()?;
        self.broker.excused_debt.check(self.broker.cash)?;
        quant::send_targets(self);
        self.vendor
            .deliver(&self.market, &mut self.machine, &mut self.chance);
        self.run_daemon()?;
        administrator::work(self)?;
        if self.chance.goes_wrong(0.25) {
            self.chance.tell("the operator is away");
            return Ok(());
        }
        operator::attend(self)
    }

    /// The market's hours. A daemon that sends its own orders is mostly run once in them.
    fn trade(&mut self) -> Checked {
        let Some(alpaca) = &mut self.alpaca else {
            treasurer::work(self)?;
            self.broker.trade(&self.market, &mut self.chance);
            self.broker
                .report(&self.market, &mut self.machine, &mut self.chance);
            return Ok(());
        };
        alpaca.open(&self.market, &mut self.chance);
        treasurer::work(self)?;
        if !self.chance.goes_wrong(0.2) {
            self.run_daemon()?;
        }
        if let Some(alpaca) = &mut self.alpaca {
            alpaca.close(&self.market, &mut self.broker);
        }
        Ok(())
    }

    fn audit(&mut self) -> Checked {
        courier::send_orders(self)?;
        let today = self.market.date(self.market.today());
        auditor::check_nothing_is_held(&self.status()?, today)?;
        if let Some(alpaca) = &self.alpaca {
            alpaca.check_orders()?;
        } else if self.courier.sent_through.is_none() {
            return Invariant::WayOut.breached("no order has ever reached the broker");
        }
        auditor::check_books_agree(&self.machine.engine_state()?, &self.broker)?;
        self.machine.query("rebalancerd verify")?;
        Ok(())
    }

    /// Runs the daemon once. It may reject a file or fail to reach the broker, which `status` then shows.
    pub fn run_daemon(&mut self) -> Checked {
        match self.command("rebalancerd run --once")? {
            Err(error) if self.machine.is_brokers_failure(&error) => Ok(()),
            Err(error) if !error.to_string().contains("/inbox/bars-") => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Gives a command until it runs to its end. The courier may come by after any attempt.
    pub fn command(&mut self, line: &str) -> Checked<crate::error::Result<String>> {
        loop {
            let ending = self.machine.attempt(line, &mut self.chance);
            if let Some(alpaca) = &self.alpaca {
                alpaca.report_to(&mut self.chance);
            }
            courier::look_at_outbox(self)?;
            if self.chance.happens(0.4) {
                courier::send_orders(self)?;
            }
            if let Ending::Finished(result) = ending {
                return Ok(result);
            }
        }
    }

    /// What `status` says, once the auditor has seen that it hides nothing.
    pub fn status(&self) -> Checked<Status> {
        let json = self.machine.query("rebalancerd status --json")?;
        let status = serde_json::from_str(&json).unwrap();
        let today = self.market.date(self.market.today());
        auditor::check_holds_are_named(&status, &self.machine.engine_state()?, today)?;
        Ok(status)
    }
}
