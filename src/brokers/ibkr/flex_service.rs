//! Interactive Brokers' Flex Web Service, version 3. A statement is asked for, and then polled for.

use std::path::Path;
use std::time::Duration;

use ureq::http::Method;

use super::flex_xml::FlexResponse;
use crate::error::{Error, Result};
use crate::remote::{Client, Network, Secret};

const DEFAULT_URL: &str = "https://ndcdyn.interactivebrokers.com/AccountManagement/FlexWebService";
const SEND_REQUEST: &str = "/SendRequest";
const GET_STATEMENT: &str = "/GetStatement";
/// The errors that say that the service is busy, or that we are too quick.
const BUSY_CODES: [u32; 3] = [1009, 1018, 1019];
/// The errors that say that the statement's data are not there yet.
const NOT_READY_CODES: [u32; 6] = [1003, 1004, 1005, 1006, 1007, 1008];
/// The errors that say that the token has expired, is for another address, or is wrong.
const TOKEN_CODES: [u32; 3] = [1012, 1013, 1015];
/// The error that follows too many failed requests. Each further request prolongs it.
const LOCKOUT_CODE: u32 = 1025;
/// The service takes ten requests a minute, so a busy one is asked this many `retry_seconds` apart.
const POLL_SPACING: f64 = 7.0;
/// A large statement takes minutes to make.
const MOST_POLLS: u32 = 40;

pub(crate) struct FlexService<'a> {
    client: Client<'a>,
    token: Secret,
}

pub(crate) enum FlexOutcome {
    Statement(String),
    /// The statement comes overnight. This has the service's words.
    NotReady(String),
    /// The service has failed. It counts such failures toward a lockout.
    Failed(Error),
    /// The token is not accepted, and asking again would not help.
    LockedOut(Error),
}

impl<'a> FlexService<'a> {
    pub fn new(url: Option<&str>, token_file: &Path, network: Network<'a>) -> Result<Self> {
        let [token] = Secret::read(token_file, "one line, the Flex Web Service's token")?;
        let secrets = vec![(None, token.clone())];
        let client = Client::new(url.unwrap_or(DEFAULT_URL), secrets, network)?;
        Ok(Self { client, token })
    }

    pub fn fetch(&self, query_id: &str) -> Result<FlexOutcome> {
        let mut text = self.ask(SEND_REQUEST, query_id)?;
        // The answer also names an address for the statement, but the token goes only to ours.
        if let Some(code) = FlexResponse::parse(&text).and_then(|response| response.reference_code)
        {
            text = self.ask(GET_STATEMENT, &code)?;
        }
        let Some(response) = FlexResponse::parse(&text) else {
            return Ok(FlexOutcome::Statement(text));
        };
        let words = format!(
            "the query {query_id} is answered with {}",
            response.describe()
        );
        let error = |remedy: &str| self.client.error("", &format!("{words}{remedy}"));
        Ok(match response.error_code {
            Some(code) if NOT_READY_CODES.contains(&code) => FlexOutcome::NotReady(words),
            Some(code) if TOKEN_CODES.contains(&code) => {
                FlexOutcome::LockedOut(error("; put a new token in broker.key_file, and restart"))
            }
            Some(LOCKOUT_CODE) => FlexOutcome::LockedOut(error(
                "; each request prolongs that, so the daemon makes none until the next close or a restart",
            )),
            _ => FlexOutcome::Failed(error("")),
        })
    }

    /// Asks until the service is no longer busy, or the polls are used up.
    fn ask(&self, path: &str, id: &str) -> Result<String> {
        let query = [("t", self.token.expose()), ("q", id), ("v", "3")];
        let mut attempt = 0;
        loop {
            let reply = self.client.send(Method::GET, path, &query)?;
            if !reply.status.is_success() {
                return Err(self.client.refusal(path, &reply));
            }
            let code = FlexResponse::parse(&reply.text).and_then(|response| response.error_code);
            let is_busy = code.is_some_and(|code| BUSY_CODES.contains(&code));
            if !is_busy || attempt == MOST_POLLS {
                return Ok(reply.text);
            }
            let network = &self.client.network;
            let seconds = POLL_SPACING * network.settings.retry_seconds;
            network.pause(Duration::from_secs_f64(seconds))?;
            attempt += 1;
        }
    }
}
