//! Tries the keys, the accounts and the symbols, for `check`. It only reads: no order is sent.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::order_link::refuse_shared;
use super::{Connections, OrderLink};
use crate::analysis::Findings;
use crate::brokers::{Account, FlexOutcome, Section, broker_symbol, sections_of};
use crate::daemon::schedule::Schedule;
use crate::download::{Source, wanted_symbols};
use crate::error::{Error, Result};
use crate::market::Symbol;
use crate::remote::Network;
use crate::settings::Settings;
use crate::store::Ledger;

/// The opening cash may differ from the account's by this fraction.
const CASH_TOLERANCE: f64 = 0.001;

/// Gives a line on each connection. `members` are the symbols of the universe, as far as bars show it.
pub(crate) fn check_connections(
    settings: &Settings,
    mut members: BTreeSet<Symbol>,
    findings: &mut Findings,
) -> Result<Vec<String>> {
    let mut portfolios = settings.values.portfolio.values();
    if !settings.has_source() && !portfolios.any(|each| each.mandate.broker.is_connected()) {
        return Ok(Vec::new());
    }
    let schedule = Schedule::load(settings)?;
    let network = Network::of_command(&settings.values.daemon.network);
    let mut connections = Connections::new(settings, &schedule, network)?;
    for link in &mut connections.order_links {
        link.read_clock()?;
    }
    let now = connections.now();
    let last_day = schedule.last_day_to_download(settings, now)?;
    members.extend(wanted_symbols(settings, last_day.date, last_day.date)?);

    let mut lines = Vec::new();
    let mut ids = Vec::new();
    for link in &connections.order_links {
        let account = link.fetch_account()?;
        lines.push(check_account(link, &account, now, findings)?);
        check_symbols(link, &members, findings)?;
        ids.push((link.portfolio, account.id));
    }
    refuse_shared(ids.iter().map(|(name, id)| (*name, id)))?;
    for link in &connections.flex {
        for query_id in &link.broker.flex_queries {
            let content = describe_statement(query_id, link.service.fetch(query_id)?)?;
            lines.push(format!(
                "Flex query {query_id} of {}: {content}",
                link.portfolio
            ));
        }
    }
    if let Some(source) = Source::new(settings, network)? {
        for symbol in source.symbols_without_bars(last_day)? {
            findings.add("Without recent bars at data.source", symbol.to_string());
        }
        lines.push(format!(
            "Data source: the keys work, for bars up to {}",
            last_day.date
        ));
    }
    Ok(lines)
}

fn check_account(
    link: &OrderLink,
    account: &Account,
    now: Timestamp,
    findings: &mut Findings,
) -> Result<String> {
    let (name, broker) = (link.portfolio, link.kind.title());
    if let Some(obstacle) = &account.obstacle {
        return Err(Error::failure(format!(
            "{name}: {obstacle}; see to that at {broker}"
        )));
    }
    let section = &link.settings.values.portfolio[name];
    let positions = link.api.positions()?.len();
    if Ledger::exists(&link.settings.state_folder()) {
        link.require_linked(account)?;
    } else if !link.broker.open_with_account {
        let lacks_holdings = positions > 0 && section.mandate.holdings.is_none();
        let cash = section.mandate.cash;
        if lacks_holdings || (cash - account.cash).abs() > CASH_TOLERANCE * cash.abs() {
            let detail = format!(
                "{name} would not open with what its account holds; set broker.open_with_account = true"
            );
            findings.add("Accounts", detail);
        }
    }
    if section.policy.may_borrow() && !account.may_sell_short {
        findings.add(
            "Accounts",
            format!("{name} may borrow or sell short, but its account may not"),
        );
    }
    Ok(format!(
        "Broker of {name}: the account {:?} at {}, with {:.2} in cash and {positions} positions, at {}",
        account.name,
        link.api.address(),
        account.cash,
        now.strftime("%F %R UTC")
    ))
}

fn check_symbols(
    link: &OrderLink,
    members: &BTreeSet<Symbol>,
    findings: &mut Findings,
) -> Result<()> {
    let config = link.settings.engine_config(&[])?;
    let may_sell_short = config.portfolios[link.portfolio].policy.may_borrow();
    let (assets, broker) = (link.api.listings()?, link.kind.title());
    for symbol in members {
        let spelling = broker_symbol(symbol, link.kind.class_mark(), &config.market);
        let Some(asset) = assets.get(&spelling).filter(|asset| asset.tradable) else {
            let heading = format!(
                "Not tradable at {broker}; check the spelling, or give a broker_symbol in data.assets"
            );
            findings.add(&heading, spelling);
            continue;
        };
        let lot = config.market.profile_of(symbol).lot;
        if lot.unwrap_or(config.execution.lot) < 1.0 && !asset.fractionable {
            let heading =
                format!("Not traded in fractions at {broker}; give each a lot of 1 in data.assets");
            findings.add(&heading, spelling.clone());
        }
        if may_sell_short && !asset.shortable {
            findings.add(&format!("Not shortable at {broker}"), spelling);
        }
    }
    Ok(())
}

fn describe_statement(query_id: &str, outcome: FlexOutcome) -> Result<String> {
    let text = match outcome {
        FlexOutcome::Statement(text) => text,
        FlexOutcome::NotReady(words) => return Ok(format!("the token works, but {words}")),
        FlexOutcome::Failed(error) | FlexOutcome::LockedOut(error) => return Err(error),
    };
    Ok(match sections_of(query_id, &text)?[..] {
        [Section::Trades] => "it has trades".into(),
        [Section::Positions] => "it has positions".into(),
        _ => "it has trades and positions".into(),
    })
}
