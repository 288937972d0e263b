//! Gives each report a key that is the same whenever the broker sends it, so that a file which is
//! delivered twice is booked once.

use std::collections::BTreeMap;

use super::report::is_correction;
use super::row::BrokerRow;
use crate::error::Result;
use crate::market::{BUST_KEY_SUFFIX, BrokerReport, BrokerReportKind, Instruction, Request};

const FILL_ID_KEYS: &[&str] = &[
    "fillid",
    "tradeid",
    "ibexecid",
    "execid",
    "executionid",
    "transactionid",
    "id",
];

/// A report, with what its row says of its portfolio and its id.
pub(super) struct IdentifiedReport {
    pub portfolio: Option<String>,
    pub report: BrokerReport,
    broker_id: Option<String>,
    /// For a bust, the id of the fill that it undoes, if it gives that.
    busted_id: Option<String>,
}

impl IdentifiedReport {
    pub fn new(
        row: &BrokerRow,
        portfolio: Option<String>,
        mut report: BrokerReport,
    ) -> Result<Self> {
        if report.kind == BrokerReportKind::Fill && is_correction(row)? {
            report.origin.corrects = nonzero_id(row, &["origtradeid"])?;
        }
        Ok(Self {
            broker_id: broker_id(row, report.kind)?,
            busted_id: nonzero_id(row, &["origtradeid", "cancels", "fillid", "tradeid"])?,
            portfolio,
            report,
        })
    }

    /// What stands in for the id of a row that has none.
    fn id_from_content(&self) -> String {
        let report = &self.report;
        format!(
            "{} {:?} {} {} {} at {} for {}",
            self.portfolio.as_deref().unwrap_or("any"),
            report.kind,
            report.date,
            report.symbol,
            report.quantity,
            report.price,
            report.ordered_on.unwrap_or(report.date)
        )
    }
}

/// The reports of one file, as instructions with their keys.
#[derive(Default)]
pub(super) struct KeyedReports {
    pub instructions: Vec<Instruction>,
    /// How often each id has been used up. A bust uses up a broker's id, which a correction may then
    /// take again. Every row uses up an id that is made from its content, since equal fills are common.
    uses: BTreeMap<String, u32>,
    /// The fills that have a broker's id and are not busted, each with that id.
    standing_fills: Vec<(String, BrokerReport)>,
    lone_busts: Vec<LoneBust>,
}

/// A bust whose fill is not in the file.
struct LoneBust {
    key: String,
    busted_id: Option<String>,
    report: BrokerReport,
}

impl LoneBust {
    fn may_be_rebooked_by(&self, id: &str, fill: &BrokerReport) -> bool {
        let bust = &self.report;
        match &self.busted_id {
            Some(busted_id) => busted_id == id,
            None => {
                bust.symbol == fill.symbol
                    && bust.date == fill.date
                    && bust.quantity * fill.quantity > 0.0
            }
        }
    }
}

impl KeyedReports {
    /// The key is the id, then the number of its use from the second on, and then the kind of reversal.
    pub fn add(&mut self, identified: IdentifiedReport) {
        let has_broker_id = identified.broker_id.is_some();
        let id = match &identified.broker_id {
            Some(id) => id.clone(),
            None => identified.id_from_content(),
        };
        let mut report = identified.report;
        let is_bust = report.kind == BrokerReportKind::Bust;
        if has_broker_id && is_bust && self.repeats_last(&id, &report) {
            return;
        }

        let suffix = match report.kind {
            BrokerReportKind::Fill => "",
            BrokerReportKind::Bust => BUST_KEY_SUFFIX,
            BrokerReportKind::Cancel => "/cancel",
        };
        let uses = self.uses.entry(id.clone()).or_default();
        let key = match *uses {
            0 => format!("{id}{suffix}"),
            earlier_uses => format!("{id}/{}{suffix}", earlier_uses + 1),
        };
        if !has_broker_id || is_bust {
            *uses += 1;
        }
        if is_bust {
            self.note_bust(&id, &key, identified.busted_id, &report);
        } else if has_broker_id && report.kind == BrokerReportKind::Fill {
            if key == id {
                report.origin.follows_bust = self.take_lone_bust_before(&id, &report);
            }
            self.standing_fills.push((id, report.clone()));
        }
        let request = Request::Report(report);
        self.instructions
            .push(Instruction::new(key, identified.portfolio, request));
    }

    /// A bust also uses up the id of its fill, which it names, or else has the figures of.
    fn note_bust(&mut self, id: &str, key: &str, busted_id: Option<String>, bust: &BrokerReport) {
        let is_undone = |(fill_id, fill): &(String, BrokerReport)| match &busted_id {
            Some(busted_id) => busted_id == fill_id,
            None => id == fill_id || bust.undoes(fill),
        };
        let Some(index) = self.standing_fills.iter().rposition(is_undone) else {
            return self.lone_busts.push(LoneBust {
                key: key.into(),
                busted_id,
                report: bust.clone(),
            });
        };
        let (fill_id, _) = self.standing_fills.remove(index);
        if fill_id != id {
            *self.uses.entry(fill_id).or_default() += 1;
        }
    }

    fn take_lone_bust_before(&mut self, id: &str, fill: &BrokerReport) -> Option<String> {
        let mut busts = self.lone_busts.iter();
        let index = busts.position(|bust| bust.may_be_rebooked_by(id, fill))?;
        Some(self.lone_busts.remove(index).key)
    }

    fn repeats_last(&self, id: &str, report: &BrokerReport) -> bool {
        self.instructions.last().is_some_and(|last| {
            last.key.starts_with(id) && matches!(&last.request, Request::Report(it) if it == report)
        })
    }
}

/// The broker's id for a fill. Interactive Brokers names the original in a bust and in a correction.
fn broker_id(row: &BrokerRow, kind: BrokerReportKind) -> Result<Option<String>> {
    let id = nonzero_id(row, FILL_ID_KEYS)?;
    let Some(original) = nonzero_id(row, &["origtradeid", "cancels"])? else {
        return Ok(id);
    };
    // A bust that names its fill under `cancels` goes by the id of that fill.
    if kind == BrokerReportKind::Bust && row.text(&["origtradeid"])?.is_none() {
        return Ok(Some(original));
    }
    Ok(Some(match id {
        Some(id) if id == original && kind == BrokerReportKind::Fill => format!("{id}/corrected"),
        Some(id) => id,
        None => original,
    }))
}

/// An id of 0 stands for none.
fn nonzero_id(row: &BrokerRow, keys: &[&str]) -> Result<Option<String>> {
    Ok(row.text(keys)?.filter(|id| id != "0"))
}
