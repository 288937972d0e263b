//! The real binary, killed at seeded moments.

use std::collections::BTreeMap;
use std::process::Stdio;
use std::time::Instant;

use rand::{RngExt, SeedableRng};

use crate::desk::Desk;

const SETTINGS: &str = "
forecast = { window = 20, refit_every = 3 }
data.start = 2015-02-02
portfolio.core.policy = 'heuristic'
portfolio.core.cash = 1e6
portfolio.even = { policy = 'equal', cash = 1e6 }
";

/// Takes every file from the outbox, as a consumer does. None may come twice.
fn consume(desk: &Desk, taken: &mut BTreeMap<String, String>) {
    for folder in ["outbox/core", "outbox/even"] {
        for name in desk
            .list(folder)
            .into_iter()
            .map(|name| format!("{folder}/{name}"))
        {
            assert!(
                taken.insert(name.clone(), desk.read(&name)).is_none(),
                "{name} is issued twice"
            );
            std::fs::remove_file(desk.path(&name)).unwrap();
        }
    }
}

/// Runs a warm-up and then three batches of days, each by `finish`. Gives the files and the tables.
fn run(
    days: &[(String, String)],
    is_reported: bool,
    mut finish: impl FnMut(&Desk, &mut BTreeMap<String, String>),
) -> (BTreeMap<String, String>, Vec<Vec<u8>>) {
    let fills = if is_reported {
        "execution.fill = 'reported'\nportfolio.core.broker.format = 'ibkr'"
    } else {
        "execution.fill = 'next_open'"
    };
    let desk = Desk::new(&format!("{SETTINGS}{fills}"));
    let mut taken = BTreeMap::new();
    desk.deliver("bars", &days[..22]);
    finish(&desk, &mut taken);
    for batch in days[22..].chunks(2) {
        let newest = taken
            .iter()
            .rfind(|(name, _)| name.contains("core") && name.ends_with("orders.csv"))
            .unwrap()
            .1;
        if is_reported {
            let filled = newest.replace("reference_price", "price").replace(
                &format!("\n{}", &newest.lines().nth(1).unwrap()[..10]),
                &format!("\n{}", batch[0].0),
            );
            desk.write(&format!("inbox/fills/{}.csv", batch[0].0), filled);
        }
        desk.deliver("inbox", batch);
        finish(&desk, &mut taken);
    }
    desk.run("export --out live");
    desk.run("verify");
    let tables = desk
        .list("live")
        .into_iter()
        .filter(|name| name.ends_with(".parquet"));
    (
        taken,
        tables
            .map(|name| std::fs::read(desk.path("live").join(name)).unwrap())
            .collect(),
    )
}

#[test]
fn a_kill_at_any_moment_loses_tears_and_repeats_nothing() {
    let wanted: u32 =
        std::env::var("REBALANCERD_TEST_KILLS").map_or(40, |kills| kills.parse().unwrap());
    let days = Desk::new("").simulate(6, 28, 3);
    let mut times = Vec::new();
    let unbroken = [false, true].map(|is_reported| {
        run(&days, is_reported, |desk, taken| {
            let began = Instant::now();
            desk.run("run --once");
            times.push(began.elapsed());
            consume(desk, taken);
        })
    });
    let (mut random, mut kills) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), 0);
    for round in 0..1000 {
        let mut usual = times.iter().cycle();
        let broken = run(&days, round % 2 == 1, |desk, taken| {
            let usual = *usual.next().unwrap();
            for _ in 0..4 {
                let mut child = desk
                    .command("run --once")
                    .stdout(Stdio::null())
                    .stderr(Stdio::null())
                    .spawn()
                    .unwrap();
                std::thread::sleep(usual.mul_f64(random.random_range(0.05..0.9)));
                child.kill().unwrap();
                let status = child.wait().unwrap();
                assert!(status.code().is_none_or(|code| code == 0), "{status}");
                kills += u32::from(status.code().is_none());
                consume(desk, taken);
            }
            desk.run("run --once");
            consume(desk, taken);
        });
        assert!(broken == unbroken[round % 2], "round {round} differs");
        if kills >= wanted && round > 0 {
            break;
        }
    }
    println!("{kills} kills");
    assert!(kills >= wanted);
}
