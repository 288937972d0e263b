//! Takes one day through the engine, for the warm-up and for a live day alike.

use jiff::civil::Date;

use crate::daemon::monitor::RunningTotals;
use crate::engine::{Config, Engine, Record};
use crate::error::Result;
use crate::execution::FillModel;
use crate::market::{Day, Instruction, Request};

/// Whether orders go to a broker, who reports their fills, rather than to the simulation.
pub(super) fn has_broker(config: &Config) -> bool {
    config.execution.fill == FillModel::Reported
}

/// The instruction that retracts the orders of `date`, for one portfolio or else for all.
pub(super) fn retraction(portfolio: Option<&str>, date: Date) -> Instruction {
    let key = format!("withdrawal of {date} for {}", portfolio.unwrap_or("all"));
    Instruction::new(
        key,
        portfolio.map(String::from),
        Request::RetractOrders(date),
    )
}

/// Runs the engine on a day. What the policies' functions answered becomes part of the day's input.
pub(super) fn step(
    engine: &mut Engine,
    totals: &mut RunningTotals,
    day: &mut Day,
) -> Result<Record> {
    let mut record = engine.step(day)?;
    day.instructions.append(&mut record.answers);
    totals.add_day(&record, engine.state());
    Ok(record)
}
