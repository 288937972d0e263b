//! Our order ids. A portfolio has at most one order a day for a symbol, so
//! `PORTFOLIO-YYYYMMDD-SYMBOL` identifies it.

use jiff::civil::Date;

/// Where a broker needs two orders to turn a position from long to short or back, the id of the
/// second ends with this.
pub(crate) const SECOND_LEG_SUFFIX: &str = ".leg2";
/// The length of the YYYYMMDD in an order id.
const ORDER_DATE_DIGITS: usize = 8;

/// An order id up to its symbol.
pub(crate) fn order_id_prefix(portfolio: &str, date: Date) -> String {
    format!("{portfolio}-{}-", date.strftime("%Y%m%d"))
}

/// The tag of a day's basket at Interactive Brokers, which takes only letters and digits.
pub(crate) fn basket_tag(portfolio: &str, date: Date) -> String {
    let mut tag = order_id_prefix(portfolio, date);
    tag.retain(|character| character.is_ascii_alphanumeric());
    tag
}

/// The date that `tag` would have, if it were the tag of a basket.
pub(crate) fn date_of_basket_tag(tag: &str) -> Option<Date> {
    let start = tag.len().checked_sub(ORDER_DATE_DIGITS)?;
    tag.get(start..)?.parse().ok()
}

/// The portfolio, date and symbol of one of our order ids.
pub(crate) fn split_order_id(order_id: &str) -> Option<(&str, Date, &str)> {
    let order_id = order_id.strip_suffix(SECOND_LEG_SUFFIX).unwrap_or(order_id);
    // Portfolios and symbols may have hyphens too, so each hyphen is tried, from the right.
    for (hyphen, _) in order_id.rmatch_indices('-') {
        let symbol = &order_id[hyphen + 1..];
        if let Some((portfolio, digits)) = order_id[..hyphen].rsplit_once('-')
            && digits.len() == ORDER_DATE_DIGITS
            && let Ok(date) = digits.parse()
        {
            return Some((portfolio, date, symbol));
        }
    }
    None
}
