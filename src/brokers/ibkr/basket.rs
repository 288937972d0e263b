//! Order files for Interactive Brokers' BasketTrader.

use crate::brokers::spelling::format_quantity;
use crate::brokers::{DayOrders, broker_symbol};
use crate::csv_row::push_row;
use crate::engine::Cell;
use crate::market::basket_tag;

pub(super) const CLASS_MARK: char = ' ';
const HEADER: &str = "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag,Account,OrderRef\n";

pub(super) fn basket(day: &DayOrders) -> String {
    let DayOrders {
        orders,
        broker,
        rules,
        ..
    } = *day;
    let time_in_force = <&str>::from(broker.time_in_force).to_uppercase();
    let account = broker.account.as_deref().unwrap_or_default();
    let mut text = HEADER.to_owned();
    for order in orders {
        let action = order.side.to_uppercase();
        let quantity = format_quantity(order.quantity);
        let symbol = broker_symbol(&order.symbol, CLASS_MARK, rules);
        let exchange = match &rules.profile_of(&order.symbol).primary_exchange {
            Some(primary) if broker.exchange == "SMART" => format!("SMART/{primary}"),
            _ => broker.exchange.clone(),
        };
        let tag = basket_tag(&order.portfolio, order.date);
        let cells = [
            Cell::Text(&action),
            Cell::Text(&quantity),
            Cell::Text(&symbol),
            Cell::Text("STK"),
            Cell::Text(&exchange),
            Cell::Text(&broker.currency),
            Cell::Text(&time_in_force),
            Cell::Text("MKT"),
            Cell::Text(&tag),
            Cell::Text(account),
            Cell::Text(&order.order_id),
        ];
        push_row(&mut text, &cells);
    }
    text
}
