//! Sweeps' grids. The layers of settings are tested through the program, in `tests/it/settings.rs`.

#[test]
fn a_symbol_with_a_dot_can_be_swept() {
    let settings = crate::testing::settings(
        "portfolio.p = { policy = 'fixed', weights = { A = 0.1 } }
         sweep.grid = { weights.'BRK.B' = [0.2, 0.3] }",
    );
    let (_, trials) = settings.trials().unwrap();
    let portfolio = serde_json::to_string(&trials[1].portfolio).unwrap();
    assert!(
        portfolio.contains(r#"{"A":0.1,"BRK.B":0.3}"#),
        "{portfolio}"
    );
    assert_eq!(trials[1].parameters[0].0, r#"weights."BRK.B""#);
}
