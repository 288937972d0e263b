//! The `rebalancerd` program.

fn main() -> std::process::ExitCode {
    rebalancerd::main()
}
