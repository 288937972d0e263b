//! Views and signals: how they arrive, what they do, and how they are refused.

use crate::desk::{Desk, Row, number};

const VIEWS: &str = "
forecast.window = 60
portfolio.p = { policy = 'mpo', returns = 'views', views = { files = ['views.csv'], expiry_days = 4 } }
";
const HEADER: &str = "date,source,name,mean,variance,other,unit,expires\n";

/// A desk whose history ends on the first decision, and the days from that one on.
fn desk(settings: &str) -> (Desk, Vec<(String, String)>) {
    let desk = Desk::new(settings);
    let mut days = desk.simulate(6, 75, 2);
    desk.deliver("bars", &days[..=60]);
    desk.write("views.csv", HEADER);
    (desk, days.split_off(60))
}

fn said(views: &[Row], date: &str, source: &str, name: &str) -> Option<(f64, f64)> {
    let row = views
        .iter()
        .find(|row| row["date"] == date && row["source"] == source && row["name"] == name)?;
    Some((number(row, "mean"), number(row, "variance")))
}

fn details(desk: &Desk, kind: &str) -> Vec<String> {
    desk.table("out/events")
        .into_iter()
        .filter(|row| row["kind"] == kind)
        .map(|row| format!("{} {}", row["date"], row["detail"]))
        .collect()
}

#[test]
fn no_views_give_the_prior_and_a_certain_view_is_met_exactly() {
    let (desk, days) = desk(VIEWS);
    let (first, second) = (&days[0].0, &days[1].0);
    desk.write(
        "views.csv",
        format!("{HEADER}{second},desk,SIM002,0.21,0,,month,\n"),
    );
    desk.deliver("bars", &days[1..2]);
    desk.run(
        "replay --out out --set execution.fill=ideal --set costs.half_spread_bps=0 --set costs.impact=0 --set portfolio.p.risk_aversion=100 --set portfolio.p.risk=dcc --set portfolio.p.calibrate_risk=false",
    );
    let (views, weights) = (desk.table("out/views"), desk.table("out/weights"));
    assert_eq!(
        said(&views, first, "posterior", "SIM002").unwrap().0,
        said(&views, first, "prior", "SIM002").unwrap().0
    );
    assert!(
        weights[..6]
            .iter()
            .all(|row| (number(row, "target") - 1.0 / 6.0).abs() < 1e-5)
    );
    let (mean, variance) = said(&views, second, "posterior", "SIM002").unwrap();
    assert!((mean - 0.01).abs() < 1e-15 && variance == 0.0);
    assert!(number(&weights[7], "target") > 0.2);
}

#[test]
fn views_in_the_inbox_wait_for_their_date_are_stored_and_expire() {
    let (desk, days) = desk(VIEWS);
    desk.run("run --once");
    let date = &days[2].0;
    let file = format!(
        "{HEADER}{date},desk,SIM001,0.002,1e-6,,,\n{date},desk,NONE,0.001,1e-6,,,{}\n",
        days[3].0
    );
    desk.write("inbox/views/a.csv", &file);
    desk.write("inbox/views/again.csv", &file);
    for day in days[1..10].chunks(1) {
        desk.deliver("inbox", day);
        desk.run("run --once");
    }
    std::fs::remove_dir_all(desk.path("inbox")).unwrap();
    desk.run("verify");
    desk.run("export --out out");
    let views = desk.table("out/views");
    let seen = [1, 2, 9].map(|day| said(&views, &days[day].0, "desk", "SIM001"));
    assert_eq!(seen, [None, Some((0.002, 1e-6)), None]);
    let (unused, expired) = (
        details(&desk, "view_unused"),
        details(&desk, "views_expired"),
    );
    assert!(
        unused.len() == 2 && unused[0].contains("desk (NONE) are on names that are unknown"),
        "{unused:?}"
    );
    assert!(
        expired
            .last()
            .unwrap()
            .contains("2 views of desk have expired, and 0 still hold"),
        "{expired:?}"
    );
    assert!(
        desk.run(&format!("explain {date} SIM001"))
            .contains("The view \"posterior\" expects")
    );
    assert!(
        desk.read("out/report.html")
            .contains("Likeness to the fused")
    );
}

