//! One symbol's day in the ledger, from its bar to its order.

use jiff::civil::Date;
use serde_json::{Map, Value};

use crate::engine::tables::Table;
use crate::error::{Error, Result};
use crate::market::{Bar, Symbol};
use crate::store::Ledger;

type Row = Map<String, Value>;

/// Without a symbol, only what concerns each portfolio as a whole, and every event.
pub(crate) fn explain(ledger: &Ledger, date: Date, symbol: Option<&Symbol>) -> Result<String> {
    let day = ledger.input(date)?.ok_or_else(|| {
        Error::input(format!(
            "{date} is not a booked day; `rebalancerd status` gives the last one"
        ))
    })?;
    let rows = |table, date: Option<Date>| {
        Ok::<_, Error>(
            date.map(|date| ledger.rows_on(table, date))
                .transpose()?
                .into_iter()
                .flatten()
                .filter(|row| symbol.is_none_or(|symbol| concerns(row, symbol)))
                .collect::<Vec<Row>>(),
        )
    };
    let mut sections = vec![(
        "Portfolios",
        rows(Table::Daily, Some(date))?
            .into_iter()
            .map(|row| keep(row, &["portfolio", "nav", "cash", "return"]))
            .collect(),
    )];
    if let Some(symbol) = symbol {
        let as_row = |bar: &Bar| {
            Bar::FIELDS
                .iter()
                .zip(bar.values())
                .map(|(name, value)| ((*name).into(), value.into()))
                .collect()
        };
        let bars: Vec<Row> = day
            .bars
            .iter()
            .filter(|bar| bar.symbol.loose() == symbol.loose())
            .map(as_row)
            .collect();
        let (targets, orders) = (
            rows(Table::Weights, Some(date))?,
            rows(Table::Orders, Some(date))?,
        );
        if bars.is_empty() && targets.is_empty() {
            return Err(Error::input(format!(
                "{symbol} had no bar on {date}, and no portfolio held it; check the symbol"
            )));
        }
        let mut fills = rows(
            Table::Fills,
            ledger.input_after(Some(date))?.map(|next| next.date),
        )?;
        fills.retain(|fill| {
            orders
                .iter()
                .any(|order| order["order_id"] == fill["order_id"])
        });
        let (fits, forecasts) = (
            rows(Table::Fits, ledger.last_date_in(Table::Fits, date)?)?,
            rows(Table::Forecasts, Some(date))?,
        );
        sections.extend([
            ("Bar", bars),
            ("Latest fit", fits),
            ("Forecast", forecasts),
            ("Views", rows(Table::Views, Some(date))?),
            ("Target", targets),
            ("Order", orders),
            ("Fills on the next day", fills),
        ]);
    }
    let (since, settings) = ledger.settings_on(date)?;
    let limits = settings["portfolio"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, section)| limits_of(name, section));
    let place = sections
        .iter()
        .position(|(name, _)| *name == "Order")
        .unwrap_or(sections.len());
    sections.splice(
        place..place,
        [
            ("Policy and limits", limits.collect()),
            ("Optimisation", rows(Table::Solves, Some(date))?),
            ("Events", rows(Table::Events, Some(date))?),
        ],
    );

    let text = sections.into_iter().map(|(name, rows)| {
        let lines: String = rows
            .iter()
            .map(|row| format!("\n  {}", line(row, date, symbol.is_some())))
            .collect();
        format!(
            "\n{name}:{}",
            if lines.is_empty() { " none" } else { &lines }
        )
    });
    Ok(format!(
        "{date}{}, under the settings that hold from {since}{}",
        symbol
            .map(|symbol| format!(" {symbol}"))
            .unwrap_or_default(),
        text.collect::<String>()
    ))
}

/// A row that names no asset concerns them all.
fn concerns(row: &Row, symbol: &Symbol) -> bool {
    let named = row
        .get("symbol")
        .or(row.get("name"))
        .and_then(Value::as_str);
    named.is_none_or(|own| Symbol::from(own).loose() == symbol.loose())
}

fn keep(mut row: Row, keys: &[&str]) -> Row {
    row.retain(|key, _| keys.contains(&key.as_str()));
    row
}

fn limits_of(name: &str, section: &Value) -> Row {
    let is_limit = |key: &str| {
        ["policy", "rebalance", "long_only", "trade_fraction"].contains(&key)
            || ["max_", "min_", "no_"]
                .iter()
                .any(|start| key.starts_with(start))
    };
    let own = section
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(key, _)| is_limit(key))
        .map(|(key, value)| (key.clone(), value.clone()));
    let pre_trade = section["limits"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, value)| (format!("limits.{key}"), value.clone()));
    own.chain(pre_trade)
        .chain([("portfolio".into(), name.into())])
        .collect()
}

/// The portfolio, and then each value that is set and not plain from the heading.
fn line(row: &Row, date: Date, knows_symbol: bool) -> String {
    let mut keys: Vec<&String> = row
        .keys()
        .filter(|key| {
            !(*key == "portfolio"
                || (*key == "symbol" && knows_symbol)
                || row[*key] == date.to_string())
        })
        .collect();
    keys.sort_by_key(|key| {
        (
            *key == "detail",
            !["date", "kind", "symbol", "side", "policy"].contains(&key.as_str()),
        )
    });
    let part = |key: &&String| match &row[*key] {
        Value::Null => None,
        Value::Array(items) if items.is_empty() => None,
        Value::String(text) if text.is_empty() => None,
        Value::String(text) if ["kind", "symbol", "side", "detail"].contains(&key.as_str()) => {
            Some(text.clone())
        }
        Value::String(text) => Some(format!("{key} {text}")),
        Value::Number(number) => Some(format!(
            "{key} {}",
            format!("{:.7e}", number.as_f64()?).parse::<f64>().ok()?
        )),
        other => Some(format!("{key} {other}")),
    };
    let owner = row
        .get("portfolio")
        .and_then(Value::as_str)
        .map(|name| format!("{name}: "))
        .unwrap_or_default();
    owner + &keys.iter().filter_map(part).collect::<Vec<_>>().join(", ")
}
