//! Lists what needs an operator's attention, and says what resolves each thing.

use std::path::PathBuf;

use jiff::civil::Date;

use super::alerts::alert_items;
use super::{PortfolioTotals, RunningTotals};
use crate::actions::describe_split;
use crate::daemon::drop_folder::RejectedFile;
use crate::daemon::holds::{self, Held, Hold};
use crate::daemon::inbox::Backlog;
use crate::daemon::queued_instructions;
use crate::daemon::schedule::Schedule;
use crate::execution::{CashDifference, UnconfirmedSplit};
use crate::market::{BrokerReport, Instruction, Request, Symbol, TradingMode, UnbookedAction};
use crate::report::{
    Attention, AttentionKind, BrokerStatus, CommandLine, DaemonStatus, WaitingDay,
};
use crate::settings::Settings;

const SECONDS_PER_HOUR: f64 = 3600.0;
/// A delay of more hours than this is given in days.
const MAX_HOURS_SHOWN: usize = 48;

/// The most urgent comes first.
pub(super) fn attention(
    status: &DaemonStatus,
    totals: &RunningTotals,
    backlog: &Backlog,
    settings: &Settings,
    schedule: &Schedule,
) -> Vec<Attention> {
    let mut items = Vec::new();
    if let Some(hold) = holds::of_day(totals) {
        items.push(held_day(&hold, settings));
    } else if let Some(day) = &totals.waiting_day {
        items.push(waiting_day(day, status.running, settings));
    }
    // A held day is late only for want of an answer.
    if status.late_seconds > 0.0 && holds::of_day(totals).is_none() {
        items.push(late_data(status, settings));
    }
    for (name, broker) in &totals.brokers {
        items.extend(broker_trouble(broker, status.running).map(|item| item.of(name)));
    }
    for unclear in &totals.unclear_names {
        let message = format!("{}. Until then it is not traded.", unclear.message);
        items.push(Attention::new(AttentionKind::UnclearName, message).about(&unclear.name));
    }
    for held in &totals.held_actions {
        let message = format!(
            "{}, and restart. Until then it is not booked.",
            held.describe()
        );
        let item = Attention::new(AttentionKind::UnclearPrices, message);
        items.push(item.about(&held.symbol).on(held.date()));
    }
    items.extend(backlog.rejected_files.iter().map(rejected_file));
    let queued = &queued_instructions(&settings.state_folder());
    let holds = holds::list(totals);
    for (name, portfolio) in &totals.portfolios {
        let advice = PortfolioAdvice {
            name,
            totals: portfolio,
            last_day: totals.last_day,
            queued,
            settings,
        };
        items.extend(advice.items(&holds).into_iter().map(|item| item.of(name)));
    }
    items.extend(alert_items(totals, schedule.calendar_end));
    items.sort_by_key(|item| item.kind);
    items
}

fn command(subcommand: &str, settings: &Settings) -> CommandLine {
    let file = settings.named_file.as_ref();
    CommandLine::new(subcommand, file.map(|file| file.display().to_string()))
}

/// The path ends in a separator, so that it reads as a folder.
fn inbox(settings: &Settings) -> PathBuf {
    settings.inbox().join("")
}

fn held_day(hold: &Hold, settings: &Settings) -> Attention {
    let message = format!(
        "{}. If the bars are wrong, drop the right file in {}. If they are right, approve them. --skip discards them.",
        hold.reason.trim_end_matches('.'),
        inbox(settings).display()
    );
    let approve = command("approve", settings).argument(hold.since);
    Attention::new(AttentionKind::HeldDay, message)
        .on(hold.since)
        .resolved_by(approve.clone().argument("--bars"))
        .resolved_by(approve.argument("--skip"))
}

fn waiting_day(day: &WaitingDay, is_running: bool, settings: &Settings) -> Attention {
    let reason = day.reason.trim_end_matches('.');
    let outlook = match day.until {
        Some(until) if is_running => format!("It waits until {}.", until.strftime("%F %R UTC")),
        Some(until) => format!(
            "It waits until {}, and then for the next `rebalancerd run`.",
            until.strftime("%F %R UTC")
        ),
        None if day.awaits_broker => {
            "The daemon fetches them itself, once the day has closed by the broker's clock.".into()
        }
        None => format!(
            "Time alone will not end the wait. Bars go in {}.",
            inbox(settings).display()
        ),
    };
    Attention::new(AttentionKind::WaitingDay, format!("{reason}. {outlook}")).on(day.date)
}

