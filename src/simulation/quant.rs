//! The quant, whose job writes each day's equal weights as a file of targets. Once it is cut off.

use super::chance::Fault;
use super::desk::Desk;
use super::market::SYMBOLS;

#[derive(Default)]
pub(super) struct Quant {
    was_cut_off: bool,
}

pub(super) fn send_targets(desk: &mut Desk) {
    let Some(quant) = &mut desk.quant else {
        return;
    };
    let date = desk.market.date(desk.market.today());
    let mut count = SYMBOLS.len();
    if !quant.was_cut_off && desk.chance.goes_wrong(0.1) {
        quant.was_cut_off = true;
        count = desk.chance.among(1..5);
        desk.chance
            .count(Fault::CutOffTargets, format_args!("after {count} rows"));
        desk.auditor.cut_off_day = Some(date);
    }
    let mut text = "date,symbol,weight\n".to_owned();
    for symbol in &SYMBOLS[..count] {
        text += &format!("{date},{symbol},{}\n", 1.0 / SYMBOLS.len() as f64);
    }
    desk.machine.deliver("inbox/targets", "targets", &text);
}
