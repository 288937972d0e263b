//! The treasurer, whose deposits are reported late, reported twice, or cancelled.
//!
//! Alpaca lists a transfer among its activities. At any other broker, the operator enters it.

use super::auditor::Checked;
use super::chance::Fault;
use super::desk::Desk;
use super::guard::Guard;

const TRANSFER_FAULTS: [(Fault, f64); 3] = [
    (Fault::LateTransfer, 0.04),
    (Fault::RepeatedTransfer, 0.05),
    (Fault::CancelledTransfer, 0.04),
];

/// A deposit that has reached the account, and whose fault takes effect on `due_day`.
#[derive(Clone, Copy)]
pub(super) struct Transfer {
    fault: Fault,
    amount: f64,
    day: usize,
    due_day: usize,
}

pub(super) fn work(desk: &mut Desk) -> Checked {
    let today = desk.market.today();
    if let Some(transfer) = desk.transfer.take_if(|transfer| transfer.due_day == today) {
        desk.chance.count(transfer.fault, transfer.amount);
        return match transfer.fault {
            Fault::CancelledTransfer => cancel(transfer, desk),
            _ => report(transfer, desk),
        };
    }
    if desk.transfer.is_some() {
        return Ok(());
    }
    let Some(fault) = desk.chance.draw(&TRANSFER_FAULTS) else {
        return Ok(());
    };
    let transfer = Transfer {
        fault,
        amount: desk.chance.between(100_000.0..200_000.0).round(),
        day: today,
        due_day: today + desk.chance.among(1..3),
    };
    desk.chance
        .tell(format_args!("{} is paid in", transfer.amount));
    desk.transfer = Some(transfer);
    move_cash(transfer.amount, desk);
    match fault {
        Fault::LateTransfer => Ok(()),
        _ => report(transfer, desk),
    }
}

fn move_cash(amount: f64, desk: &mut Desk) {
    match &desk.alpaca {
        Some(alpaca) => alpaca.account(|account| account.cash += amount),
        None => desk.broker.cash += amount,
    }
}

fn report(Transfer { amount, day, .. }: Transfer, desk: &mut Desk) -> Checked {
    let date = desk.market.date(desk.market.today());
    let day = match desk.machine.removed_guard {
        Some(Guard::BrokerCash) => desk.market.today(),
        _ => day,
    };
    match &desk.alpaca {
        Some(alpaca) => alpaca.account(|account| account.list(date, "CSD", None, amount)),
        None => drop(desk.command(&format!(
            "rebalancerd adjust --deposit {amount} --id in{day}"
        ))??),
    }
    Ok(())
}

fn cancel(Transfer { amount, day, .. }: Transfer, desk: &mut Desk) -> Checked {
    move_cash(-amount, desk);
    desk.broker.excused_debt.add_outflow(amount);
    match &desk.alpaca {
        Some(alpaca) => alpaca.account(|account| account.cancel_last("CSD")),
        None => drop(desk.command(&format!(
            "rebalancerd adjust --withdraw {amount} --id out{day}"
        ))??),
    }
    Ok(())
}
