//! A program that brings its own bars, and hands them to the engine a day at a time.
//!
//!     cargo run --example embed

use jiff::ToSpan;
use jiff::civil::date;
use rebalancerd::{Bar, Day, Settings};

const SETTINGS: &str = r#"
data = { bars = ["unused"], start = 2024-01-01 }
portfolio.core = { policy = "equal", cash = 100_000, rebalance = "weekly" }
"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("rebalancerd.toml");
    std::fs::write(&path, SETTINGS)?;
    let mut engine = Settings::load(&path)?.engine()?;

    // One stock rises by 1 a day and the other falls, so each week's rebalance sells the first.
    for (number, date) in (0..15).zip(date(2024, 1, 1).series(1.day())) {
        let change = f64::from(number);
        let bars = vec![
            Bar::new("UP", 100.0 + change),
            Bar::new("DOWN", 100.0 - change),
        ];
        let record = engine.step(&Day::new(date, bars))?;
        for (symbol, shares) in record.orders("core") {
            let nav = record.nav("core").unwrap_or_default();
            println!("{date}  NAV {nav:>10.2}  {symbol:<4} {shares:+}");
        }
    }
    Ok(())
}
