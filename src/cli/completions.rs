//! The `completions` command, which prints a shell's completion script.

use clap_complete::Shell;

use super::output::print;
use crate::error::Result;

/// Print the script with which a shell completes these commands
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd completions bash > ~/.local/share/bash-completion/completions/rebalancerd"
)]
pub(super) struct CompletionsArgs {
    /// The shell to write it for
    shell: Shell,
}

impl CompletionsArgs {
    pub fn run(self, mut program: clap::Command) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut program, "rebalancerd", &mut script);
        print(String::from_utf8_lossy(&script))
    }
}
