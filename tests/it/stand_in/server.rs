//! Just enough of an HTTP server, on loopback, to answer a client or to fail it in any way.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub struct Request {
    pub method: String,
    pub path: String,
    pub query: BTreeMap<String, String>,
    /// The headers, by their names in lower case.
    headers: BTreeMap<String, String>,
    pub body: String,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// A status, further header lines, and a body.
    Reply(u16, String, String),
    /// The connection is closed without a reply.
    Close,
    /// No reply comes until the client gives up.
    Hang,
}

impl Answer {
    pub fn reply(status: u16, body: &str) -> Self {
        Self::Reply(status, String::new(), body.into())
    }
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.get(name).map(String::as_str)
    }

    fn read(reader: &mut impl BufRead) -> Option<Self> {
        let mut lines = reader.lines();
        let first = lines.next()?.ok()?;
        let mut words = first.split(' ');
        let method = words.next()?.to_owned();
        let target = words.next()?;
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
        let mut headers = BTreeMap::new();
        while let Some((name, value)) = lines.next()?.ok()?.split_once(':') {
            headers.insert(name.to_lowercase(), value.trim().to_owned());
        }
        let length = headers
            .get("content-length")
            .map_or(0, |text| text.parse().unwrap());
        let mut body = String::new();
        reader.take(length).read_to_string(&mut body).ok()?;
        Some(Self {
            method,
            path: path.into(),
            query: pairs
                .map(|(name, value)| (name.into(), percent_decoded(value)))
                .collect(),
            headers,
            body,
        })
    }
}

fn percent_decoded(text: &str) -> String {
    let mut parts = text.split('%');
    let mut decoded = parts.next().unwrap_or_default().replace('+', " ");
    for part in parts {
        decoded.push(u8::from_str_radix(&part[..2], 16).unwrap().into());
        decoded += &part[2..].replace('+', " ");
    }
    decoded
}

/// It stops listening when it is dropped.
pub struct Server {
    address: SocketAddr,
    is_stopped: Arc<AtomicBool>,
}

impl Server {
    pub fn start(answer: impl Fn(&Request) -> Answer + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            address: listener.local_addr().unwrap(),
            is_stopped: Arc::default(),
        };
        let is_stopped = server.is_stopped.clone();
        let answer = Arc::new(answer);
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                if is_stopped.load(Ordering::SeqCst) {
                    return;
                }
                let answer = answer.clone();
                std::thread::spawn(move || serve(&stream, &*answer));
            }
        });
        server
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::SeqCst);
        TcpStream::connect(self.address).ok();
    }
}

fn serve(mut stream: &TcpStream, answer: &dyn Fn(&Request) -> Answer) {
    stream.set_nodelay(true).ok();
    let mut reader = BufReader::new(stream);
    while let Some(request) = Request::read(&mut reader) {
        match answer(&request) {
            Answer::Reply(status, headers, body) => {
                let length = body.len();
                let text = format!(
                    "HTTP/1.1 {status} -\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
                );
                stream.write_all(text.as_bytes()).ok();
            }
            Answer::Close => return,
            Answer::Hang => {}
        }
    }
}
