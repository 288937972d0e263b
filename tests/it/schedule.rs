//! The daemon and the clock: downloads, half-written files, and systemd.

use std::os::unix::net::UnixDatagram;

use jiff::ToSpan;
use jiff::civil::Date;

use crate::desk::Desk;
use crate::running::{Running, wait_for};

/// A market that closes as each day begins in UTC, and that is booked up to `behind` days ago.
fn desk(behind: i32, daemon: &str) -> (Desk, Date) {
    let today = jiff::tz::TimeZone::UTC
        .to_datetime(jiff::Timestamp::now())
        .date();
    let desk = Desk::new(&format!(
        "data.calendar = '24/7'\ndata.close_time = '00:00'\nportfolio.p.policy = 'equal'\n[daemon]\nlisten = '127.0.0.1:0'\n{daemon}"
    ));
    desk.write(
        "bars/first.csv",
        format!("date,symbol,close\n{},A,10\n", today - behind.days()),
    );
    (desk, today)
}

#[test]
fn the_download_command_gets_its_days_as_arguments_and_is_retried() {
    let (desk, today) = desk(
        2,
        "fetch = { command = ['sh', 'get.sh', '{since}', '{date}', '{inbox}', '$(x); y'], delay_minutes = 0, retry_seconds = 0 }",
    );
    desk.write("get.sh", "echo \"$4\" >> calls; [ $(wc -l < calls) = 2 ] || exit 3\nprintf 'date,symbol,close\\n%s,A,10\\n%s,A,11\\n' $1 $2 > \"$3/got.csv\"");
    desk.fail(
        "run --once",
        0,
        &["attempt 1", "exit status: 3", &format!("booked {today}")],
    );
    assert_eq!(desk.read("calls"), "$(x); y\n".repeat(2));
    desk.run("run --once");
    assert_eq!(desk.read("calls").lines().count(), 2);
}

#[test]
fn a_download_that_hangs_is_stopped_and_shows_in_the_metrics() {
    let (desk, _) = desk(
        2,
        "fetch = { command = ['sh', '-c', 'sleep 60; : my-key'], delay_minutes = 0, timeout_seconds = 0.2, retries = 1, retry_seconds = 0 }",
    );
    desk.fail("run --once", 1, &["attempt 2", "was stopped after 0.2 s"]);
    let daemon = Running::start(&desk);
    assert_eq!(
        daemon.metric("last_day_events{kind=\"fetch_failed\",portfolio=\"\"}"),
        Some(2.0)
    );
    assert!(daemon.metric("data_late_seconds").unwrap() > 20.0 * 3600.0);
    desk.run("export --out live");
    assert!(!(desk.read("live/summary.json") + &desk.read("daemon.log")).contains("my-key"));
}

#[test]
fn a_day_is_not_booked_before_its_close() {
    let (desk, today) = desk(0, "");
    desk.write(
        "inbox/early.csv",
        format!("date,symbol,close\n{},A,10\n", today + 1.day()),
    );
    desk.fail("run --once --set data.close_time='23:59:59' --set data.time_zone=Asia/Tokyo --set data.bars=inbox/early.csv", 2, &["has not closed"]);
    desk.fail("run --once", 0, &["has not closed yet"]);
    assert_eq!(desk.list("outbox/p").len(), 2);
}

#[test]
fn a_day_that_lacks_a_few_bars_waits_until_its_cutoff() {
    for (cutoff_minutes, is_booked) in [(5000, false), (60, true)] {
        let (desk, today) = desk(
            3,
            &format!(
                "cutoff_minutes = {cutoff_minutes}\nmin_coverage = 0.5\nsettle_seconds = 0\nunfinished_seconds = 0"
            ),
        );
        desk.write(
            "bars/second.csv",
            desk.read("bars/first.csv").replace(",A,", ",B,"),
        );
        desk.write(
            "inbox/half.csv",
            format!("date,symbol,close\n{},A,10\n", today - 2.days()),
        );
        let daemon = Running::start(&desk);
        wait_for("a verdict", || {
            daemon
                .get("/v1/status")
                .1
                .contains(if is_booked {
                    "\"waiting_files\":0"
                } else {
                    "1 of 2 have arrived, and not B"
                })
                .then_some(())
        });
        assert_eq!(desk.list("outbox/p").len(), if is_booked { 4 } else { 2 });
    }
}

