//! Prices that are missing for long, that their own bar contradicts, or that a later download corrects.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::adjustment::{HOLDER, HOLDINGS, file_of, holder, value_after};
use crate::desk::number;
use crate::revisions::verify_and_audit;
use crate::story::{Story, date, days};

/// A is at 100 for three days and silent for five. B trades at 10 throughout.
fn after_silence(settings: &str, others: &[(&str, &str)], later_rows: &[&str]) -> Story {
    let rows = [&["A,100 B,10"; 3][..], &["B,10"; 5], later_rows].concat();
    let settings = format!("data.delist_after_days = 3\ndaemon.min_coverage = 0.1\n{settings}");
    let story = Story::tell(&settings, others, &days("symbol,close", &rows));
    verify_and_audit(&story.desk);
    story
}

#[test]
fn a_silent_stock_that_comes_back_was_held_all_along() {
    for shares in [5.0, -5.0] {
        let holdings = format!("symbol,shares\nA,{shares}\n");
        let settings = HOLDER.replace("A = 1", "A = -1") + "data.delist_haircut = 0.1";
        let story = after_silence(
            &settings,
            &[(HOLDINGS.0, &holdings)],
            &["A,90 B,10", "A,80 B,10"],
        );
        story.assert_event(5, "delisted", "A");
        story.assert_event(8, "payout_reversed", "A");
        let fees: f64 = story.daily("cost_holding").iter().sum();
        assert!((story.daily("nav")[9] + fees - 1000.0 - 80.0 * shares).abs() < 1e-4);
        let growth: f64 = story
            .daily("benchmark_return")
            .iter()
            .map(|each| 1.0 + each)
            .product();
        // The benchmark has half in A when it falls by a tenth, and half again when it falls by a ninth.
        assert!((growth - 0.95 * (1.0 - 0.5 / 9.0)).abs() < 1e-5, "{growth}");
        let warnings = story.desk.summary("live")["warnings"].to_string();
        assert!(!warnings.contains("no price for"), "{warnings}");
    }
}

#[test]
fn a_payout_that_has_been_spent_is_raised_again() {
    let settings = "portfolio.p.policy = 'equal'\nportfolio.p.rebalance = 'weekly'";
    let story = after_silence(settings, &[], &["A,100 B,10", "A,100 B,10"]);
    assert_eq!(story.daily("cash")[8..], [-500.0, 0.0]);
    assert_eq!(story.shares(), ["5 A", "50 B"]);
}

#[test]
fn what_is_declared_during_a_silence_takes_the_place_of_the_presumed_payout() {
    for (row, later, value) in [
        ("delist,7", "B,10", 700.0),
        ("split,2", "A,50 B,10", 10_000.0),
    ] {
        let actions = format!("date,symbol,type,value\n{},A,{row}\n", date(7));
        let settings = format!("data.actions = 'actions.csv'{HOLDER}");
        let story = after_silence(&settings, &[HOLDINGS, ("actions.csv", &actions)], &[later]);
        assert_eq!(story.daily("nav")[8], 1000.0 + value, "{row}");
    }
}

const BAR: &str = "symbol,open,high,low,close";

#[test]
fn no_order_fills_at_an_open_outside_the_days_range() {
    for open in [7.5, 10.2] {
        let rows = ["A,10,10.1,9.9,10".into(), format!("A,{open},10.1,9.9,10")];
        let story = Story::tell(
            &Story::holding("A = 1"),
            &[],
            &days(BAR, &rows.each_ref().map(String::as_str)),
        );
        assert_eq!(story.lines("fills", &["price"]), ["01-09 10"]);
        story.assert_event(1, "suspect_open", "outside the day's range");
    }
}

#[test]
fn a_close_outside_the_days_range_is_no_price() {
    let rows = ["A,10,10.1,9.9,10", "A,10,10.1,9.9,10.5", "A,10,10.1,9.9,10"];
    let story = Story::tell(HOLDER, &[HOLDINGS], &days(BAR, &rows));
    assert_eq!(story.daily("nav"), [2000.0; 3]);
}

