//! What vendors call each column.

/// Our name, and its spellings as [`key`] reduces them. Where a file has several, the earliest wins.
#[rustfmt::skip]
const ALIASES: [(&str, &str); 29] = [
    ("date", "date tradedate tradingdate tradingday pricedate exdate effectivedate asof asofdate datadate dlycaldt caldt \
              traddt date1 datum fecha 日期 交易日期 交易日 日付 дата timestamp transactiontime datetime time day dt opentime 时间 data"),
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
    ("amount", "amount 成交额 成交金额 tottrdval"),
    ("series", "series sctysrs"),
    ("trading", "tradestatus"),
    ("start", "start startdate from fromdate datefrom added dateadded begin"),
    ("end", "end enddate to todate dateto thru removed dateremoved ending"),
    ("type", "type action actiontype event kind"),
    ("value", "value"),
    ("into", "into newsymbol acquirer"),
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

/// Some services give bars one-letter names. Those are tickers too, so all four prices must be there.
const INITIALS: [(&str, &str); 6] = [
    ("o", "open"),
    ("h", "high"),
    ("l", "low"),
    ("c", "close"),
    ("v", "volume"),
    ("t", "date"),
];

pub(super) fn canonical() -> impl Iterator<Item = &'static str> {
    ALIASES.iter().map(|&(name, _)| name)
}

/// Lower-case letters and digits, without accents, a unit in brackets or a number in front.
pub(crate) fn key(written: &str) -> String {
    let text = written.trim().trim_start_matches(['(', '[']);
    let text = text.split(['(', '[', '（']).next().unwrap_or_default();
    let text = text
        .split_once(". ")
        .filter(|(count, _)| count.parse::<u8>().is_ok())
        .map_or(text, |(_, rest)| rest);
    let plain = |letter: char| match letter {
        'á' | 'à' | 'â' | 'ä' => 'a',
        'é' | 'è' | 'ê' => 'e',
        'í' => 'i',
        'ó' | 'ô' | 'ö' => 'o',
        'ú' | 'ü' => 'u',
        'ё' => 'е',
        other => other,
    };
    text.chars()
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .map(plain)
        .collect()
}

/// Our name for a key, and the rank of that spelling.
pub(crate) fn meaning(key: &str) -> Option<(&'static str, usize)> {
    static MEANINGS: std::sync::LazyLock<foldhash::HashMap<&str, (&str, usize)>> =
        std::sync::LazyLock::new(|| {
            let spellings = |&(name, all): &(&'static str, &'static str)| {
                all.split_whitespace()
                    .enumerate()
                    .map(move |(rank, spelling)| (spelling, (name, rank)))
            };
            ALIASES.iter().flat_map(spellings).collect()
        });
    MEANINGS.get(key).copied()
}

/// The keys of a header, with one-letter names spelt out.
pub(super) fn keys<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    let has_initials = INITIALS[..4]
        .iter()
        .all(|(initial, _)| names.clone().any(|name| name == *initial));
    let spell = |name: &str| match INITIALS
        .iter()
        .find(|(initial, _)| has_initials && name == *initial)
    {
        Some((_, full)) => (*full).into(),
        None if has_initials && name == "T" => "symbol".into(),
        None => key(name),
    };
    names.map(spell).collect()
}
