//! Accepts connections, with limits on their number and their time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

const MAX_CONNECTIONS: usize = 256;
/// The pause after a connection could not be accepted.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_secs(1);

struct Connection {
    task: JoinHandle<()>,
    has_sent_request: Arc<AtomicBool>,
}

pub(super) async fn serve(listener: TcpListener, router: Router, timeout: Duration) {
    let mut oldest_first: Vec<Connection> = Vec::new();
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(cause) => {
                tracing::warn!("cannot accept a connection: {cause}");
                tokio::time::sleep(ACCEPT_RETRY_DELAY).await;
                continue;
            }
        };
        make_room(&mut oldest_first).await;
        oldest_first.push(Connection::start(stream, router.clone(), timeout));
    }
}

/// At the limit, closes the oldest idle connection, or else the oldest. So a probe never has to wait.
async fn make_room(oldest_first: &mut Vec<Connection>) {
    oldest_first.retain(|connection| !connection.task.is_finished());
    if oldest_first.len() >= MAX_CONNECTIONS {
        let idle = oldest_first.iter().position(Connection::is_idle);
        let closed = oldest_first.remove(idle.unwrap_or(0));
        closed.task.abort();
        closed.task.await.ok();
    }
}

impl Connection {
    /// A connection carries one request, and ends after twice `timeout` at the latest.
    fn start(stream: TcpStream, router: Router, timeout: Duration) -> Self {
        let has_sent_request = Arc::new(AtomicBool::new(false));
        let flag = has_sent_request.clone();
        let routes = TowerToHyperService::new(router);
        let service = service_fn(move |request| {
            flag.store(true, Ordering::Relaxed);
            routes.call(request)
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(timeout)
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service);
        let task = tokio::spawn(async move {
            tokio::time::timeout(2 * timeout, connection).await.ok();
        });
        Self {
            task,
            has_sent_request,
        }
    }

    fn is_idle(&self) -> bool {
        !self.has_sent_request.load(Ordering::Relaxed)
    }
}
