//! An HTTP client for one service.
//!
//! It follows no redirect, since the keys would go along. And it takes the keys out of all that the
//! service sends, so that an echo of them reaches no log or file.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use ureq::http::{HeaderMap, Method, Response, StatusCode};
use ureq::tls::TlsConfig;
use ureq::{Agent, Body, Proxy, RequestBuilder};

use super::secret::Secret;
use super::{Address, NetworkSettings};
use crate::error::{Error, Result};

const MINUTE: Duration = Duration::from_secs(60);
/// A pause is slept in steps of this length, so that it can be cut short.
const PAUSE_STEP: Duration = Duration::from_millis(50);
/// A message quotes this many characters of a reply.
const QUOTED_CHARACTERS: usize = 200;

/// How the network may be used.
#[derive(Clone, Copy)]
pub(crate) struct Network<'a> {
    pub settings: &'a NetworkSettings,
    /// Gives false once the process has been asked to stop.
    pub keep_running: &'a dyn Fn() -> bool,
}

impl<'a> Network<'a> {
    /// For a command that a signal simply ends.
    pub fn of_command(settings: &'a NetworkSettings) -> Self {
        Self {
            settings,
            keep_running: &|| true,
        }
    }

    /// Fails if the process is asked to stop meanwhile.
    pub fn pause(&self, duration: Duration) -> Result<()> {
        let end = Instant::now() + duration;
        while (self.keep_running)() {
            let left = end.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Ok(());
            }
            std::thread::sleep(left.min(PAUSE_STEP));
        }
        Err(Error::failure("stopped with the daemon"))
    }

    /// The pause after the attempt of this number, which counts from 0.
    pub fn backoff(&self, attempt: u32) -> Duration {
        let first = Duration::from_secs_f64(self.settings.retry_seconds);
        first.saturating_mul(1 << attempt.min(16)).min(MINUTE)
    }
}

pub(crate) struct Reply {
    pub status: StatusCode,
    pub text: String,
    /// How long the service asks us to wait.
    wait: Option<Duration>,
}

impl Reply {
    /// The status, and the service's own words in quotes.
    pub fn describe(&self) -> String {
        let json: serde_json::Value = serde_json::from_str(&self.text).unwrap_or_default();
        let message = json["message"].as_str().unwrap_or(self.text.trim());
        let beginning: String = message.chars().take(QUOTED_CHARACTERS).collect();
        format!("{} {beginning:?}", self.status.as_u16())
    }
}

pub(crate) struct Client<'a> {
    agent: Agent,
    pub address: Address,
    /// Each secret, with the header that it is sent in, if any.
    secrets: Vec<(Option<&'static str>, Secret)>,
    pub network: Network<'a>,
    rate_limit: RefCell<RateLimit>,
}

