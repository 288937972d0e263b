//! A fact that comes after its day has its effect, or is asked about.

use crate::attention::{attention, kinds, obey};
use crate::revisions::verify_and_audit;
use crate::story::{Story, date};

const ACTIONS: &str = "date,symbol,type,value\n";

/// A daemon that has bought 100 of A at 10, and is booked up to day 2.
fn holding(settings: &str, files: &[(&str, &str)]) -> Story {
    let settings = format!("{}data.prices = 'raw'\n{settings}", Story::holding("A = 1"));
    let story = Story {
        desk: Story::desk(&settings),
    };
    for (name, text) in files {
        story.desk.write(name, text);
    }
    story.desk.write("bars/0.csv", bar(0, "10,0,1"));
    story.book();
    for day in 1..3 {
        close(&story, day, "10,0,1");
    }
    story
}

fn bar(day: usize, cells: &str) -> String {
    format!(
        "date,symbol,close,dividend,split\n{},A,{cells}\n",
        date(day)
    )
}

fn close(story: &Story, day: usize, cells: &str) {
    story
        .desk
        .write(&format!("inbox/{day}-{cells}.csv"), bar(day, cells));
    story.book();
}

#[test]
fn the_action_of_a_skipped_or_revised_bar_is_booked_once() {
    for (price, action, is_skipped) in [
        ("9.7", "0.3,1", true),
        ("9.7", "0.3,1", false),
        ("8", "0,1.25", true),
    ] {
        let story = holding("", &[]);
        let plain = format!("{price},0,1");
        if !is_skipped {
            close(&story, 3, &plain);
        }
        close(&story, 4, &plain);
        for day in 5..8 {
            close(&story, 3, &format!("{price},{action}"));
            close(&story, day, &plain);
            assert_eq!(story.daily("nav").last(), Some(&1000.0), "{action}");
        }
        verify_and_audit(&story.desk);
    }
}

/// Day 3 has a fall to 9.5, and six weeks pass before `rows` are declared.
fn declared_weeks_late(rows: &str, dividend_in_bar: f64) -> Story {
    let story = holding("data.actions = 'actions.csv'", &[("actions.csv", ACTIONS)]);
    close(&story, 3, &format!("9.5,{dividend_in_bar},1"));
    story.desk.write("actions.csv", ACTIONS);
    close(&story, 32, "9.5,0,1");
    story
        .desk
        .write("actions.csv", format!("{ACTIONS}{},A,{rows}\n", date(3)));
    close(&story, 33, "9.5,0,1");
    close(&story, 34, "9.5,0,1");
    story
}

#[test]
fn a_dividend_that_is_too_late_to_book_is_asked_about_until_it_is_answered() {
    for (in_bar, words) in [
        (0.0, "50.00 of A's dividend"),
        (0.2, "30.00 of A's dividend"),
    ] {
        let story = declared_weeks_late("dividend,0.5", in_bar);
        let message = attention(&story)[0]["message"].to_string();
        assert!(message.contains(words), "{message}");
        obey(&story);
        close(&story, 35, "9.5,0,1");
        assert!(kinds(&story).is_empty());
        assert_eq!(story.daily("nav").last(), Some(&1000.0));
        verify_and_audit(&story.desk);
    }
}

#[test]
fn an_old_dividend_that_the_bars_had_is_not_asked_about() {
    assert!(kinds(&declared_weeks_late("dividend,0.5", 0.5)).is_empty());
}

#[test]
fn an_old_split_is_asked_about_until_the_shares_are_corrected() {
    let story = declared_weeks_late("split,1.05", 0.0);
    assert_eq!(kinds(&story), ["action_too_late"]);
    story.desk.run("adjust --symbol A --shares 5 --price 0");
    close(&story, 35, "9.5,0,1");
    assert!(kinds(&story).is_empty());
}

#[test]
fn late_closes_of_the_benchmark_end_up_on_their_own_days() {
    let levels = [100, 100, 100, 110, 121, 121, 242];
    let index = |days: usize| {
        let rows = (0..days).map(|day| format!("{},{}\n", date(day), levels[day]));
        format!("date,close\n{}", rows.collect::<String>())
    };
    // The number of closes that the file has when each of the days 3 to 6 is booked.
    for known in [[3, 5, 6, 7], [3, 3, 6, 7], [3, 4, 5, 7]] {
        let story = holding(
            "evaluation.benchmark = 'index.csv'",
            &[("index.csv", &index(3))],
        );
        for (day, count) in (3..).zip(known) {
            story.desk.write("index.csv", index(count));
            close(&story, day, "10,0,1");
        }
        assert_eq!(
            story.daily("benchmark_return"),
            [0.0, 0.0, 0.0, 0.1, 0.1, 0.0, 1.0]
        );
        story.desk.run("verify");
    }
}

#[test]
fn splits_on_two_days_in_a_row_both_count_when_the_first_has_no_bar() {
    let first = format!("{ACTIONS}{},A,split,4\n", date(3));
    let story = holding("data.actions = 'a.csv'", &[("a.csv", &first)]);
    close(&story, 4, "1.25,0,1");
    close(&story, 5, "1.25,0,1");
    story
        .desk
        .write("a.csv", format!("{first}{},A,split,2\n", date(4)));
    close(&story, 6, "1.25,0,1");
    assert_eq!(story.shares(), ["800 A"]);
    verify_and_audit(&story.desk);
}
