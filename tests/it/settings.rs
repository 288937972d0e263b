//! How the file, the variables and the flags are layered, and what their errors say.

use std::process::Output;

use serde_json::{Value, json};

use crate::desk::Desk;

const BARS: &str = "date,symbol,close
2024-01-02,BRK.B,10
2024-01-02,Abc,20
2024-01-03,BRK.B,11
2024-01-03,Abc,19
2024-01-04,BRK.B,12
2024-01-04,Abc,21
";

/// The desk adds `data.bars` as the first line, so the first of these is line 2.
const SETTINGS: &str = "data.start = 2024-01-02
[portfolio.Core]
policy = 'fixed'
weights = { 'BRK.B' = 0.5, Abc = 0.25 }
";

fn desk(settings: &str) -> Desk {
    let desk = Desk::new(settings);
    desk.write("bars/daily.csv", BARS);
    desk
}

fn replay(desk: &Desk, variables: &[(&str, &str)], flags: &[&str]) -> Output {
    let mut command = desk.command("replay --out out");
    command.envs(variables.iter().copied());
    for flag in flags {
        command.args(["--set", flag]);
    }
    command.output().unwrap()
}

/// The value of every setting, as a replay records it.
#[track_caller]
fn resolved(settings: &str, variables: &[(&str, &str)], flags: &[&str]) -> Value {
    let desk = desk(settings);
    let output = replay(&desk, variables, flags);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    desk.summary("out")["settings"].take()
}

#[track_caller]
fn assert_refused(settings: &str, variables: &[(&str, &str)], flags: &[&str], expected: &str) {
    let output = replay(&desk(settings), variables, flags);
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(message.contains(expected), "{message} lacks {expected}");
}

#[test]
fn names_and_symbols_keep_their_case_and_their_dots() {
    let settings = resolved(SETTINGS, &[], &[]);
    let weights = &settings["portfolio"]["Core"]["weights"];
    assert_eq!(*weights, json!({ "BRK.B": 0.5, "Abc": 0.25 }));
}

#[test]
fn a_glob_is_one_key() {
    let text = format!("data.read.files.'Daily[0-9]*.csv'.decimal = ','\n{SETTINGS}");
    let files = &resolved(&text, &[], &[])["data"]["read"]["files"];
    assert_eq!(files["Daily[0-9]*.csv"]["decimal"], ",");
}

#[test]
fn a_quoted_key_at_the_top_is_not_a_path() {
    let text = format!("'costs.impact' = 2\n{SETTINGS}");
    assert_refused(
        &text,
        &[],
        &[],
        "line 2: costs.impact is an unknown setting",
    );
}

#[test]
fn a_flag_may_quote_a_key_with_a_dot() {
    let settings = resolved(SETTINGS, &[], &["portfolio.Core.weights.'BRK.B'=0.1"]);
    let weights = &settings["portfolio"]["Core"]["weights"];
    assert_eq!(*weights, json!({ "BRK.B": 0.1, "Abc": 0.25 }));
}

#[test]
fn a_variable_reaches_a_key_however_the_file_spells_it() {
    let variables = [("REBALANCERD__PORTFOLIO__CORE__WEIGHTS__ABC", "0.1")];
    let portfolios = &resolved(SETTINGS, &variables, &[])["portfolio"];
    assert_eq!(
        portfolios["Core"]["weights"],
        json!({ "BRK.B": 0.5, "Abc": 0.1 })
    );
    assert_eq!(portfolios.get("core"), None);
}

#[test]
fn a_flag_minds_the_case_of_a_key() {
    let portfolios = &resolved(SETTINGS, &[], &["portfolio.core.policy=equal"])["portfolio"];
    assert_eq!(portfolios["Core"]["policy"], "fixed");
    assert_eq!(portfolios["core"]["policy"], "equal");
}

#[test]
fn a_variable_with_its_prefix_in_small_letters_is_not_a_setting() {
    let settings = resolved(SETTINGS, &[("rebalancerd__costs__impact", "2")], &[]);
    assert_eq!(settings["costs"]["impact"], 1.0);
}

#[test]
fn a_variable_holds_any_toml_value() {
    let variables = [("REBALANCERD__OUTPUT__TABLES", "['daily', 'fills']")];
    let settings = resolved(SETTINGS, &variables, &[]);
    assert_eq!(settings["output"]["tables"], json!(["daily", "fills"]));
}

#[test]
fn the_last_flag_wins() {
    let settings = resolved(SETTINGS, &[], &["costs.impact=2", "costs.impact=3"]);
    assert_eq!(settings["costs"]["impact"], 3.0);
}

#[test]
fn a_table_in_a_flag_replaces_the_files() {
    let settings = resolved(SETTINGS, &[], &["portfolio.Core.weights={Abc=1}"]);
    assert_eq!(
        settings["portfolio"]["Core"]["weights"],
        json!({ "Abc": 1.0 })
    );
}

