//! Finds the symbol in the name of a file that has no column for it.

use std::ops::Range;
use std::path::Path;

use crate::feed::files::original_file_name;
use crate::feed::table::date_in_file_name;

const EXTENSIONS: [&str; 12] = [
    "csv", "tsv", "txt", "dat", "gz", "zip", "parquet", "pq", "arrow", "feather", "ipc", "xlsx",
];
const COMMON_WORDS: &str = "daily day weekly monthly d w m eod ohlc ohlcv price prices bar bars \
    data historical historic history historicaldata raw adj adjusted stock stocks quote quotes \
    export download table file new latest today all test sample input";
/// These common words are tickers too.
const COMMON_TICKERS: [&str; 7] = ["ALL", "BAR", "DATA", "DAY", "EOD", "NEW", "RAW"];
/// A number in this range is taken for a year, unless it is all that the name has.
const YEARS: Range<u16> = 1950..2100;

/// The one word of the name that could be a ticker: in capitals or digits, or else not a common word.
pub(super) fn symbol_in_file_name(path: &Path) -> Option<String> {
    let name = original_file_name(path);
    if name.contains(char::REPLACEMENT_CHARACTER) || is_numbered_part(&name) {
        return None;
    }
    let mut words = split_words(without_extensions(&name));

    // Stooq puts a country and a frequency after the ticker, as in aapl_us_d.
    if let [.., ticker, country, frequency] = &words[..]
        && country.len() == 2
        && ["d", "w", "m"].contains(&frequency.as_str())
    {
        return Some(ticker.to_uppercase());
    }

    if words.len() > 1 {
        words.retain(|word| !is_years(word));
    }
    words.retain(|word| !is_period(word) && date_in_file_name(word).is_none());
    if let Some(ticker) = common_ticker(&words) {
        return Some(ticker.clone());
    }
    words.retain(|word| !is_common(word));
    if words.iter().any(|word| is_like_ticker(word)) {
        words.retain(|word| is_like_ticker(word));
    }
    let [word] = &words[..] else { return None };
    // A code such as sh600036 keeps its case.
    if word.starts_with(char::is_alphabetic) && !word.contains(char::is_numeric) {
        Some(word.to_uppercase())
    } else {
        Some(word.clone())
    }
}

/// As Spark, DuckDB, Arrow and Dask name the files of one table: `part-00000-….parquet`, `data_0.parquet`
/// or `part.0.parquet`. No ticker is a number below 100 without leading zeros.
fn is_numbered_part(name: &str) -> bool {
    let stem = without_extensions(name);
    let follows_part = ["part-", "part."]
        .iter()
        .find_map(|prefix| stem.strip_prefix(prefix));
    let last_word = stem.rsplit(['_', '-']).next().unwrap_or_default();
    let is_count = last_word.len() <= 2 && last_word.parse::<u8>().is_ok();
    follows_part.is_some_and(|rest| rest.starts_with(|letter: char| letter.is_ascii_digit()))
        || is_count && !stem.starts_with(char::is_uppercase) && date_in_file_name(stem).is_none()
}

/// A common word is the ticker if it alone is in capitals, as in `ALL Historical Data`.
fn common_ticker(words: &[String]) -> Option<&String> {
    let mut in_capitals = words.iter().filter(|word| is_like_ticker(word));
    let word = in_capitals.next()?;
    let is_alone = in_capitals.next().is_none() && words.iter().all(|word| is_common(word));
    (is_alone && COMMON_TICKERS.contains(&word.as_str())).then_some(word)
}

fn without_extensions(name: &str) -> &str {
    let mut stem = name;
    while let Some((rest, extension)) = stem.rsplit_once('.')
        && EXTENSIONS.contains(&extension.to_lowercase().as_str())
    {
        stem = rest;
    }
    stem
}

/// Drops the `(1)` of a repeated download, and keeps a share class with its ticker, as in BRK_B.
fn split_words(stem: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in stem.split(['_', ' ']) {
        if word.is_empty() || word.starts_with('(') {
            continue;
        }
        match words.last_mut() {
            Some(ticker) if is_like_ticker(ticker) && is_capital_letter(word) => {
                ticker.push('_');
                ticker.push_str(word);
            }
            _ => words.push(word.into()),
        }
    }
    words
}

fn is_like_ticker(word: &str) -> bool {
    !word.contains(char::is_lowercase) && word.bytes().any(|byte| byte.is_ascii_alphanumeric())
}

fn is_capital_letter(word: &str) -> bool {
    matches!(word.as_bytes(), [b'A'..=b'Z'])
}

/// As in `1d` or `5Y`.
fn is_period(word: &str) -> bool {
    word.strip_suffix(['d', 'D', 'y', 'Y'])
        .is_some_and(|count| count.parse::<u8>().is_ok())
}

/// As in `2024` or `2019-2024`.
fn is_years(word: &str) -> bool {
    word.split('-')
        .all(|part| part.parse().is_ok_and(|year| YEARS.contains(&year)))
}

/// D, W and M are tickers, although d, w and m are frequencies.
fn is_common(word: &str) -> bool {
    let mut common_words = COMMON_WORDS.split_whitespace();
    !is_capital_letter(word) && common_words.any(|common| word.eq_ignore_ascii_case(common))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_gives_its_one_ticker_or_none() {
        let cases = [
            ("MSFT.csv", Some("MSFT")),
            ("BRK_B.csv.gz", Some("BRK_B")),
            ("D.csv", Some("D")),
            ("daily_adjusted_BF.B.csv", Some("BF.B")),
            ("KO Historical Data (1).csv", Some("KO")),
            ("ibm_us_d.csv", Some("IBM")),
            ("sap.de.txt", Some("SAP.DE")),
            ("sh600036.csv", Some("sh600036")),
            ("wkn_716460_historic.csv", Some("716460")),
            ("ETH-USD_2019-2024_1d.parquet", Some("ETH-USD")),
            ("ALL.csv", Some("ALL")),
            ("DATA_daily_2024.csv", Some("DATA")),
            ("ALL Historical Data.csv", Some("ALL")),
            ("KO_DATA.csv", Some("KO")),
            ("PRICE_DATA.csv", None),
            ("data.csv", None),
            ("data_0.parquet", None),
            ("part-00003-9f1c.c000.snappy.parquet", None),
            ("5e0a41c7-0.parquet", None),
            ("ko_2024-01-31.csv", Some("KO")),
            ("prices.csv", None),
            ("2024-01-31.csv", None),
            ("KO_PEP.csv", None),
        ];
        for (name, expected) in cases {
            let symbol = super::symbol_in_file_name(name.as_ref());
            assert_eq!(symbol.as_deref(), expected, "{name}");
        }
    }
}
