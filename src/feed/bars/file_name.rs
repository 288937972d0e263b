//! The symbol in the name of a file that has no column for it.

use std::path::Path;

const EXTENSIONS: [&str; 12] = [
    "csv", "tsv", "txt", "dat", "gz", "zip", "parquet", "pq", "arrow", "feather", "ipc", "xlsx",
];
const COMMON_WORDS: &str = "daily day weekly monthly d w m eod ohlc ohlcv price prices bar bars data historical historic history \
    historicaldata raw adj adjusted stock stocks quote quotes export download table file new latest today all test sample input";

/// The one word of the name that could be a ticker: in capitals or digits, or else not a common word.
pub(super) fn symbol(path: &Path) -> Option<String> {
    let name = crate::feed::own_name(path);
    let mut stem = Some(name.as_str()).filter(|name| !name.contains('\u{fffd}'))?;
    while let Some((rest, _)) = stem
        .rsplit_once('.')
        .filter(|(_, last)| EXTENSIONS.contains(&last.to_lowercase().as_str()))
    {
        stem = rest;
    }
    let mut words: Vec<String> = Vec::new();
    for word in stem
        .split(['_', ' '])
        .filter(|word| !word.is_empty() && !word.starts_with('('))
    {
        match words.last_mut() {
            // A share class, as in BRK_B.
            Some(last)
                if is_ticker(last)
                    && word.len() == 1
                    && is_ticker(word)
                    && !word.starts_with(char::is_numeric) =>
            {
                *last += &format!("_{word}")
            }
            _ => words.push(word.into()),
        }
    }
    // A country and a frequency follow the ticker, as in aapl_us_d.
    if let [.., ticker, country, frequency] = &words[..]
        && country.len() == 2
        && ["d", "w", "m"].contains(&frequency.as_str())
    {
        return Some(ticker.to_uppercase());
    }
    let is_alone = words.len() == 1;
    let is_period = |word: &str| {
        word.strip_suffix(['d', 'D', 'y', 'Y'])
            .is_some_and(|count| count.parse::<u8>().is_ok())
    };
    let is_year = |word: &str| {
        !is_alone
            && word.split('-').all(|part| {
                part.parse()
                    .is_ok_and(|year: u16| (1950..2100).contains(&year))
            })
    };
    let is_common = |word: &str| {
        (word.len() > 1 || !is_ticker(word))
            && COMMON_WORDS
                .split_whitespace()
                .any(|common| word.eq_ignore_ascii_case(common))
    };
    words.retain(|word| {
        !(is_period(word) || is_year(word) || is_common(word))
            && super::super::table::date_in_file_name(word).is_none()
    });
    if words.iter().any(|word| is_ticker(word)) {
        words.retain(|word| is_ticker(word));
    }
    words.pop().filter(|_| words.is_empty()).map(|word| {
        if word.starts_with(char::is_alphabetic) && !word.contains(char::is_numeric) {
            word.to_uppercase()
        } else {
            word
        }
    })
}

fn is_ticker(word: &str) -> bool {
    !word.contains(char::is_lowercase) && word.contains(|sign: char| sign.is_ascii_alphanumeric())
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
            ("prices.csv", None),
            ("2024-01-31.csv", None),
            ("KO_PEP.csv", None),
        ];
        for (name, expected) in cases {
            assert_eq!(super::symbol(name.as_ref()).as_deref(), expected, "{name}");
        }
    }
}