#[test]
fn a_bad_file_of_views_is_refused_and_loses_nothing() {
    let (desk, days) = desk(VIEWS);
    desk.run("run --once");
    let pair = "D,a,beta,0,1e-6,,,\nD,a,market,0,1e-6,,,\n";
    for (rows, words) in [
        (
            "D,a,SIM001,0.001,-1e-6,,,",
            &["line 2", "variance is \"-1e-6\"", "must be from 0"][..],
        ),
        ("D,a,SIM001,5,1e-6,,,", &["line 2", "add the column unit"]),
        (
            "D,a,SIM001,0,1e-6,,decade,",
            &["line 2", "must be day, week"],
        ),
        (
            "D,a,SIM001,0,1e-6,,,2001-01-31",
            &["line 2", "expires before its date"],
        ),
        ("D,fused,SIM001,0,1e-6,,,", &["line 2", "rename it"]),
        (
            "D,a,SIM001,0,1e-6,,,\nD,a,SIM001,0,2e-6,,,",
            &["line 3", "keep one"],
        ),
        (
            &format!("{pair}D,a,beta,,2e-6,market,,"),
            &["views of a on", "not positive definite"],
        ),
        (
            &format!("{pair}D,a,beta,,1e-7,size,,"),
            &["size has a covariance but no view"],
        ),
    ] {
        let file = format!(
            "{HEADER}{}\n",
            rows.replace("D,", &format!("{},", days[1].0))
        );
        desk.write("bad.csv", &file);
        desk.fail(
            "replay --out out --set portfolio.p.views.files=['bad.csv']",
            2,
            words,
        );
        desk.write("inbox/views/bad.csv", &file);
        desk.fail("run --once", 2, words);
    }
    // The first keeps its name, and each repeat of that name gets a numbered folder.
    let kept = ["bad.csv", "bad.csv.reason.txt"];
    assert_eq!(desk.list("inbox/views/rejected")[7..], kept);
    for number in 2..=8 {
        assert_eq!(desk.list(&format!("inbox/views/rejected/{number}")), kept);
    }
    assert!(desk.list("out").is_empty());
    desk.deliver("inbox", &days[1..2]);
    assert!(desk.run("run --once").contains("orders.csv"));
}

#[test]
fn a_signal_is_ranked_from_its_date_until_it_expires() {
    let (desk, days) = desk(
        "portfolio.p = { policy = 'ranked', signal = 'Score', quantiles = 3, long_short = true, expiry_days = 3, rebalance = 'daily' }",
    );
    desk.run("run --once");
    let rows = [5, 1, 4, 2, 6, 3]
        .iter()
        .zip(1..)
        .map(|(score, asset)| format!("{},SIM00{asset},{score},words\n", days[1].0));
    desk.write(
        "inbox/signals/a.csv",
        "date,symbol,score,remark\n".to_owned() + &rows.collect::<String>(),
    );
    desk.deliver("inbox", &days[1..8]);
    desk.run("run --once");
    desk.run("export --out out");
    let (weights, held) = (desk.table("out/weights"), details(&desk, "held"));
    let targets: Vec<_> = weights[..4]
        .iter()
        .map(|row| (row["symbol"].as_str(), number(row, "target")))
        .collect();
    assert_eq!(
        targets,
        [
            ("SIM001", 0.5),
            ("SIM002", -0.5),
            ("SIM004", -0.5),
            ("SIM005", 0.5)
        ]
    );
    assert!(
        held[0].starts_with(&days[0].0) && held[0].contains("score has had no values by this date")
    );
    assert!(
        held.last()
            .unwrap()
            .contains("no value of score holds any longer")
    );
    assert!(desk.read("out/report.html").contains("Returns by quantile"));
}