impl<'a> Client<'a> {
    pub fn new(
        url: &str,
        secrets: Vec<(Option<&'static str>, Secret)>,
        network: Network<'a>,
    ) -> Result<Self> {
        let address = Address::parse(url).map_err(|rule| Error::input(format!("url {rule}")))?;
        #[expect(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds far faster than aws-lc"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider);
        let proxy = if address.is_loopback {
            None
        } else {
            Proxy::try_from_env()
        };
        let timeout = Duration::from_secs_f64(network.settings.timeout_seconds);
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .proxy(proxy)
            .timeout_global(Some(timeout))
            .max_redirects(0)
            .http_status_as_error(false)
            .user_agent(concat!("rebalancerd/", env!("CARGO_PKG_VERSION")));
        Ok(Self {
            agent: config.build().new_agent(),
            address,
            secrets,
            network,
            rate_limit: RefCell::new(RateLimit::new(network.settings.requests_per_minute)),
        })
    }

    pub fn get_json<T: DeserializeOwned>(&self, path: &str, query: &[(&str, &str)]) -> Result<T> {
        let reply = self.send(Method::GET, path, query)?;
        self.json_of(path, &reply)
    }

    /// Fails unless the reply is a success.
    pub fn json_of<T: DeserializeOwned>(&self, path: &str, reply: &Reply) -> Result<T> {
        if !reply.status.is_success() {
            return Err(self.refusal(path, reply));
        }
        serde_json::from_str(&reply.text).map_err(|cause| {
            let cause: String = cause.to_string().chars().take(QUOTED_CHARACTERS).collect();
            self.error(path, &format!("the reply is not as documented ({cause})"))
        })
    }

    pub fn refusal(&self, path: &str, reply: &Reply) -> Error {
        let remedy = match reply.status.as_u16() {
            300..=399 => "; keys follow no redirect, so set url to the right address",
            401 | 403 => "; check the keys, and that they are for this address",
            _ => "",
        };
        self.error(path, &format!("the answer is {}{remedy}", reply.describe()))
    }

    pub fn error(&self, path: &str, cause: &str) -> Error {
        Error::failure(self.without_secrets(&format!("{}{path}: {cause}", self.address)))
    }

    /// Makes a request that does no harm if it is repeated, and repeats it after a failure that may pass.
    pub fn send(&self, method: Method, path: &str, query: &[(&str, &str)]) -> Result<Reply> {
        let mut attempt = 0;
        loop {
            let outcome = self.send_once(&method, path, query, "");
            let may_pass = outcome.as_ref().map_or(true, |reply| {
                reply.status.is_server_error() || reply.status == StatusCode::TOO_MANY_REQUESTS
            });
            if !may_pass || attempt == self.network.settings.retries {
                return outcome;
            }
            self.pause_after(attempt, outcome.ok().as_ref())?;
            attempt += 1;
        }
    }

    /// Waits before a retry, for as long as the service has asked if that is longer.
    pub fn pause_after(&self, attempt: u32, reply: Option<&Reply>) -> Result<()> {
        let asked = reply.and_then(|reply| reply.wait).unwrap_or_default();
        self.network.pause(asked.max(self.network.backoff(attempt)))
    }

    /// After an error, the service may or may not have had the request. Only a POST has the `json` as its body.
    pub fn send_once(
        &self,
        method: &Method,
        path: &str,
        query: &[(&str, &str)],
        json: &str,
    ) -> Result<Reply> {
        let wait = self.rate_limit.borrow_mut().reserve(Instant::now());
        self.network.pause(wait)?;
        let url = format!("{}{path}", self.address);
        let response = match *method {
            Method::POST => {
                let request = self.completed(self.agent.post(url), query);
                request.content_type("application/json").send(json)
            }
            Method::DELETE => self.completed(self.agent.delete(url), query).call(),
            _ => self.completed(self.agent.get(url), query).call(),
        };
        let reply = response.and_then(|response| self.read(response));
        reply.map_err(|cause| {
            let cause = match cause {
                ureq::Error::Timeout(_) => "no reply within daemon.network.timeout_seconds".into(),
                ureq::Error::BodyExceedsLimit(_) => {
                    "the reply is beyond daemon.network.max_reply_bytes".into()
                }
                other => format!("no reply ({other})"),
            };
            self.error(path, &cause)
        })
    }

    /// Adds the keys and the query.
    fn completed<B>(
        &self,
        mut builder: RequestBuilder<B>,
        query: &[(&str, &str)],
    ) -> RequestBuilder<B> {
        for (header, secret) in &self.secrets {
            if let Some(header) = header {
                builder = builder.header(*header, secret.expose());
            }
        }
        builder.query_pairs(query.iter().copied())
    }

    fn read(&self, mut response: Response<Body>) -> Result<Reply, ureq::Error> {
        let limit = self.network.settings.max_reply_bytes;
        let bytes = response
            .body_mut()
            .with_config()
            .limit(limit)
            .read_to_vec()?;
        let is_throttled = response.status() == StatusCode::TOO_MANY_REQUESTS;
        Ok(Reply {
            status: response.status(),
            text: self.without_secrets(&String::from_utf8_lossy(&bytes)),
            wait: asked_wait(response.headers(), is_throttled, Timestamp::now()),
        })
    }

    fn without_secrets(&self, text: &str) -> String {
        let secrets = self.secrets.iter();
        secrets.fold(text.into(), |text, (_, secret)| {
            text.replace(secret.expose(), "[key]")
        })
    }
}

/// The wait that `Retry-After` gives, or after too many requests `X-RateLimit-Reset`, up to a minute.
fn asked_wait(headers: &HeaderMap, is_throttled: bool, now: Timestamp) -> Option<Duration> {
    let number = |name: &str| headers.get(name)?.to_str().ok()?.parse::<i64>().ok();
    let seconds = match number("retry-after") {
        Some(seconds) => seconds,
        None if is_throttled => number("x-ratelimit-reset")?.saturating_sub(now.as_second()),
        None => return None,
    };
    Some(Duration::from_secs(seconds.try_into().ok()?).min(MINUTE))
}

/// Keeps the requests of any one minute within a limit.
struct RateLimit {
    per_minute: usize,
    /// When the latest requests were made, oldest first.
    times: VecDeque<Instant>,
}

impl RateLimit {
    fn new(per_minute: u32) -> Self {
        Self {
            per_minute: per_minute as usize,
            times: VecDeque::new(),
        }
    }

    /// Counts a request, and gives the time that it must wait.
    fn reserve(&mut self, now: Instant) -> Duration {
        let mut time = now;
        if self.times.len() == self.per_minute
            && let Some(oldest) = self.times.pop_front()
        {
            time = time.max(oldest + MINUTE);
        }
        self.times.push_back(time);
        time - now
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_minute_has_more_requests_than_the_limit() {
        let mut limit = RateLimit::new(3);
        let start = Instant::now();
        let mut now = start;
        let mut seconds = Vec::new();
        for _ in 0..7 {
            now += limit.reserve(now);
            seconds.push((now - start).as_secs());
            now += Duration::from_secs(1);
        }
        assert_eq!(seconds, [0, 1, 2, 60, 61, 62, 120]);
    }

    #[test]
    fn a_throttled_request_waits_for_the_reset_and_no_longer_than_a_minute() {
        let now = Timestamp::from_second(1_000).unwrap();
        for (reset, wait) in [("1020", Some(20)), ("9000", Some(60)), ("900", None)] {
            let mut headers = HeaderMap::new();
            headers.insert("x-ratelimit-reset", reset.parse().unwrap());
            assert_eq!(
                asked_wait(&headers, true, now),
                wait.map(Duration::from_secs)
            );
        }
    }

    #[test]
    fn each_pause_is_twice_the_last_up_to_a_minute() {
        let settings = NetworkSettings::default();
        let network = Network::of_command(&settings);
        let seconds = [0, 1, 5, 6, 100].map(|attempt| network.backoff(attempt).as_secs());
        assert_eq!(seconds, [1, 2, 32, 60, 60]);
    }
}