#[test]
fn a_catch_up_with_a_file_for_each_symbol_waits_while_files_keep_coming() {
    let (desk, today) = desk(3, "settle_seconds = 0\nunfinished_seconds = 600");
    desk.write(
        "bars/second.csv",
        desk.read("bars/first.csv").replace(",A,", ",B,"),
    );
    let daemon = Running::start(&desk);
    let [first, second] = [2, 1].map(|back| today - back.days());
    let deliver = |name: &str, rows: String| {
        desk.write("inbox/next.tmp", format!("date,close\n{rows}"));
        std::fs::rename(
            desk.path("inbox/next.tmp"),
            desk.path(&format!("inbox/{name}")),
        )
        .unwrap();
    };
    let await_log = |words: String| {
        wait_for(&words, || {
            desk.read("daemon.log").contains(&words).then_some(())
        })
    };
    deliver("A.csv", format!("{first},10\n"));
    await_log(format!("{first} waits for more bars"));
    deliver("A.csv", format!("{second},10\n"));
    await_log(format!("the bars of {first} left the inbox"));
    deliver("A.csv", format!("{first},10\n{second},10\n"));
    wait_for("the first day", || {
        daemon
            .get("/v1/status")
            .1
            .contains(&format!("{first} waits"))
            .then_some(())
    });
    // A restore numbers the files that have one name.
    deliver("B.csv.~1~", format!("{first},10\n{second},10\n"));
    await_log(format!("booked {second}: bars 2"));
    assert!(
        desk.read("daemon.log")
            .contains(&format!("booked {first}: bars 2"))
    );
}

#[test]
fn a_half_written_file_waits_for_its_end() {
    let (desk, today) = desk(1, "settle_seconds = 0\nunfinished_seconds = 600");
    let daemon = Running::start(&desk);
    for part in ["date,sym".into(), format!("date,symbol,close\n{today},A,1")] {
        desk.write("inbox/slow.csv", part);
        std::thread::sleep(std::time::Duration::from_millis(300));
        assert_eq!(
            desk.list("inbox"),
            [
                "fills",
                "positions",
                "signals",
                "slow.csv",
                "targets",
                "views"
            ]
        );
    }
    desk.write(
        "inbox/slow.csv",
        format!("date,symbol,close\n{today},A,10.5\n"),
    );
    daemon.wait_until_booked(&today.to_string());
    assert!(
        desk.run(&format!("explain {today} A"))
            .contains("closed at 10.5")
    );
}

#[test]
fn systemd_is_told_of_readiness_and_life_and_logs_can_be_json() {
    let (desk, _) = desk(0, "");
    let socket = UnixDatagram::bind(desk.path("notify")).unwrap();
    socket
        .set_read_timeout(Some(std::time::Duration::from_secs(120)))
        .unwrap();
    let mut child = desk
        .command("run --json-logs")
        .env("NOTIFY_SOCKET", desk.path("notify"))
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    let (mut heard, mut buffer) = (String::new(), [0; 100]);
    while let Ok(length) = socket.recv(&mut buffer) {
        heard += &String::from_utf8_lossy(&buffer[..length]);
        if heard.contains("READY=1\nWATCHDOG=1") {
            break;
        }
    }
    child.kill().unwrap();
    let log = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(heard.contains("READY=1\nWATCHDOG=1"), "{heard}");
    assert!(
        log.lines().count() > 1
            && log.lines().all(|line| {
                serde_json::from_str::<serde_json::Value>(line).unwrap()["message"].is_string()
            })
    );
}
