use jiff::civil::date;
use proptest::prelude::*;

use super::date::{self as dates, Stamp};
use super::number::{self, Mark};
use crate::market::date_of_day_number;
use crate::testing::seeded;

#[test]
fn numbers_are_read_as_they_are_dressed_or_not_at_all() {
    let points = [
        ("$1,234.50", Some(1234.5)),
        ("-$0.5", Some(-0.5)),
        ("(12.5)", Some(-12.5)),
        ("−3", Some(-3.0)),
        ("32.74M", Some(32_740_000.0)),
        ("1.5万", Some(15_000.0)),
        ("2.5%", Some(0.025)),
        ("1'234.5 CHF", Some(1234.5)),
        ("12,34,567", Some(1_234_567.0)),
        ("1.2E+3", Some(1200.0)),
        ("1,5", None),
        ("0,123", None),
        ("1.2.3", None),
        ("12p", None),
        ("inf", None),
        ("$", None),
        ("1e999", None),
    ];
    points
        .into_iter()
        .for_each(|(text, value)| assert_eq!(number::parse(text, Mark::Point), value, "{text}"));
    let commas = [
        ("1.234,5 €", Some(1234.5)),
        ("1\u{202f}234", Some(1234.0)),
        ("1,5E-2", Some(0.015)),
        ("1.5", None),
    ];
    commas
        .into_iter()
        .for_each(|(text, value)| assert_eq!(number::parse(text, Mark::Comma), value, "{text}"));
    assert_eq!(
        ["2:1", "1-for-10", "3/0"].map(number::ratio),
        [Some(2.0), Some(0.1), None]
    );
}

#[test]
fn every_spelling_of_a_monday_is_that_monday() {
    let spellings = "2013-01-28|2013/1/28|2013.01.28|20130128|20130128.0|2013年1月28日|28-JAN-2013|28-Jan-13|28jan2013|Jan 28, 2013|\
        Monday, January 28th, 2013|28. Januar 2013|41302|20130128;093000|2013-01-28 00:00:00+11:00|2013-01-28T23:30:00.123-05:00|\
        2013-01-28 4:00 PM";
    for text in spellings.split('|') {
        let Some(Stamp::Local(seconds)) = dates::parse(text) else {
            panic!("{text}")
        };
        assert_eq!(dates::date_of(seconds), Some(date(2013, 1, 28)), "{text}");
    }
    for text in [
        "1359331200",
        "1359331200000",
        "1359331200000000000",
        "2013-01-28T00:00:00Z",
    ] {
        assert_eq!(
            dates::parse(text),
            Some(Stamp::Utc(1_359_331_200)),
            "{text}"
        );
    }
    for text in [
        "2013-02-30",
        "201301",
        "2013-01",
        "13/13/2013",
        "2013-01-28 25:00",
        "soon",
        "2013-01-28 to 2013-01-29",
    ] {
        assert_eq!(dates::parse(text), None, "{text}");
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_number_is_what_the_standard_library_makes_of_it(text in (0..10_u64.pow(17), 0..18_usize).prop_map(|(digits, places)| {
        let digits = (digits >> (places * 3)).to_string();
        format!("{}.{}", &digits[..digits.len().saturating_sub(places / 2)], &digits[digits.len().saturating_sub(places / 2)..])
    })) {
        prop_assert_eq!(number::parse(&text, Mark::Point), text.parse().ok());
        prop_assert_eq!(number::parse(&text.replace('.', ","), Mark::Comma), text.parse().ok());
    }

    #[test]
    fn a_date_is_what_jiff_wrote(days in 0..30_000, form in 0..5_usize) {
        let written = date_of_day_number(days).unwrap();
        let text = written.strftime(["%F", "%Y%m%d", "%d %B %Y", "%a, %b %-d %Y", "%d/%m/%Y"][form]).to_string();
        let found = match dates::parse(&text).unwrap() {
            Stamp::Unordered([day_first, ..]) => day_first.unwrap(),
            Stamp::Local(seconds) | Stamp::Utc(seconds) => seconds,
        };
        prop_assert_eq!(dates::date_of(found), Some(written));
    }
}

#[test]
fn digits_that_are_read_eight_at_a_time_give_what_the_standard_library_does() {
    for (whole, places) in (1..=10).flat_map(|whole| (0..=5).map(move |places| (whole, places))) {
        let written = format!("{}.{}", &"9081726354"[..whole], &"05979"[..places]);
        let written = written.trim_end_matches('.');
        for rest in ["", ",1.5,22222222", "\né.99999999"] {
            let found = super::number::leading(format!("{written}{rest}").as_bytes(), Some(b'.'));
            assert_eq!(found, Some((written.parse().unwrap(), written.len())));
        }
    }
}
