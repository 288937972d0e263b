//! What vendors call each column.
//!
//! A *heading* is a column's title as the file writes it, such as `Adj. Close (USD)`. Its *key* is what
//! [`key`] reduces that to: `adjclose`. A *canonical name* is what we call the column: `adj_close`.

use std::sync::LazyLock;

/// Each canonical name, and the keys that mean it. Where a file has several of them, the earliest wins.
#[rustfmt::skip]
const ALIASES: [(&str, &str); 34] = [
    ("date", "date tradedate tradingdate tradingday pricedate exdate effectivedate asof asofdate datadate dlycaldt caldt \
              traddt dtyyyymmdd dateyyyymmdd yyyymmdd dtyymmdd date1 datum fecha 日期 交易日期 交易日 日付 дата timestamp transactiontime datetime time day dt opentime 时间 data"),
    ("symbol", "symbol ticker tickersymbol tckrsymb tscode stockcode sccode code 股票代码 证券代码 代码 コード тикер permno tic ric \
                instrument security asset stock secid sym symbole simbolo wkn isin"),
    ("open", "open openprice opening openingprice pxopen openprc dlyopen prcod opnpric erster eroffnung eroffnungskurs \
              eroeffnung ouverture ouv apertura abertura 开盘 开盘价 開盤價 始値 откр открытие"),
    ("high", "high highprice pxhigh askhi dlyhigh prchd hghpric hoch tageshoch plushaut haut maximo maxima massimo \
              最高 最高价 最高價 高値 макс"),
    ("low", "low lowprice pxlow bidlo dlylow prcld lwpric tief tagestief plusbas bas minimo minima 最低 最低价 最低價 安値 мин"),
    ("close", "close closeprice closing closingprice closelast dlyclose prccd clspric prc dlyprc schlusskurs schluss cloture \
               cierre fechamento chiusura 收盘 收盘价 收盤價 終値 закрытие pxlast last lastprice zuletzt letzter dernier ultimo price kurs цена"),
    ("volume", "volume vol pxvolume dlyvol cshtrd tottrdqty ttltrdqnty ttltradgvol totaltradedquantity sharestraded noofshrs \
                tradedvolume stuecke stucke stuck volumen 成交量 成交股數 出来高 объем"),
    ("adj_close", "adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice adjustedprice adjprice \
                   复权收盘价 調整後終値"),
    ("dividend", "dividend dividends exdividend dividendamount divcash divamt div dividende 分红"),
    ("split", "split splits stocksplits splitratio splitcoefficient splitfactor"),
    ("capital_gain", "capitalgain capitalgains capgain capgains capitalgaindistribution"),
    ("previous_close", "previousclose preclose 前收盘 前收盘价 昨收 昨收价"),
    ("currency", "currency ccy curcdd currencycode wahrung waehrung devise"),
    ("permanent_id", "permanentid"),
    ("amount", "amount 成交额 成交金额 tottrdval"),
    ("series", "series sctysrs"),
    ("trading", "tradestatus"),
    ("start", "start startdate from fromdate datefrom added dateadded begin"),
    ("end", "end enddate to todate dateto thru removed dateremoved ending"),
    ("type", "type action actiontype event kind"),
    ("value", "value"),
    ("into", "into newsymbol acquirer"),
    ("pay_date", "paydate paymentdate payabledate paydt"),
    ("sector", "sector gicssector"),
    ("rate", "rate rateannual yield rf"),
    ("weight", "weight weights"),
    ("market_value", "marketvalue marketcap marketcapusd mktcap"),
    ("factor", "factor characteristic feature"),
    ("source", "source analyst"),
    ("mean", "mean expectedreturn"),
    ("versus", "versus vs against relativeto"),
    ("expires", "expires expiry validthrough validuntil expiration expirydate"),
    ("unit", "unit units horizon"),
    ("holiday", "holiday holidays"),
];

/// The keys of the columns in which people write remarks, in the singular.
const REMARK_KEYS: &str = "remark comment note memo status check checked description info flag \
    bemerkung kommentar remarque commentaire 备注 備考";

