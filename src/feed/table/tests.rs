//! Tests of the parsers of numbers and dates, and of a table that is a folder.

use jiff::civil::date;
use proptest::prelude::*;

use super::date::{self as dates, WrittenTime};
use super::number;
use super::number::DecimalMark;
use super::{InputTable, MAX_SYMBOLS, ReadSettings};
use crate::day_number::date_of_day_number;
use crate::testing::seeded;

#[test]
fn a_number_may_have_a_currency_a_sign_thousands_marks_and_a_suffix() {
    let cases = [
        ("$1,234.50", 1234.5),
        ("-$0.5", -0.5),
        ("(12.5)", -12.5),
        ("−3", -3.0),
        ("32.74M", 32_740_000.0),
        ("1.5万", 15_000.0),
        ("2.5%", 0.025),
        ("1'234.5 CHF", 1234.5),
        ("12,34,567", 1_234_567.0),
        ("1.2E+3", 1200.0),
    ];
    for (text, value) in cases {
        let parsed = number::parse(text, DecimalMark::Point);
        assert_eq!(parsed, Some(value), "{text}");
    }
}

#[test]
fn a_malformed_or_infinite_number_is_refused() {
    for text in ["1,5", "0,123", "1.2.3", "12p", "inf", "$", "1e999"] {
        assert_eq!(number::parse(text, DecimalMark::Point), None, "{text}");
    }
}

#[test]
fn with_a_decimal_comma_a_point_only_marks_thousands() {
    let cases = [
        ("1.234,5 €", Some(1234.5)),
        ("1\u{202f}234", Some(1234.0)),
        ("1,5E-2", Some(0.015)),
        ("1.5", None),
    ];
    for (text, value) in cases {
        assert_eq!(number::parse(text, DecimalMark::Comma), value, "{text}");
    }
}

#[test]
fn a_ratio_is_new_shares_per_old_share() {
    assert_eq!(number::parse_ratio("2:1"), Some(2.0));
    assert_eq!(number::parse_ratio("1-for-10"), Some(0.1));
    assert_eq!(number::parse_ratio("3/0"), None);
}

#[test]
fn every_spelling_of_a_monday_is_that_monday() {
    let spellings = [
        "2013-01-28",
        "2013/1/28",
        "2013.01.28",
        "20130128",
        "20130128.0",
        "2013年1月28日",
        "28-JAN-2013",
        "28-Jan-13",
        "28jan2013",
        "Jan 28, 2013",
        "Monday, January 28th, 2013",
        "28. Januar 2013",
        "41302",
        "20130128;093000",
        "2013-01-28 00:00:00+11:00",
        "2013-01-28T23:30:00.123-05:00",
        "2013-01-28 4:00 PM",
    ];
    for text in spellings {
        let Some(WrittenTime::Local(seconds)) = dates::parse(text) else {
            panic!("{text}")
        };
        assert_eq!(dates::date_of(seconds), Some(date(2013, 1, 28)), "{text}");
    }
}

#[test]
fn unix_times_and_times_that_end_in_z_are_in_utc() {
    let spellings = [
        "1359331200",
        "1359331200000",
        "1359331200000000000",
        "2013-01-28T00:00:00Z",
    ];
    for text in spellings {
        let expected = WrittenTime::Utc(1_359_331_200);
        assert_eq!(dates::parse(text), Some(expected), "{text}");
    }
}

#[test]
fn what_is_not_one_whole_date_is_refused() {
    let texts = [
        "2013-02-30",
        "201301",
        "2013-01",
        "13/13/2013",
        "2013-01-28 25:00",
        "soon",
        "2013-01-28 to 2013-01-29",
    ];
    for text in texts {
        assert_eq!(dates::parse(text), None, "{text}");
    }
}

#[test]
fn a_symbol_in_several_files_of_a_folder_counts_once_toward_the_limit() {
    let folder = tempfile::tempdir().unwrap();
    let mut rows = Vec::from_iter((0..=MAX_SYMBOLS / 2).map(|number| format!("S{number},1\n")));
    for name in ["first.csv", "second.csv"] {
        let text = format!("symbol,weight\n{}", rows.concat());
        std::fs::write(folder.path().join(name), text).unwrap();
        rows.reverse();
    }
    let mut table = InputTable::open(folder.path(), &ReadSettings::default()).unwrap();
    let mut count = 0;
    while table.advance().unwrap() {
        table.symbol(0).unwrap();
        count += 1;
    }
    assert_eq!(count, 2 * rows.len());
}

/// Up to 17 digits, with a decimal point among them.
fn decimal_text() -> impl Strategy<Value = String> {
    (0..10_u64.pow(17), 0..18_usize).prop_map(|(number, shortening)| {
        let digits = (number >> (shortening * 3)).to_string();
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(shortening / 2));
        format!("{whole}.{fraction}")
    })
}

const DATE_FORMATS: [&str; 5] = ["%F", "%Y%m%d", "%d %B %Y", "%a, %b %-d %Y", "%d/%m/%Y"];

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_number_is_what_the_standard_library_makes_of_it(text in decimal_text()) {
        let expected = text.parse().ok();
        prop_assert_eq!(number::parse(&text, DecimalMark::Point), expected);
        prop_assert_eq!(number::parse(&text.replace('.', ","), DecimalMark::Comma), expected);
    }

    #[test]
    fn a_date_is_what_jiff_wrote(days in 0..30_000, format in 0..DATE_FORMATS.len()) {
        let written = date_of_day_number(days).unwrap();
        let text = written.strftime(DATE_FORMATS[format]).to_string();
        let seconds = match dates::parse(&text).unwrap() {
            WrittenTime::Unordered([day_first, ..]) => day_first.unwrap(),
            WrittenTime::Local(seconds) | WrittenTime::Utc(seconds) => seconds,
        };
        prop_assert_eq!(dates::date_of(seconds), Some(written));
    }
}