#[test]
fn opens_are_not_traded_at_where_the_close_alone_is_adjusted() {
    // On the last day the range is so wide that it has the close too.
    let rows = [
        "A,10,10.1,9.9,8 B,1,1,1,1",
        "A,10,10.1,9.9,8 B,1,1,1,1",
        "A,10,10.1,7.9,8 B,1,1,1,1",
    ];
    let settings =
        "data.start = 2024-01-09\nportfolio.p = { policy = 'fixed', weights = { A = 1 } }";
    let desk = crate::desk::Desk::new(settings);
    for (index, text) in days(BAR, &rows).iter().enumerate() {
        desk.write(&format!("bars/{index}.csv"), text);
    }
    desk.run("replay --out out");
    assert_eq!(number(&desk.table("out/fills")[0], "price"), 8.0);
}

#[test]
fn a_raw_open_is_not_traded_at_beside_an_adjusted_close() {
    for (open, settings, price) in [
        ("Open", "", "8"),
        ("adjOpen", "data.read.columns.open = 'adjOpen'", "7.9"),
    ] {
        let files = days(&format!("symbol,{open},Adj Close"), &["A,7.9,8"; 2]);
        let story = Story::tell(&(Story::holding("A = 1") + settings), &[], &files);
        assert_eq!(story.lines("fills", &["price"]), [format!("01-09 {price}")]);
    }
}

/// An earlier download with one wrong close, beside a later one that may be rescaled for a dividend.
#[test]
fn a_correction_wins_and_a_rescaled_history_is_a_restatement() {
    const EARLIER_DAYS: usize = 12;
    for seed in 0..12 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut closes = vec![100.0_f64];
        for day in 1..16 {
            closes.push(closes[day - 1] * random.random_range(0.99..1.01));
        }
        let first_later_day = random.random_range(1..6);
        let wrong_day = [first_later_day, 8, EARLIER_DAYS - 1][seed as usize % 3];
        let scale = if seed % 2 == 0 { 1.0 } else { 0.98 };
        let mut earlier = closes[..EARLIER_DAYS].to_vec();
        earlier[wrong_day] *= [1.3, 0.997][seed as usize / 6];
        let text = |closes: &[f64], scale: f64| -> Vec<String> {
            closes
                .iter()
                .map(|close| (close * scale).to_string())
                .collect()
        };
        let later = file_of(
            "close",
            first_later_day,
            &text(&closes[first_later_day..], scale),
        );

        let desk = holder("", "close", &text(&earlier, 1.0));
        desk.write("bars/later.csv", &later);
        desk.run("replay --out out");
        let daily = desk.table("out/daily");
        for (day, row) in daily.iter().enumerate().take(EARLIER_DAYS + 1) {
            let error = number(row, "nav") - 1000.0 - 100.0 * closes[day];
            assert!(error.abs() < 1e-6, "seed {seed}, day {day}: {error}");
        }

        // A daemon that gets both files at once does the same.
        let live = holder("", "close", &text(&earlier[..1], 1.0));
        live.run("run --once");
        live.write(
            "inbox/earlier.csv",
            file_of("close", 1, &text(&earlier[1..], 1.0)),
        );
        live.write("inbox/later.csv", &later);
        live.run("run --once");
        live.run("export --out out");
        assert_eq!(live.table("out/daily"), daily, "seed {seed}");
    }
}

#[test]
fn a_short_file_that_patches_a_long_one_is_not_undone() {
    let rows = ["100", "100", "130", "100", "100"].map(String::from);
    let desk = holder("", "close", &rows);
    desk.write("bars/patch.csv", file_of("close", 2, &["101".into()]));
    desk.run("replay --out out");
    assert_eq!(number(&desk.table("out/daily")[2], "nav"), 11_100.0);
}

#[test]
fn a_correction_of_a_booked_close_is_no_action() {
    for first_day in [0, 4] {
        let desk = holder(
            "",
            "close",
            &["100", "100", "100", "100", "130"].map(String::from),
        );
        desk.run("run --once");
        desk.write(
            "inbox/later.csv",
            file_of("close", first_day, &vec!["100".into(); 7 - first_day]),
        );
        desk.run("run --once");
        assert_eq!(value_after(&desk, "export"), 10_000.0, "{first_day}");
    }
}
