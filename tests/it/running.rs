//! A daemon that a test has started.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::desk::Desk;

pub struct Running {
    child: Child,
    pub address: String,
    /// The content of the desk's file `token`, if it has one.
    token: String,
}

/// Polls until `check` gives something. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_for<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(
            began.elapsed() < Duration::from_secs(120),
            "gave up waiting for {what}"
        );
        std::thread::sleep(Duration::from_millis(10));
    }
}

impl Running {
    pub fn start(desk: &Desk) -> Self {
        let log = std::fs::File::create(desk.path("daemon.log")).unwrap();
        let mut running = Self {
            child: desk.command("run").stderr(log).spawn().unwrap(),
            address: String::new(),
            token: std::fs::read_to_string(desk.path("token")).unwrap_or_default(),
        };
        running.address = wait_for("the daemon to listen", || {
            let log = desk.read("daemon.log");
            assert!(running.child.try_wait().unwrap().is_none(), "{log}");
            Some(
                log.split_once("listening on http://")?
                    .1
                    .split_once('\n')?
                    .0
                    .to_owned(),
            )
        });
        wait_for("the daemon to be ready", || {
            (running.get("/readyz").0 == 200).then_some(())
        });
        running
    }

    /// The status and body of a response.
    pub fn get(&self, route: &str) -> (u16, String) {
        self.get_with(
            route,
            &format!("Authorization: Bearer {}", self.token.trim()),
        )
    }

    pub fn get_with(&self, route: &str, header: &str) -> (u16, String) {
        self.send(&format!("GET {route} HTTP/1.0\r\n{header}\r\n\r\n"))
    }

    pub fn post(&self, route: &str, token: &str, body: &str) -> (u16, String) {
        self.send(&format!(
            "POST {route} HTTP/1.0\r\nAuthorization: Bearer {token}\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        ))
    }

    pub fn send(&self, request: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(self.address.replace("0.0.0.0", "127.0.0.1")).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        // A refusal may close the connection before the body has been read.
        stream.read_to_string(&mut response).ok();
        response
            .split_once("\r\n\r\n")
            .map_or((0, String::new()), |(head, body)| {
                (head[9..12].parse().unwrap(), body.to_owned())
            })
    }

    /// The value of one series, named without its prefix.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let (_, text) = self.get("/metrics");
        text.lines().find_map(|line| {
            line.strip_prefix("rebalancerd_")?
                .strip_prefix(series)?
                .strip_prefix(' ')?
                .parse()
                .ok()
        })
    }

    pub fn wait_until_booked(&self, date: &str) {
        let midnight = format!("{date}T00:00Z")
            .parse::<jiff::Timestamp>()
            .unwrap()
            .as_second() as f64;
        wait_for(date, || {
            self.metric("last_day_timestamp_seconds")
                .filter(|&found| found == midnight)
        });
    }

    pub fn terminate(mut self) -> ExitStatus {
        let signal = Command::new("sh")
            .args(["-c", "kill -TERM $0", &self.child.id().to_string()])
            .status();
        assert!(signal.unwrap().success());
        self.child.wait().unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
