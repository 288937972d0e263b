//! A stand-in for Alpaca, on loopback. It keeps an account and a clock, and enforces Alpaca's rules.
//!
//! The simulation of a desk uses it too, so it depends on nothing else in these tests.

mod account;
mod api;
mod market_data;
pub mod server;

use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};

pub use account::{Account, Fate, Quote, new_york};
use server::{Answer, Request, Server};

pub const KEY_ID: &str = "PKSTANDIN0123456789";
pub const KEY_SECRET: &str = "stand0in0secret0that0nobody0may0see";
const REQUESTS_PER_MINUTE: usize = 200;

/// What goes wrong with one request.
#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    /// The request is not carried out, and gets this answer.
    Before(Answer),
    /// The request is carried out, and gets this answer all the same.
    After(Answer),
}

pub type Faults = Box<dyn FnMut(&Request) -> Option<Fault> + Send>;

pub struct State {
    pub account: Account,
    pub faults: Faults,
    /// A page of any list has at most this many rows.
    pub page_limit: usize,
    /// Each request that was answered by the rules, with its answer.
    pub traffic: Vec<Value>,
    /// Whether a request has been left without an answer.
    pub is_hanging: bool,
    /// The minute of the broker's clock, and the requests that it has had.
    requests_in_minute: (i64, usize),
}

pub struct StandIn {
    state: Arc<Mutex<State>>,
    server: Server,
}

impl StandIn {
    pub fn start(account: Account) -> Self {
        let state = Arc::new(Mutex::new(State {
            account,
            faults: Box::new(|_| None),
            page_limit: usize::MAX,
            traffic: Vec::new(),
            is_hanging: false,
            requests_in_minute: (0, 0),
        }));
        let shared = state.clone();
        let server = Server::start(move |request| shared.lock().unwrap().answer(request));
        Self { state, server }
    }

    pub fn url(&self) -> String {
        self.server.url()
    }

    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

impl State {
    fn answer(&mut self, request: &Request) -> Answer {
        let answer = match (self.faults)(request) {
            Some(Fault::Before(answer)) => answer,
            Some(Fault::After(answer)) => {
                self.answer_by_the_rules(request);
                answer
            }
            None => self.answer_by_the_rules(request),
        };
        self.is_hanging |= answer == Answer::Hang;
        answer
    }

    fn answer_by_the_rules(&mut self, request: &Request) -> Answer {
        let has_keys = request.header("apca-api-key-id") == Some(KEY_ID)
            && request.header("apca-api-secret-key") == Some(KEY_SECRET);
        let (status, body) = if !has_keys {
            (401, json!({"message": "unauthorized."}))
        } else if self.is_beyond_rate() {
            (429, json!({"message": "too many requests."}))
        } else {
            match request.path.as_str() {
                "/v2/stocks/bars" => market_data::bars(&self.account, request, self.page_limit),
                "/v1/corporate-actions" => {
                    market_data::actions(&self.account, request, self.page_limit)
                }
                _ => api::answer(&mut self.account, request, self.page_limit),
            }
        };
        self.traffic.push(json!({
            "method": request.method,
            "path": request.path,
            "query": request.query,
            "body": serde_json::from_str::<Value>(&request.body).ok(),
            "status": status,
            "reply": body,
        }));
        let text = if status == 204 {
            String::new()
        } else {
            body.to_string()
        };
        Answer::reply(status, &text)
    }

    /// A refusal moves the clock to the next minute, as if the client had waited for it.
    fn is_beyond_rate(&mut self) -> bool {
        let minute = self.account.now.as_second() / 60;
        if self.requests_in_minute.0 != minute {
            self.requests_in_minute = (minute, 0);
        }
        self.requests_in_minute.1 += 1;
        let is_beyond = self.requests_in_minute.1 > REQUESTS_PER_MINUTE;
        if is_beyond {
            self.account.now += jiff::SignedDuration::from_mins(1);
        }
        is_beyond
    }
}