#[test]
fn an_empty_table_in_a_flag_clears_the_files() {
    let text = format!("costs.impact = 2\n{SETTINGS}");
    assert_eq!(resolved(&text, &[], &["costs={}"])["costs"]["impact"], 1.0);
}

#[test]
fn an_empty_section_is_a_portfolio() {
    let text = format!("{SETTINGS}[portfolio.bare]");
    let settings = resolved(
        &text,
        &[("REBALANCERD__PORTFOLIO__BARE__POLICY", "equal")],
        &[],
    );
    assert_eq!(settings["portfolio"]["bare"]["policy"], "equal");
    let misnamed = format!("{SETTINGS}[portfolio.done]");
    assert_refused(
        &misnamed,
        &[],
        &[],
        "line 6: portfolio.done has the name of a folder",
    );
}

#[test]
fn a_flag_cannot_turn_a_value_into_a_section() {
    let expected = "--set data.start.year=2024: start is a value, not a section";
    assert_refused(SETTINGS, &[], &["data.start.year=2024"], expected);
}

#[test]
fn dates_and_times_mean_the_same_with_and_without_quotes() {
    let bare = [
        "data.calendar=XNYS",
        "data.holidays=[2024-01-05]",
        "data.close_time=15:30:00",
    ];
    let quoted = [
        "data.calendar=XNYS",
        "data.holidays=['2024-01-05']",
        "data.close_time='15:30'",
    ];
    let data = &resolved(SETTINGS, &[], &bare)["data"];
    assert_eq!(data["start"], "2024-01-02");
    assert_eq!(data["close_time"], "15:30:00");
    assert_eq!(*data, resolved(SETTINGS, &[], &quoted)["data"]);
}

#[test]
fn no_value_is_coerced_to_another_type() {
    let cases = [
        ("forecast.window=60.5", "must be a whole number"),
        ("forecast.window='60'", "must be a whole number"),
        ("costs.impact=true", "must be a number"),
        ("evaluation.factors_in_percent=yes", "must be a boolean"),
        ("evaluation.factors_in_percent=1", "must be a boolean"),
        ("data.calendar=7", "must be a string"),
    ];
    for (flag, rule) in cases {
        assert_refused(SETTINGS, &[], &[flag], rule);
    }
}

#[test]
fn the_grids_keys_keep_their_order_under_overrides() {
    let grid = "[sweep.grid]\nrebalance = ['daily']\n'costs.impact' = [0]\ncash = [1e4]";
    let desk = desk(&format!("{SETTINGS}{grid}"));
    desk.run("sweep --out out --set sweep.grid.rebalance=['daily','never'] --set sweep.grid.max_weight=[1]");
    let expected = json!(["rebalance", "costs.impact", "cash", "max_weight"]);
    assert_eq!(desk.summary("out")["parameters"], expected);
}

#[test]
fn an_error_in_the_file_names_its_line_even_beside_an_override() {
    let text = format!("costs.impakt = 2\n{SETTINGS}");
    let expected = "rebalancerd.toml, line 2: costs.impakt is an unknown setting; the nearest known one is impact";
    assert_refused(&text, &[], &["costs.half_spread_bps=1"], expected);
}

#[test]
fn an_error_under_a_key_with_a_dot_names_its_line() {
    let text = format!("{SETTINGS}[data.read.files.'*.csv']\nsheet = 'a'\nheader_row = 'b'");
    assert_refused(
        &text,
        &[],
        &[],
        "rebalancerd.toml, line 8: data.read.files.*.csv.header_row",
    );
}

#[test]
fn an_error_in_a_variable_names_the_variable() {
    let variables = [("REBALANCERD__COSTS__IMPAKT", "2")];
    let expected = "variable REBALANCERD__COSTS__IMPAKT: costs.impakt is an unknown setting; the nearest known one is impact";
    assert_refused(SETTINGS, &variables, &["costs.half_spread_bps=1"], expected);
}

#[test]
fn an_error_in_a_flag_names_the_flag_and_not_the_variable_beneath_it() {
    let variables = [("REBALANCERD__COSTS__IMPACT", "2")];
    let expected = "--set costs.impact=much: costs.impact must be a number";
    assert_refused(SETTINGS, &variables, &["costs.impact=much"], expected);
}

#[test]
fn an_error_in_a_list_names_the_flag_that_gave_the_list() {
    let expected = "--set output.tables=['daily','dayly']: output.tables[1] cannot be";
    assert_refused(
        SETTINGS,
        &[],
        &["output.tables=['daily','dayly']"],
        expected,
    );
}

#[test]
fn a_key_that_a_flag_removed_is_blamed_on_the_flag() {
    assert_refused(
        SETTINGS,
        &[],
        &["data={}"],
        "--set data={}: data.bars is needed",
    );
}
