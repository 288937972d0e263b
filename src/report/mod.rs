//! Results for a person to read: text for the terminal, and pages of HTML.

mod attention;
mod check;
mod explain;
mod figures;
mod html;
mod quantities;
mod status;
mod suggested_actions;
mod summary;
mod text_table;

pub(crate) use attention::{Attention, AttentionKind, CommandLine};
pub(crate) use check::{findings, readings};
pub(crate) use explain::explain;
use figures::{money, percent};
pub(crate) use html::{DeskFigures, desk_page, write_report};
pub(crate) use status::{BrokerStatus, DaemonStatus, PortfolioStatus, WaitingDay, status_text};
pub(crate) use suggested_actions::suggested_actions;
pub(crate) use summary::summary_text;
pub(crate) use text_table::text_table;