/// Each day's returns follow the sign of a characteristic that is drawn anew every ten days.
#[test]
fn boosted_trees_find_a_planted_rule_and_nothing_in_noise() {
    use rand::{RngExt, SeedableRng};

    let desk = Desk::new(
        "forecast = { window = 120, refit_every = 20 }\ndata.signals = 'signals.csv'
         portfolio.rule = { policy = 'ranked', rebalance = 'daily', signal = 'boost', boost = { label_days = 5, features = ['a', 'b'] } }
         portfolio.noise = { policy = 'ranked', rebalance = 'daily', signal = 'boost', boost = { label_days = 20, features = ['noise'] } }",
    );
    let (mut bars, mut signals) = (
        "date,symbol,close\n".to_owned(),
        "date,symbol,a,b,noise\n".to_owned(),
    );
    let (mut random, mut stocks) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), [(50.0, 0.0); 40]);
    for (day, date) in jiff::civil::date(2020, 1, 1)
        .series(jiff::Span::new().days(1))
        .take(320)
        .enumerate()
    {
        for (asset, (price, drift)) in stocks.iter_mut().enumerate() {
            let [shock, a, b, noise]: [f64; 4] =
                std::array::from_fn(|_| random.random_range(-1.0..1.0));
            *price *= 1.0 + *drift + 0.02 * shock;
            bars += &format!("{date},S{asset},{price}\n");
            if day % 10 == 0 {
                *drift = 0.005 * (a * b).signum();
                signals += &format!("{date},S{asset},{a},{b},{noise}\n");
            }
        }
    }
    desk.write("bars/a.csv", bars);
    desk.write("signals.csv", signals);
    desk.run("replay --out out");
    let summary = desk.summary("out");
    let coefficient = |name: &str| {
        let mut scores = summary["forecast_quality"].as_array().unwrap().iter();
        scores
            .find(|score| score["portfolio"] == name && score["source"] == "boost")
            .unwrap()["information_coefficient"]
            .as_f64()
            .unwrap()
    };
    assert!(
        coefficient("rule") > 0.15 && coefficient("noise").abs() < 0.08,
        "{summary}"
    );
}

#[test]
fn a_view_that_is_corrected_back_counts_again_from_a_file_and_from_the_inbox() {
    for file in ["views.csv", "inbox/views/a.csv"] {
        let (desk, days) = desk(&VIEWS.replace("expiry_days = 4", "expiry_days = 9"));
        desk.run("run --once");
        for (day, mean) in days[1..].chunks(1).zip([0.001, 0.05, 0.001]) {
            desk.write(
                file,
                format!("{HEADER}{},desk,SIM001,{mean},1e-6,,,\n", days[1].0),
            );
            desk.deliver("inbox", day);
            desk.run("run --once");
            desk.run("export --out out");
            assert_eq!(
                said(&desk.table("out/views"), &day[0].0, "desk", "SIM001"),
                Some((mean, 1e-6))
            );
        }
        desk.run("verify");
    }
}

#[test]
fn a_unit_in_a_heading_and_files_that_disagree_are_refused() {
    let (desk, days) = desk(VIEWS);
    desk.write(
        "views.csv",
        format!(
            "date,source,name,mean (annual),variance\n{},desk,SIM001,0.08,1e-4\n",
            days[0].0
        ),
    );
    desk.fail("check", 2, &["seems to state a unit"]);
    for (name, mean) in [("a", 0.001), ("b", -0.004)] {
        desk.write(
            &format!("many/{name}.csv"),
            format!("{HEADER}{},desk,SIM001,{mean},1e-6,,,\n", days[0].0),
        );
    }
    desk.fail(
        "check --set portfolio.p.views.files=['many']",
        2,
        &["b.csv", "differs from an earlier file"],
    );
    desk.run("replay --out out --set portfolio.p.views.files=['many/a.csv','many/b.csv']");
    assert!(details(&desk, "view_unused")[0].contains("two files differ"));
}

#[test]
fn a_cap_keeps_a_long_short_book_hedged() {
    let (desk, _) = desk(
        "forecast.window = 60\nportfolio.r = { policy = 'ranked', rebalance = 'daily', signal = 'Model', quantiles = 3, long_short = true, max_weight = 0.1 }
         portfolio.f = { policy = 'fixed', weights = { SIM001 = 1, SIM002 = -0.2, SIM003 = -0.6 }, max_weight = 0.5 }",
    );
    desk.run("replay --out out");
    let mut targets: Vec<f64> = desk
        .table("out/weights")
        .iter()
        .map(|row| (number(row, "target") * 1e4).round() / 1e4)
        .collect();
    targets[3..].sort_by(f64::total_cmp);
    assert_eq!(targets, [0.5, -0.1125, -0.1875, -0.1, -0.1, 0.1, 0.1]);
}
