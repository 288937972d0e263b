//! The daemon's HTTP routes, and who may use them.

mod server;
mod token;
mod upload;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::{Path, Request, State};
use axum::http::{Method, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use jiff::civil::Date;
use serde_json::json;
use tokio::net::TcpListener;

use token::Token;
use upload::Cargo;

use super::board::Board;
use super::schedule::Schedule;
use super::tally::Tally;
use crate::engine::tables::Table;
use crate::error::{Error, Result};
use crate::report::Status;
use crate::settings::Settings;
use crate::store::Ledger;

const PAGE_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

struct Service {
    settings: Settings,
    schedule: Schedule,
    calendar_end: Option<Date>,
    token: Option<Token>,
    board: Arc<Board>,
}

/// An address that has been taken, and is not yet served.
pub(super) struct Server(TcpListener, Arc<Service>);

struct Refusal(StatusCode, String);

type Shared = State<Arc<Service>>;

impl Server {
    pub async fn bind(settings: &Settings, board: Arc<Board>) -> Result<Self> {
        let (address, token) = (settings.values.daemon.listen, Token::read(settings)?);
        let calendar_end = settings
            .calendar()?
            .and_then(|calendar| calendar.valid_through);
        let service = Service {
            settings: settings.clone(),
            schedule: super::schedule(settings)?,
            calendar_end,
            token,
            board,
        };
        let refused = |cause| {
            Error::failure(format!(
                "cannot listen on {address}: {cause}; choose another daemon.listen"
            ))
        };
        Ok(Self(
            TcpListener::bind(address).await.map_err(refused)?,
            Arc::new(service),
        ))
    }

    pub fn spawn(self) {
        let Self(listener, service) = self;
        listener
            .local_addr()
            .iter()
            .for_each(|address| tracing::info!("listening on http://{address}"));
        let timeout =
            Duration::from_secs_f64(service.settings.values.daemon.request_timeout_seconds);
        let routes = Router::new()
            .route("/", get(page))
            .route("/metrics", get(scrape))
            .route(
                "/v1/status",
                get(async |State(service): Shared| {
                    service
                        .status()
                        .await
                        .map(|(_, status)| reply(StatusCode::OK, &json!(status)))
                }),
            )
            .route(
                "/v1/portfolios/{name}/targets",
                get(async |service: Shared, name: Path<String>| {
                    rows(service, name, Table::Weights, "targets").await
                }),
            )
            .route(
                "/v1/portfolios/{name}/orders",
                get(async |service: Shared, name: Path<String>| {
                    rows(service, name, Table::Orders, "orders").await
                }),
            )
            .route(
                "/v1/bars",
                post(async |service: Shared, body: Body| accept(service, Cargo::Bars, body).await),
            )
            .route(
                "/v1/fills",
                post(async |service: Shared, body: Body| accept(service, Cargo::Fills, body).await),
            )
            .layer(from_fn_with_state(service.clone(), guard))
            .route("/healthz", get(async || "ok\n"))
            .route(
                "/readyz",
                get(async |State(service): Shared| service.tally().map(|_| "ready\n")),
            );
        tokio::spawn(server::serve(listener, routes.with_state(service), timeout));
    }
}

/// Writes need the token, and so does everything on an address other than loopback.
async fn guard(State(service): Shared, request: Request, next: Next) -> Response {
    let is_free = [Method::GET, Method::HEAD].contains(request.method())
        && service.settings.values.daemon.listen.ip().is_loopback();
    match &service.token {
        _ if is_free => next.run(request).await,
        Some(token) if token.is_in(request.headers()) => next.run(request).await,
        Some(_) => (
            [(header::WWW_AUTHENTICATE, "Bearer")],
            Refusal(
                StatusCode::UNAUTHORIZED,
                "send the token, as in Authorization: Bearer TOKEN".into(),
            ),
        )
            .into_response(),
        None => Refusal(
            StatusCode::FORBIDDEN,
            "writes are off; set daemon.token_file".into(),
        )
        .into_response(),
    }
}

impl Service {
    fn tally(&self) -> Result<Arc<Tally>, Refusal> {
        self.board
            .read()
            .0
            .ok_or_else(|| Refusal(StatusCode::SERVICE_UNAVAILABLE, "warming up".into()))
    }

    async fn status(self: Arc<Self>) -> Result<(Arc<Tally>, Status), Refusal> {
        let (tally, waiting) = self.board.read();
        let (waiting, tally) = (
            waiting.or(tally.is_none().then(|| "warming up".into())),
            tally.unwrap_or_default(),
        );
        off_thread(move || {
            Ok((
                tally.clone(),
                Status {
                    waiting,
                    ..Status::new(&tally, &self.schedule, &self.settings, true)
                },
            ))
        })
        .await
    }
}

async fn scrape(State(service): Shared) -> Result<Response, Refusal> {
    let (tally, status) = service.clone().status().await?;
    let text = super::metrics::render(
        &tally,
        &status,
        service.calendar_end,
        service.board.step_duration.as_ref(),
    );
    let text =
        text.map_err(|cause| Refusal(StatusCode::INTERNAL_SERVER_ERROR, cause.to_string()))?;
    Ok(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response())
}

async fn page(State(service): Shared) -> Result<Response, Refusal> {
    let (_, status) = service.status().await?;
    Ok((
        [(header::CONTENT_SECURITY_POLICY, PAGE_POLICY)],
        Html(crate::report::status_page(&status)),
    )
        .into_response())
}

/// A portfolio's rows of the last booked day.
async fn rows(
    State(service): Shared,
    Path(name): Path<String>,
    table: Table,
    key: &'static str,
) -> Result<Response, Refusal> {
    let tally = service.tally()?;
    let date = tally
        .last_day
        .filter(|_| tally.portfolios.contains_key(&name));
    let date =
        date.ok_or_else(|| Refusal(StatusCode::NOT_FOUND, "no such portfolio is running".into()))?;
    let mut rows = off_thread(move || {
        Ledger::open_to_read(&service.settings.path(&service.settings.values.daemon.state))?
            .rows_on(table, date)
    })
    .await?;
    rows.retain(|row| row["portfolio"] == *name);
    Ok(reply(
        StatusCode::OK,
        &json!({ "date": date, "portfolio": name, key: rows }),
    ))
}

async fn accept(State(service): Shared, cargo: Cargo, body: Body) -> Result<Response, Refusal> {
    Ok(reply(
        StatusCode::ACCEPTED,
        &json!({ "accepted": upload::receive(service, cargo, body).await? }),
    ))
}

/// Work on files, kept off the one thread that answers every request.
async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T, Refusal> {
    let done = tokio::task::spawn_blocking(work)
        .await
        .unwrap_or_else(|cause| Err(Error::failure(cause.to_string())));
    done.map_err(|error| {
        Refusal(
            if error.is_bad_input() {
                StatusCode::BAD_REQUEST
            } else {
                StatusCode::INTERNAL_SERVER_ERROR
            },
            error.to_string(),
        )
    })
}

fn reply(status: StatusCode, body: &serde_json::Value) -> Response {
    (
        status,
        [
            (header::CONTENT_TYPE, "application/json"),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ],
        format!("{body}\n"),
    )
        .into_response()
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        reply(self.0, &json!({ "error": self.1 }))
    }
}
