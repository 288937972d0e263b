//! The same inputs give the same bytes, however they are run.

use crate::desk::{Desk, SETTINGS};
use crate::running::Running;

/// With [`SETTINGS`], every policy, view model and fusion.
const OTHERS: &str = "
data.signals = 'signals.csv'
portfolio.aimed = { policy = 'mpo', risk = 'factor', calibrate_risk = true, max_risk_annual = 0.01, returns = [{ score = 'signals.csv' }, { source = 'signals.csv', weight = 9, decay = 0.5 }] }
data.universe = { top = 18, months = 1 }
evaluation.benchmark = 'SIM003'
costs.loan_premium_annual = 0.02
portfolio.picked = { policy = 'ranked', rebalance = 'daily', signal = 'boost', threshold = 0.4, weighting = 'min_variance', risk = 'factor', boost = { label_days = 5, trees = 5, expanding = true, adjust_for_volatility = true, extremes = 0.3 } }
data.costs = 'costs.csv'
data.volume_days = 30
portfolio.staged = { policy = 'mpo', max_unapproved_sale = 0, horizon = 3, calibrate = false, max_volume_share = 0.1, volume_forecast = 'multiples.csv', volatility_forecast = 'multiples.csv', limit_changes = { CHANGE = { min_cash = 0.3, max_cash = 0.5 } } }
portfolio.bold = { policy = 'mpo', rebalance = 'weekly', calibrate = false, risk_transform = { threshold = 0.01 } }
portfolio.slow = { policy = 'mean_variance', rebalance = 'daily', max_leverage = 1000, returns = 'views', views = { period_days = 3, models = ['arima', 'boost'] } }
portfolio.fixed = { policy = 'fixed', weights = { SIM001 = 0.7, SIM002 = -0.2 } }
portfolio.calm = { policy = 'min_variance', risk = 'sample' }
portfolio.level = { policy = 'risk_parity', rebalance = 'weekly' }
portfolio.cheap = { policy = 'ranked', max_unapproved_sale = 0, rebalance = 'daily', signal = 'value', long_short = true }
portfolio.learnt = { policy = 'ranked', rebalance = 'daily', signal = 'boost', boost = { label_days = 5, trees = 5, features = ['value', 'momentum'] } }
portfolio.pw = { policy = 'mpo', returns = 'views', views = { fusion = 'pw', files = ['views.csv'], models = ['garch', 'gp'] } }
portfolio.ci = { policy = 'mean_variance', rebalance = 'daily', max_leverage = 1000, returns = 'views', calibrate = true, views = { fusion = 'ci', models = ['arima', 'boost'] } }
portfolio.ici = { policy = 'mpo', returns = 'views', views = { space = 'factors', exposures = ['value'], models = ['garch', 'boost'] } }
portfolio.cu = { policy = 'mean_variance', rebalance = 'daily', max_leverage = 1000, returns = 'views', views = { space = 'factors', fusion = 'cu', models = ['arima', 'gp'] } }
";

/// Views, signals, costs and multiples on every tenth day. From the day `changed` on they have the opposite sign.
fn write_opinions(desk: &Desk, days: &[(String, String)], changed: usize) {
    let (mut views, mut signals) = (
        "date,source,name,versus,mean,variance,holding,weight\n".to_owned(),
        "date,symbol,value\n".to_owned(),
    );
    let mut costs = "date,symbol,half_spread_bps,long_fee_annual\n".to_owned();
    let mut multiples = "date,step,value\n".to_owned();
    for (index, (date, _)) in days.iter().enumerate().step_by(10) {
        let value = |asset: usize| {
            ((asset * 7 + index) % 11) as f64 * if index < changed { 1e-4 } else { -1e-4 }
        };
        views += &format!(
            "{date},desk,SIM001,,{},1e-6,,\n{date},desk,SIM002,SIM003,{},1e-7,,\n",
            value(1),
            value(2)
        );
        views += &format!(
            "{date},desk,pair,,{},1e-6,SIM004,0.7\n{date},desk,pair,,,,SIM005,0.3\n",
            value(3)
        );
        costs += &format!(
            "{date},SIM001,{},{}\n",
            20.0 + 1e4 * value(4),
            0.1 + 50.0 * value(5)
        );
        multiples += &format!("{date},2,{}\n", 2.0 + 1e3 * value(6));
        signals.extend((1..=20).map(|asset| format!("{date},SIM{asset:03},{}\n", value(asset))));
    }
    desk.write("views.csv", views);
    desk.write("signals.csv", signals);
    desk.write("costs.csv", costs);
    desk.write("multiples.csv", multiples);
}

