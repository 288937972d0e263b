//! How a broker writes symbols and quantities.

use crate::engine::OrderRow;
use crate::market::MarketRules;
use crate::symbol::Symbol;

/// After a dot, only these letters are taken for a share class. Others name an exchange, as in `VOD.L`.
const DOTTED_SHARE_CLASSES: [&str; 3] = ["A", "B", "C"];

/// The `broker_symbol` of the assets file if there is one. Otherwise it is our symbol, with any
/// share class set off by the broker's `class_mark`.
pub(crate) fn broker_symbol(symbol: &Symbol, class_mark: char, rules: &MarketRules) -> String {
    if let Some(chosen) = &rules.profile_of(symbol).broker_symbol {
        return chosen.to_string();
    }
    match split_share_class(symbol) {
        Some((root, class)) => format!("{root}{class_mark}{class}"),
        None => symbol.to_string(),
    }
}

/// The root and the class of a symbol such as `BRK-B`.
fn split_share_class(symbol: &Symbol) -> Option<(&str, &str)> {
    let text = symbol.as_str();
    let (root, class) = text.split_once(|character: char| ".-_/ ".contains(character))?;
    let is_class = if text[root.len()..].starts_with('.') {
        DOTTED_SHARE_CLASSES.contains(&class)
    } else {
        matches!(class.as_bytes(), [b'A'..=b'Z'])
    };
    is_class.then_some((root, class))
}

/// Names the symbols that have a vendor's marks, such as `AAPL.US`, and no `broker_symbol`.
pub(crate) fn warn_of_doubtful_spellings(orders: &[&OrderRow], broker: &str, rules: &MarketRules) {
    let mut doubtful = Vec::new();
    for OrderRow { symbol, .. } in orders {
        let mut bytes = symbol.as_str().bytes();
        let is_plain = bytes.all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
        if !is_plain
            && split_share_class(symbol).is_none()
            && rules.profile_of(symbol).broker_symbol.clone().is_none()
        {
            doubtful.push(symbol.as_str());
        }
    }
    if !doubtful.is_empty() {
        tracing::warn!(
            "{broker} may spell these symbols otherwise; give each its broker_symbol in data.assets: {}",
            doubtful.join(", ")
        );
    }
}

/// Brokers take at most nine decimals.
pub(super) fn format_quantity(quantity: f64) -> String {
    let text = format!("{quantity:.9}");
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}
