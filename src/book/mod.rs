//! What one portfolio owns: cash, shares and dividends receivable.
//!
//! Cash and shares change only through [`Book::post`].

mod money;
mod posting;
mod receivables;
mod state;

pub(crate) use money::Money;
pub(crate) use posting::{Posting, PostingKind};
pub(crate) use receivables::{BrokerPayment, DAYS_TO_PAY_DIVIDEND, Receivable, Receivables, Stage};
pub(crate) use state::Book;
