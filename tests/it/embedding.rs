//! The crate as a library.

use jiff::civil::{Date, date};
use rebalancerd::{Bar, Day, Engine, Error, Record, Settings};

use crate::desk::Desk;

#[test]
fn a_program_steps_the_engine_on_its_own_bars() {
    fn is_shareable_data<T: Clone + std::fmt::Debug + Send + Sync>() {}
    fn is_comparable<T: PartialEq>() {}
    fn is_stored<T: serde::Serialize + serde::de::DeserializeOwned>() {}
    fn is_error<T: std::error::Error + Send + Sync + 'static>() {}
    fn is_shareable<T: std::fmt::Debug + Send + Sync + std::panic::UnwindSafe>() {}
    is_shareable_data::<(Bar, Day, Record, Settings)>();
    is_comparable::<(Bar, Day, Record)>();
    is_stored::<(Bar, Day)>();
    is_error::<Error>();
    let _: fn() -> std::process::ExitCode = rebalancerd::main;
    is_shareable::<(Engine, Settings, Record, Day, Bar)>();

    let desk =
        Desk::new("data.start = 2024-01-02\nportfolio.p = { policy = 'equal', cash = 10_000 }");
    let settings: Result<Settings, Error> = Settings::load(desk.path("rebalancerd.toml"));
    let mut engine: Engine = settings.unwrap().engine().unwrap();
    let today: Date = date(2024, 1, 2);
    let mut bar = Bar::new("A", 100.0);
    bar.open = Some(99.0);
    bar.high = Some(101.0);
    bar.low = Some(98.0);
    bar.close = Some(100.0);
    bar.volume = Some(1e6);
    bar.adj_close = None;
    bar.dividend = Some(0.0);
    bar.split = Some(1.0);
    let day = Day::new(today, vec![bar]);
    let record: Record = engine.step(&day).unwrap();
    assert_eq!(record.nav("p"), Some(10_000.0));
    assert_eq!(
        record.orders("p").collect::<Vec<(&str, f64)>>(),
        [("A", 99.0)]
    );
    assert!(engine.step(&day).unwrap_err().is_bad_input());
}