/// A heading that is both a word for the date and a ticker.
pub(super) const DATE_OR_TICKER: &str = "DATA";

/// Some services head their columns with initials. Those are tickers too, so they count only if all
/// of these four are there.
const PRICE_INITIALS: [&str; 4] = ["o", "h", "l", "c"];

/// Each key's canonical name, and its rank among the keys for that name. The lowest is preferred.
static ALIAS_OF_KEY: LazyLock<foldhash::HashMap<&str, (&str, usize)>> = LazyLock::new(|| {
    let mut aliases = foldhash::HashMap::default();
    for (name, keys) in ALIASES {
        for (rank, key) in keys.split_whitespace().enumerate() {
            aliases.insert(key, (name, rank));
        }
    }
    aliases
});

pub(super) fn canonical_names() -> impl Iterator<Item = &'static str> {
    ALIASES.iter().map(|&(name, _)| name)
}

/// The canonical name that a key stands for.
pub(crate) fn canonical_name(key: &str) -> Option<&'static str> {
    ALIAS_OF_KEY.get(key).map(|&(name, _)| name)
}

/// The canonical name that a heading stands for.
pub(crate) fn canonical_name_of_heading(heading: &str) -> Option<&'static str> {
    canonical_name(&key(heading))
}

pub(super) fn is_of_remarks(key: &str) -> bool {
    let singular = key.strip_suffix('s').unwrap_or(key);
    (REMARK_KEYS.split_whitespace()).any(|remark| remark == key || remark == singular)
}

pub(super) fn is_like_ticker(heading: &str) -> bool {
    !heading.contains(char::is_lowercase) && !heading.contains(' ')
}

/// The index of the key that best stands for `name`. A name without aliases is found by its key.
pub(super) fn best_match(keys: &[String], name: &str) -> Option<usize> {
    let key_of_name = key(name);
    let rank = |key: &String| match ALIAS_OF_KEY.get(key.as_str()) {
        Some(&(canonical, rank)) if canonical == name => Some(rank),
        _ => (*key == key_of_name).then_some(0),
    };
    let ranked = (0..keys.len()).filter_map(|index| Some((rank(&keys[index])?, index)));
    ranked.min().map(|(_, index)| index)
}

/// Reduces a heading to lower-case letters and digits, without accents, a unit in brackets or a
/// number in front.
pub(crate) fn key(heading: &str) -> String {
    let text = heading.trim().trim_start_matches(['(', '[']);
    let before_unit = text.split(['(', '[', '（']).next().unwrap_or_default();
    without_numbering(before_unit)
        .chars()
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .map(without_accent)
        .collect()
}

/// Gives `close` for `4. close`.
fn without_numbering(text: &str) -> &str {
    match text.split_once(". ") {
        Some((number, rest)) if number.parse::<u8>().is_ok() => rest,
        _ => text,
    }
}

fn without_accent(letter: char) -> char {
    match letter {
        'á' | 'à' | 'â' | 'ä' => 'a',
        'é' | 'è' | 'ê' => 'e',
        'í' => 'i',
        'ó' | 'ô' | 'ö' => 'o',
        'ú' | 'ü' => 'u',
        'ё' => 'е',
        other => other,
    }
}

/// The keys of a whole header, with initials spelt out.
pub(super) fn keys(headings: &[String]) -> Vec<String> {
    let has_initials = PRICE_INITIALS
        .iter()
        .all(|initial| headings.iter().any(|heading| heading == initial));
    headings
        .iter()
        .map(|heading| match name_of_initial(heading) {
            Some(name) if has_initials => name.into(),
            _ => key(heading),
        })
        .collect()
}

fn name_of_initial(heading: &str) -> Option<&'static str> {
    match heading {
        "o" => Some("open"),
        "h" => Some("high"),
        "l" => Some("low"),
        "c" => Some("close"),
        "v" => Some("volume"),
        "t" => Some("date"),
        "T" => Some("symbol"),
        _ => None,
    }
}