/// A desk whose `bars` end on the first decision, and whose `replayed` covers every day.
fn replayed() -> (Desk, Vec<(String, String)>) {
    let settings = SETTINGS.replace(
        "window = 60",
        "window = 60, model = 'gjr', distribution = 't'",
    );
    let desk = Desk::new(&format!("{settings}{OTHERS}"));
    let mut days = desk.simulate(20, 95, 11);
    desk.write(
        "rebalancerd.toml",
        desk.read("rebalancerd.toml").replace("CHANGE", &days[75].0),
    );
    write_opinions(&desk, &days, usize::MAX);
    desk.deliver("bars", &days[..=60]);
    desk.run("replay --out replayed --set data.bars=simulated.parquet");
    let (summary, views) = (desk.summary("replayed"), desk.table("replayed/views"));
    assert!(
        summary["portfolios"]
            .as_object()
            .unwrap()
            .values()
            .all(|own| own["annual_turnover"].as_f64() > Some(0.0))
    );
    let sources: std::collections::BTreeSet<_> = views
        .iter()
        .map(|row| (&row["portfolio"], &row["source"]))
        .collect();
    assert_eq!(sources.len(), 26);
    // A daemon would wait for approval of these, and so differ from the replay.
    let mut held = desk.table("replayed/events");
    held.retain(|event| event["kind"] == "orders_held");
    assert_eq!(held, []);
    (desk, days.split_off(61))
}

#[test]
fn the_daemon_fed_day_by_day_equals_the_replay() {
    let (desk, days) = replayed();
    let daemon = Running::start(&desk);
    for day in days.chunks(1) {
        desk.deliver("inbox", day);
        daemon.wait_until_booked(&day[0].0);
    }
    desk.run("export --out live");
    desk.assert_same_tables("replayed", "live");
    assert_eq!(
        desk.summary("replayed")["portfolios"],
        desk.summary("live")["portfolios"]
    );
}

#[test]
fn a_restart_on_every_day_equals_the_replay() {
    let (desk, days) = replayed();
    for day in days.chunks(1) {
        desk.deliver("inbox", day);
        desk.run("run --once");
    }
    desk.run("export --out live");
    desk.assert_same_tables("replayed", "live");
    desk.run("verify");
}

#[test]
fn one_thread_equals_many() {
    let desk = Desk::new(&format!("data.bars = 'simulated.parquet'\n{SETTINGS}"));
    desk.simulate(150, 80, 12);
    desk.run("replay --out one --threads 1");
    desk.run("replay --out many --threads 7");
    desk.assert_same_tables("one", "many");
    let (desk, _) = replayed();
    desk.run("replay --out one --threads 1 --set data.bars=simulated.parquet");
    desk.assert_same_tables("one", "replayed");
}

#[test]
fn later_bars_change_no_earlier_row() {
    let (desk, days) = replayed();
    let (kept, last) = (&days[..20], &days[19].0);
    desk.deliver("bars", kept);
    desk.run("replay --out removed");
    desk.deliver("bars", &desk.simulate(25, 95, 99)[81..]);
    write_opinions(&desk, &desk.simulate(2, 95, 99), 81);
    desk.run("replay --out changed");
    assert_ne!(desk.table("changed/daily"), desk.table("replayed/daily"));
    for name in desk
        .list("removed")
        .iter()
        .filter_map(|name| name.strip_suffix(".parquet"))
    {
        for folder in ["replayed", "changed"] {
            let mut rows = desk.table(&format!("{folder}/{name}"));
            rows.retain(|row| row["date"] <= *last);
            assert!(
                rows == desk.table(&format!("removed/{name}")),
                "{folder}/{name} differs"
            );
        }
    }
}
