//! The `rewind` command, which takes booked days back.

use jiff::civil::Date;

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::daemon::{self, Answer, Fate, PublishedOrders, Rewound};
use crate::error::Result;

/// Unbook the days after a date, to book them again from the right files; the daemon must be stopped
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd rewind --to 2024-01-30 -c desk/rebalancerd.toml")]
pub(super) struct RewindArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The last day that stays booked
    #[arg(long, value_name = "DATE")]
    to: Date,
    /// Orders taken from the outbox may have reached the broker: keep them pending
    #[arg(long, conflicts_with = "orders_not_sent")]
    orders_sent: bool,
    /// Orders taken from the outbox have not reached the broker, and never will: drop them
    #[arg(long)]
    orders_not_sent: bool,
}

impl RewindArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::OPERATE)?;
        let sent = self.orders_sent.then_some(Answer::Sent);
        let answer = sent.or(self.orders_not_sent.then_some(Answer::NotSent));
        let rewound = daemon::rewind(&settings, self.to, answer)?;
        print(describe_days(&rewound, self.to))?;
        for orders in &rewound.orders {
            print(describe_orders(orders))?;
        }
        print_what_to_deliver(&rewound)
    }
}

fn describe_days(rewound: &Rewound, date: Date) -> String {
    let days = match rewound.unbooked_dates.as_slice() {
        [] => return format!("No day after {date} is booked."),
        [only] => only.to_string(),
        all @ [first, .., last] => format!("{} days, from {first} to {last}", all.len()),
    };
    format!(
        "Unbooked {days}. Fills and other instructions queued again: {}.",
        rewound.requeued_instructions
    )
}

fn describe_orders(orders: &PublishedOrders) -> String {
    let fate = match orders.fate {
        Fate::Withdrawn => "are withdrawn from the outbox",
        Fate::Kept => "stand, and are pending when that day is booked again",
        Fate::Dropped => "are dropped; destroy any copy of their files",
    };
    format!(
        "The orders of {} for {} {fate}.",
        orders.portfolio, orders.date
    )
}

fn print_what_to_deliver(rewound: &Rewound) -> Result<()> {
    if rewound.unbooked_dates.is_empty() {
        return Ok(());
    }
    print("Put the right bars of every unbooked day in the inbox, and start the daemon.")?;
    if !rewound.files_to_deliver.is_empty() {
        print("Their bars came in these files:")?;
    }
    for path in &rewound.files_to_deliver {
        print(format_args!("  {}", path.display()))?;
    }
    Ok(())
}
