//! The product on real bars. `docs/development.md` says where they come from.

use crate::desk::{Desk, days_of, number, real};
use crate::running::Running;

#[test]
#[ignore = "needs real data"]
fn twenty_real_days_give_twenty_order_files_and_the_metrics_follow() {
    let desk = Desk::new(
        "daemon = { listen = '127.0.0.1:0', settle_seconds = 0.05 }\nportfolio.core.max_weight = 0.1",
    );
    let days = days_of(&real("data/us30.parquet"));
    // These include Apple's split of 2014-06-09.
    let first = days
        .iter()
        .position(|(date, _)| date == "2014-06-02")
        .unwrap();
    desk.deliver("bars", &days[first - 600..first]);
    let daemon = Running::start(&desk);
    for day in days[first..first + 20].chunks(1) {
        let before = desk.list("outbox/core").len();
        desk.deliver("inbox", day);
        daemon.wait_until_booked(&day[0].0);
        assert!(
            desk.read(&format!("outbox/core/{}.orders.csv", day[0].0))
                .lines()
                .count()
                > 10
        );
        desk.run(
            "export --out live --set output.tables=['daily','weights','orders','fills','forecasts','fits']",
        );
        let nav = number(desk.table("live/daily").last().unwrap(), "nav");
        assert_eq!(daemon.metric("nav{portfolio=\"core\"}"), Some(nav));
        assert!(desk.list("outbox/core").len() >= before + 2);
    }
    let live = |name: &&String| name.ends_with(".orders.csv") && name.as_str() > "2014-06-02";
    assert_eq!(desk.list("outbox/core").iter().filter(live).count(), 20);
    assert_eq!(
        daemon.metric("events_total{kind=\"split\",portfolio=\"core\"}"),
        Some(1.0)
    );
    assert!(daemon.terminate().success());
}