fn late_data(status: &DaemonStatus, settings: &Settings) -> Attention {
    let hours = (status.late_seconds / SECONDS_PER_HOUR).ceil() as usize;
    let delay = match hours {
        0..=1 => "late by up to an hour".into(),
        2..=MAX_HOURS_SHOWN => format!("late by up to {hours} hours"),
        _ => format!("{} days late", hours / 24),
    };
    let mut message = format!("The next trading day is {delay}. ");
    if settings.has_source() {
        message += "The event fetch_failed says why data.source has not brought it.";
    } else {
        message += &format!("Drop its bars in {}.", inbox(settings).display());
    }
    if let Some(date) = status.next_day {
        message += &format!(" If the exchange was closed on {date}, add that to data.holidays.");
    }
    if !status.running {
        message += " Nothing is booked until the next `rebalancerd run`.";
    }
    let mut item = Attention::new(AttentionKind::LateData, message);
    item.date = status.next_day;
    item
}

fn broker_trouble(broker: &BrokerStatus, is_running: bool) -> Option<Attention> {
    let outlook = if is_running {
        "The daemon keeps trying."
    } else {
        "The next `rebalancerd run` tries again."
    };
    if let Some(failure) = &broker.failure {
        let message = format!(
            "{failure}. No order is sent, and no day is booked, until the broker answers. {outlook}"
        );
        return Some(Attention::new(AttentionKind::BrokerFailed, message));
    }
    let message = format!(
        "{} of the last day's orders wait for {}. {outlook} What is not sent by the close is ordered again.",
        broker.unsent_orders,
        broker.unsent_wait_for.as_deref().unwrap_or("buying power")
    );
    (broker.unsent_orders > 0).then(|| Attention::new(AttentionKind::UnsentOrders, message))
}

fn rejected_file(file: &RejectedFile) -> Attention {
    let message = format!(
        "{}. Drop a mended file in {}, and delete {}.",
        file.reason.trim().trim_end_matches('.'),
        file.dropped_in.display(),
        file.path.display()
    );
    Attention::new(AttentionKind::RejectedFile, message)
}

/// Words what holds one portfolio back.
struct PortfolioAdvice<'a> {
    name: &'a str,
    totals: &'a PortfolioTotals,
    last_day: Option<Date>,
    /// The operator's instructions that wait for the next day.
    queued: &'a [Instruction],
    settings: &'a Settings,
}

