//! Reads a file of a broker's execution reports, and of the account's other activities.

use std::path::Path;

use super::accounts::{Attribution, Ownership};
use super::activities::read_activity;
use super::keys::{IdentifiedReport, KeyedReports};
use super::report::{OrderReference, commission_as_cash, is_transfer_without_price, parse_report};
use super::row::{BrokerRow, BrokerRows};
use super::{Accounts, BrokerFile};
use crate::brokers::Section;
use crate::error::{Error, Result};
use crate::feed::{ReadSettings, original_file_name};
use crate::market::{BrokerReportKind, Instruction};

/// Interactive Brokers' rows at any other level of detail are sums or parts of these.
const COUNTED_LEVELS_OF_DETAIL: [&str; 2] = ["execution", "summary"];

pub(crate) fn read_fills(
    path: &Path,
    accounts: Accounts,
    settings: &ReadSettings,
) -> Result<BrokerFile<Vec<Instruction>>> {
    let file = BrokerRows::open(path, Section::Trades, settings)?;
    let mut reader = FillReader {
        attribution: Attribution::new(accounts),
        reports: Vec::new(),
        open_signs: Vec::new(),
        activities: Vec::new(),
        has_executions: false,
        other_level: None,
    };
    file.for_each(|row| reader.take_row(row))?;
    if let Some(level) = &reader.other_level
        && !reader.has_executions
    {
        let cause = format!(
            "has trades only at the level {level:?}; choose Executions in the Flex query, and download it again"
        );
        return Err(Error::in_file(path, cause));
    }

    reader.sign_commissions_as_costs();
    let mut keyed = KeyedReports::default();
    for (identified, ownership) in reader.reports {
        if reader.attribution.accepts_currency(&ownership) {
            keyed.add(identified);
        }
    }
    let mut instructions = keyed.instructions;
    instructions.extend(reader.activities);
    for instruction in &mut instructions {
        if instruction.portfolio.is_none() {
            instruction.portfolio = accounts.default_portfolio.map(String::from);
        }
    }
    let mut read = reader.attribution.left_out.beside(instructions, path);
    if let Some(doubt) = file.document.and_then(|document| document.doubt) {
        let name = original_file_name(path);
        read.remarks.push(format!("{name}: {doubt}"));
    }
    Ok(read)
}

struct FillReader<'a> {
    attribution: Attribution<'a>,
    reports: Vec<(IdentifiedReport, Ownership<'a>)>,
    /// The indices of the fills whose format does not say how a commission is signed.
    open_signs: Vec<usize>,
    activities: Vec<Instruction>,
    has_executions: bool,
    /// The level of detail of the rows that are not executions, if there are any.
    other_level: Option<String>,
}

impl FillReader<'_> {
    fn take_row(&mut self, row: &BrokerRow) -> Result<()> {
        if let Some(level) = row.level_of_detail()?
            && !COUNTED_LEVELS_OF_DETAIL.contains(&level.as_str())
        {
            self.other_level.get_or_insert(level);
            return Ok(());
        }
        self.has_executions = true;
        if !row.is_of_stock()? {
            self.attribution
                .left_out
                .add("trades that are not in stock");
            return Ok(());
        }
        let reference = OrderReference::of(row, self.attribution.accounts)?;
        let named = reference.portfolio.as_deref();
        let Some(ownership) = self.attribution.ownership(row, named)? else {
            return Ok(());
        };
        if let Some(activity_type) = row.text(&["activitytype"])?
            && activity_type != "FILL"
        {
            return self.take_activity(row, &activity_type, &ownership);
        }
        if is_transfer_without_price(row)? {
            let what = "transfers of shares at no price, which `rebalancerd adjust` can book";
            self.attribution.left_out.add(what);
            return Ok(());
        }

        let mut report = parse_report(row, &reference)?;
        if let Some(of_price) = &ownership.currency
            && let Some(currency) = row.text(&["ibcommissioncurrency", "commissioncurrency"])?
            && !currency.eq_ignore_ascii_case(of_price)
            && report.commission != 0.0
        {
            report.commission = 0.0;
            self.attribution.left_out.add(format!(
                "commissions in {currency:?}, which `rebalancerd adjust --correct-cash` can book once converted"
            ));
        }
        if report.kind == BrokerReportKind::Fill && commission_as_cash(row)?.is_none() {
            self.open_signs.push(self.reports.len());
        }
        let identified = IdentifiedReport::new(row, reference.portfolio, report)?;
        self.reports.push((identified, ownership));
        Ok(())
    }

    /// Rebates are smaller than commissions. So a file whose commissions add up to an income has
    /// signed them as cash.
    fn sign_commissions_as_costs(&mut self) {
        let commission = |&index: &usize| self.reports[index].0.report.commission;
        if self.open_signs.iter().map(commission).sum::<f64>() < 0.0 {
            for &index in &self.open_signs {
                let fill = &mut self.reports[index].0.report;
                fill.commission = 0.0 - fill.commission;
            }
        }
    }

    /// Only a book that follows its broker's cash takes these. Any other has its own.
    fn take_activity(
        &mut self,
        row: &BrokerRow,
        activity_type: &str,
        ownership: &Ownership,
    ) -> Result<()> {
        let left_out = &mut self.attribution.left_out;
        match ownership.holders[..] {
            [holder] if self.attribution.accounts.broker_of(holder).send => {
                // One odd fee must not cost the day its fills.
                match read_activity(row, activity_type, holder, left_out) {
                    Ok(activity) => self.activities.extend(activity),
                    Err(error) => left_out.add(format!("{activity_type}: {error}")),
                }
            }
            _ => left_out.add("activities other than fills"),
        }
        Ok(())
    }
}
