//! The `rebalancerd` program.

/// A replay makes rows on one thread and frees them on another, which the system's allocator does slowly.
#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    rebalancerd::main()
}