impl PortfolioAdvice<'_> {
    fn items(&self, holds: &[Hold]) -> Vec<Attention> {
        let controls = &self.totals.controls;
        let mut items = Vec::new();
        for hold in holds
            .iter()
            .filter(|hold| hold.portfolio == Some(self.name))
        {
            items.push(match hold.subject {
                Held::Fill(key, report) => self.held_fill(hold, key, report),
                _ => self.held_orders(hold),
            });
        }
        items.extend(self.policy_failure());
        items.extend(self.totals.ruined.then(|| self.ruin()));
        for (symbol, shares) in &controls.breaks {
            items.push(self.position_break(symbol, *shares));
        }
        if let Some(difference) = controls.cash_difference.filter(CashDifference::is_break) {
            items.push(self.cash_break(difference));
        }
        items.extend(self.unbooked_dividends());
        for action in &controls.unbooked_actions {
            if action.cash.is_none() {
                items.push(self.unbooked_action(action));
            }
        }
        for (symbol, date) in &controls.unreported_orders {
            items.push(self.unreported_order(symbol, *date));
        }
        for (symbol, split) in &controls.unconfirmed_splits {
            items.push(self.unconfirmed_split(symbol, split));
        }
        if controls.mode != TradingMode::Trading {
            items.push(self.pause(None, controls.mode));
        }
        for (symbol, mode) in &controls.symbol_modes {
            items.push(self.pause(Some(symbol), *mode));
        }
        items
    }

    fn held_orders(&self, hold: &Hold) -> Attention {
        let (date, reason) = (hold.since, hold.reason);
        let message = format!(
            "The orders of {date} are not published: {reason}. If an input was wrong, leave them, or take the day back with `rebalancerd rewind`. Unless they are approved before the next day is booked, they are withdrawn, and the portfolio decides afresh."
        );
        let approve = command("approve", self.settings).argument(date);
        Attention::new(AttentionKind::HeldOrders, message)
            .on(date)
            .resolved_by(
                approve
                    .argument("--orders")
                    .option("--portfolio", self.name),
            )
    }

    fn policy_failure(&self) -> Option<Attention> {
        let cause = self.totals.policy_failure.as_ref()?;
        let message = format!(
            "The policy failed, so the portfolio has no orders: {cause}. Mend the function and restart the daemon, or drop new targets in {}. They are traded at the next close.",
            self.folder("targets")
        );
        Some(Attention::new(AttentionKind::PolicyFailed, message).on(self.last_day?))
    }

    fn ruin(&self) -> Attention {
        let message = format!(
            "NAV is {:.2}, so the portfolio has stopped. If a wrong input did that, take it back with `rebalancerd rewind`, or correct the book with `rebalancerd adjust`.",
            self.totals.nav
        );
        Attention::new(AttentionKind::Ruined, message)
    }

    fn held_fill(&self, hold: &Hold, key: &str, report: &BrokerReport) -> Attention {
        let symbol = &report.symbol;
        let message = format!(
            "{symbol} is locked, because the fill \"{key}\" of {} is not booked: {}. If it is wrong, drop a file with the corrected fill, under the same id, in {}. If it is right, approve it. Resuming the symbol discards it.",
            report.date,
            hold.reason,
            self.folder("fills")
        );
        let approve = command("approve", self.settings).argument(hold.since);
        let item = Attention::new(AttentionKind::HeldFill, message)
            .on(hold.since)
            .about(symbol)
            .resolved_by(
                approve
                    .option("--portfolio", self.name)
                    .option("--fill", key),
            )
            .resolved_by(self.resume(Some(symbol)));
        self.unless_answered(item, |request| {
            resumes(request, Some(symbol)) || *request == Request::ApproveFill(key.into())
        })
    }

    fn position_break(&self, symbol: &Symbol, [in_book, at_broker]: [f64; 2]) -> Attention {
        let mut message = format!(
            "{symbol} is locked by a break. The book has {in_book} shares, and the broker {at_broker}. Drop any missing fill in {}, and then the broker's positions in {}.",
            self.folder("fills"),
            self.folder("positions")
        );
        let mut commands = Vec::new();
        if !self.totals.breaks_without_bars.contains(symbol) {
            message += " A split that the book lacks goes in data.actions. If nothing is missing, adjust the book, with --price if the shares were traded.";
            commands.push(self.adjust_shares(symbol, at_broker - in_book));
        }
        message += " Resuming leaves the book as it is.";
        commands.push(self.resume(Some(symbol)));

        let mut item = Attention::new(AttentionKind::PositionBreak, message).about(symbol);
        item.commands = commands.iter().map(CommandLine::to_string).collect();
        self.unless_answered(item, |request| {
            resumes(request, Some(symbol)) || adjusts(request, symbol)
        })
    }

    fn cash_break(&self, difference: CashDifference) -> Attention {
        let message = format!(
            "The book has {:.2} in cash, and the broker {:.2}. Unless the portfolio may borrow, buys keep to the lesser. Drop any missing fill in {}, and then the broker's positions in {}. If none is missing, book the difference as a transfer, or else as a gain or a loss.",
            difference.in_book,
            difference.at_broker,
            self.folder("fills"),
            self.folder("positions")
        );
        let excess = difference.excess();
        let transfer = if excess > 0.0 {
            "--withdraw"
        } else {
            "--deposit"
        };
        let item = Attention::new(AttentionKind::CashBreak, message)
            .resolved_by(self.adjust_cash("cash", transfer, excess.abs()))
            .resolved_by(self.adjust_cash("cash", "--correct-cash", -excess));
        self.unless_answered(item, |request| {
            matches!(request, Request::Flow(_) | Request::CashCorrection(_))
        })
    }

    fn unbooked_dividends(&self) -> Option<Attention> {
        let actions = self.totals.controls.unbooked_actions.iter();
        let dividends: Vec<&UnbookedAction> = actions.filter(|each| each.cash.is_some()).collect();
        let total: f64 = dividends.iter().filter_map(|dividend| dividend.cash).sum();
        let first = dividends.first()?;
        let others = match dividends.len() - 1 {
            0 => String::new(),
            count => format!(", and {count} more dividends,"),
        };
        let message = format!(
            "{first}{others} came too late to be booked. Correct the cash by what the account was paid. If the book has that already, correct it by 0."
        );
        let item = Attention::new(AttentionKind::ActionTooLate, message)
            .on(first.date)
            .resolved_by(self.adjust_cash("dividends", "--correct-cash", total))
            .resolved_by(self.adjust_cash("dividends", "--correct-cash", 0.0));
        Some(self.unless_answered(item, |request| {
            matches!(request, Request::CashCorrection(_))
        }))
    }

    fn unbooked_action(&self, action: &UnbookedAction) -> Attention {
        let symbol = &action.symbol;
        let message = format!(
            "{action} came too late to be booked. Compare the position with the account's, and correct its shares. If they agree, correct them by 0."
        );
        let item = Attention::new(AttentionKind::ActionTooLate, message)
            .on(action.date)
            .about(symbol)
            .resolved_by(self.adjust_shares(symbol, 0.0));
        self.unless_answered(item, |request| adjusts(request, symbol))
    }

    fn unreported_order(&self, symbol: &Symbol, date: Date) -> Attention {
        let message = format!(
            "{symbol} is locked, because the broker has not reported the end of its order of {date}. Drop the fill or the cancellation in {}, or the broker's positions in {}. Resume only if the order is dead, since its rest is then placed again.",
            self.folder("fills"),
            self.folder("positions")
        );
        let item = Attention::new(AttentionKind::UnreportedOrder, message);
        self.until_resumed(item.on(date), Some(symbol))
    }

    fn unconfirmed_split(&self, symbol: &Symbol, split: &UnconfirmedSplit) -> Attention {
        let actions_file = match &self.settings.values.data.actions {
            Some(file) => self.settings.path(file).display().to_string(),
            None => "a file with the header date,symbol,type,value (name it in data.actions, and restart)".into(),
        };
        let UnconfirmedSplit { date, ratio } = *split;
        let message = format!(
            "{symbol} is locked, because its price of {date} points to a {} that nobody has declared. Drop the broker's positions in {}, or add the row {date},{symbol},split,{ratio} to {actions_file}. A value of 1 says that there was no split. Resuming leaves the book as it is.",
            describe_split(ratio),
            self.folder("positions")
        );
        let item = Attention::new(AttentionKind::UnconfirmedSplit, message);
        self.until_resumed(item.on(date), Some(symbol))
    }

    fn pause(&self, symbol: Option<&Symbol>, mode: TradingMode) -> Attention {
        let subject = symbol.map_or(self.name, Symbol::as_str);
        let message = match mode {
            TradingMode::ReduceOnly => {
                format!("{subject} is reduce only: no order makes a position larger.")
            }
            _ => format!("{subject} is paused, and gets no orders."),
        };
        self.until_resumed(Attention::new(AttentionKind::Paused, message), symbol)
    }

    /// Completes an item whose only command is `resume`.
    fn until_resumed(&self, mut item: Attention, symbol: Option<&Symbol>) -> Attention {
        item.symbol = symbol.cloned();
        let item = item.resolved_by(self.resume(symbol));
        self.unless_answered(item, |request| resumes(request, symbol))
    }

    /// Takes the commands away if an answer is queued, so that no second one is given.
    fn unless_answered(
        &self,
        mut item: Attention,
        is_answer: impl Fn(&Request) -> bool,
    ) -> Attention {
        let is_answered = self.queued.iter().any(|instruction| {
            let portfolio = instruction.portfolio.as_deref();
            portfolio.is_none_or(|name| name == self.name) && is_answer(&instruction.request)
        });
        if is_answered {
            item.message += " An answer is queued, and takes effect when the next day is booked.";
            item.commands.clear();
        }
        item
    }

    fn command(&self, subcommand: &str) -> CommandLine {
        command(subcommand, self.settings).option("--portfolio", self.name)
    }

    /// The id makes the command count once, however often it is given.
    fn adjust(&self, subject: &str) -> CommandLine {
        let id = format!("{subject}@{}", self.last_day.unwrap_or_default());
        self.command("adjust").option("--id", id)
    }

    fn adjust_cash(&self, subject: &str, flag: &str, amount: f64) -> CommandLine {
        self.adjust(subject).option(flag, format!("{amount:.2}"))
    }

    fn adjust_shares(&self, symbol: &Symbol, change: f64) -> CommandLine {
        let adjust = self.adjust(symbol.as_str()).option("--symbol", symbol);
        adjust.option("--shares", change)
    }

    fn resume(&self, symbol: Option<&Symbol>) -> CommandLine {
        match symbol {
            Some(symbol) => self.command("resume").option("--symbol", symbol),
            None => self.command("resume"),
        }
    }

    /// This portfolio's own folder for one kind of the broker's files.
    fn folder(&self, kind: &str) -> String {
        let folder = inbox(self.settings).join(kind).join(self.name);
        folder.display().to_string()
    }
}

fn resumes(request: &Request, scope: Option<&Symbol>) -> bool {
    matches!(request, Request::Mode { symbol, mode: TradingMode::Trading } if symbol.as_ref() == scope)
}

fn adjusts(request: &Request, adjusted: &Symbol) -> bool {
    matches!(request, Request::ShareCorrection { symbol, .. } if symbol == adjusted)
}
