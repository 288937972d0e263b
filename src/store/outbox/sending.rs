//! What the daemon keeps when it sends orders itself, in the outbox's folder `PORTFOLIO/sent`.
//!
//! It takes the order file there before the first request, as any consumer would. So `rewind` and
//! `restore` know that the orders may have gone out. Each step of each order is then a line in a log.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Outbox;
use super::journal::read_if_there;
use crate::brokers::{BROKERS, BrokerKind, OrderRequest, order_file_name};
use crate::error::{Context, Result};
use crate::store::atomic::{folder_of, sync_folder};
use crate::store::create_folder;
use crate::store::versioned::{Versioned, read_versioned, write_versioned};

const SENT_FOLDER: &str = "sent";
const ACCOUNT_FILE: &str = "account.json";

/// The account that a portfolio's book belongs to.
#[derive(Serialize, Deserialize)]
pub(crate) struct LinkedAccount {
    pub id: String,
    /// The account's activities up to this moment are in the book already.
    pub since: Timestamp,
    /// Whether the book opened at that moment, so that no earlier order is its own.
    #[serde(default)]
    pub is_start_of_book: bool,
}

/// How far one order has got.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "snake_case")]
pub(crate) enum SendingStep {
    /// A request is about to be made. Until another step follows, the broker may have the order.
    Sending,
    Accepted,
    /// The order has its last status at the broker.
    Ended {
        status: String,
    },
    /// The broker does not have the order, and will not get it.
    Dropped {
        reason: String,
    },
}

#[derive(Serialize, Deserialize)]
struct LogLine {
    client_order_id: String,
    #[serde(flatten)]
    step: SendingStep,
}

/// One portfolio's orders of one day, and the last step of each.
pub(crate) struct SendingLog {
    pub orders: Vec<OrderRequest>,
    steps: BTreeMap<String, SendingStep>,
    path: PathBuf,
    /// Whether a crash has left the last line unfinished.
    is_torn: bool,
}

impl Outbox {
    pub fn linked_account(&self, portfolio: &str) -> Result<Option<LinkedAccount>> {
        read_versioned(&self.account_file(portfolio))
    }

    pub fn link_account(&self, portfolio: &str, account: &LinkedAccount) -> Result<()> {
        write_versioned(&self.account_file(portfolio), account)
    }

    fn account_file(&self, portfolio: &str) -> PathBuf {
        self.path_of(portfolio, SENT_FOLDER).join(ACCOUNT_FILE)
    }

    /// Gives `None` if no orders of that day have been published.
    pub fn take_for_sending(
        &self,
        portfolio: &str,
        date: Date,
        kind: &dyn BrokerKind,
    ) -> Result<Option<SendingLog>> {
        let name = order_file_name(kind, date);
        let folder = self.path_of(portfolio, SENT_FOLDER);
        let published = self.path_of(portfolio, &name);
        let taken = folder.join(&name);
        if published.exists() {
            create_folder(&folder)?;
            #[cfg(test)]
            crate::sabotage::fault_point()?;
            fs::rename(&published, &taken).cannot("take", &published)?;
            sync_folder(&folder)?;
            sync_folder(folder_of(&published))?;
        }
        let Some((text, connector)) = read_if_there(&taken)?.zip(kind.connector()) else {
            return Ok(None);
        };
        let orders = connector.read_orders(&text).cannot("read", &taken)?;
        SendingLog::open(orders, folder.join(format!("{date}.log"))).map(Some)
    }

    /// Sets aside the orders that were taken for a day whose booking has been undone.
    pub(super) fn forget_taken(&self, portfolio: &str, date: Date) -> Result<()> {
        for &kind in BROKERS {
            let taken = self
                .path_of(portfolio, SENT_FOLDER)
                .join(order_file_name(kind, date));
            if taken.exists() {
                fs::rename(&taken, taken.with_added_extension("dropped"))
                    .cannot("set aside", &taken)?;
            }
        }
        Ok(())
    }
}

impl SendingLog {
    fn open(orders: Vec<OrderRequest>, path: PathBuf) -> Result<Self> {
        let text = read_if_there(&path)?.unwrap_or_default();
        let mut steps = BTreeMap::new();
        for line in text.lines() {
            // A torn line was never followed by its request. Any other step is learnt again.
            if let Ok(line) = serde_json::from_str::<Versioned<LogLine>>(line) {
                let line = line.into_content(&path)?;
                steps.insert(line.client_order_id, line.step);
            }
        }
        Ok(Self {
            orders,
            steps,
            path,
            is_torn: !text.is_empty() && !text.ends_with('\n'),
        })
    }

    pub fn step_of(&self, client_order_id: &str) -> Option<&SendingStep> {
        self.steps.get(client_order_id)
    }

    /// A step of `Sending` is on the disk when this returns. The others can be learnt from the broker.
    pub fn record(&mut self, client_order_id: &str, step: SendingStep) -> Result<()> {
        if self.step_of(client_order_id) == Some(&step) {
            return Ok(());
        }
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        let line = Versioned::new(LogLine {
            client_order_id: client_order_id.into(),
            step: step.clone(),
        });
        let path = &self.path;
        let json = serde_json::to_string(&line).cannot("write", path)?;
        let start = if self.is_torn { "\n" } else { "" };
        let mut file = File::options()
            .create(true)
            .append(true)
            .open(path)
            .cannot("write", path)?;
        file.write_all(format!("{start}{json}\n").as_bytes())
            .cannot("write", path)?;
        if step == SendingStep::Sending {
            file.sync_data().cannot("write", path)?;
        }
        if self.steps.is_empty() {
            sync_folder(folder_of(path))?;
        }
        self.is_torn = false;
        self.steps.insert(client_order_id.into(), step);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Opening;

    const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/sending-1");

    fn steps(log: &SendingLog) -> Vec<Option<SendingStep>> {
        let orders = log.orders.iter();
        orders
            .map(|order| log.step_of(&order.client_order_id).cloned())
            .collect()
    }

    #[test]
    fn the_files_of_format_1_are_read() {
        let outbox = Outbox {
            folder: FIXTURE.into(),
        };
        assert_eq!(
            outbox.linked_account("core").unwrap().unwrap().id,
            "an-account"
        );
        let opening = Opening::read(&outbox.folder.join("core.opening.json"))
            .unwrap()
            .unwrap();
        assert_eq!(opening.shares, [("A".into(), 300.0)]);

        let log = outbox
            .take_for_sending(
                "core",
                jiff::civil::date(2024, 7, 15),
                *BROKERS.iter().find(|kind| kind.name() == "alpaca").unwrap(),
            )
            .unwrap()
            .unwrap();
        let expected = [
            Some(SendingStep::Ended {
                status: "filled".into(),
            }),
            Some(SendingStep::Accepted),
            Some(SendingStep::Dropped {
                reason: "its time has passed".into(),
            }),
            Some(SendingStep::Sending),
            None,
        ];
        assert_eq!(steps(&log), expected);
    }

    #[test]
    fn a_step_after_a_torn_line_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        fs::copy(format!("{FIXTURE}/core/sent/2024-07-15.log"), &path).unwrap();
        let mut log = SendingLog::open(Vec::new(), path.clone()).unwrap();
        log.record("E", SendingStep::Sending).unwrap();
        let reopened = SendingLog::open(Vec::new(), path).unwrap();
        assert_eq!(reopened.step_of("E"), Some(&SendingStep::Sending));
    }
}
