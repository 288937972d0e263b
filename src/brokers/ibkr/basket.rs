//! Order files for Interactive Brokers' BasketTrader.

use crate::brokers::spelling::format_quantity;
use crate::brokers::{DayOrders, broker_symbol};
use crate::csv_row::push_row;
use crate::engine::Cell;
use crate::market::basket_tag;

pub(super) const CLASS_MARK: char = ' ';
const HEADER: &str = "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag,Account,OrderRef\n";

pub(super) fn basket(day: &DayOrders) -> String {
    let (broker, rules) = (day.broker, day.rules);
    let time_in_force = <&str>::from(broker.time_in_force).to_uppercase();
    let account = broker.account.as_deref().unwrap_or_default();
    let mut text = HEADER.to_owned();
    for order in day.orders {
        let exchange = match &rules.profile_of(&order.symbol).primary_exchange {
            Some(primary) if broker.exchange == "SMART" => format!("SMART/{primary}"),
            _ => broker.exchange.clone(),
        };
        let cells: [&str; _] = [
            &order.side.to_uppercase(),
            &format_quantity(order.quantity),
            &broker_symbol(&order.symbol, CLASS_MARK, rules),
            "STK",
            &exchange,
            &broker.currency,
            &time_in_force,
            "MKT",
            &basket_tag(&order.portfolio, order.date),
            account,
            &order.order_id,
        ];
        push_row(&mut text, &cells.map(Cell::Text));
    }
    text
}
