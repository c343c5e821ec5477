//! `bitcc completions`.

use clap::builder::PossibleValuesParser;
use clap::{Command, CommandFactory};
use clap_complete::Shell;

use super::arguments::Arguments;
use crate::arch::Target;
use crate::cli::explain;

pub fn script(shell: Shell) -> Vec<u8> {
    let mut command = with_targets(Arguments::command()).mut_subcommands(with_targets).mut_subcommand(
        "explain",
        |command| {
            command.mut_arg("name", |name| name.value_parser(PossibleValuesParser::new(explain::names())))
        },
    );
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "bitcc", &mut script);
    script
}

/// Only for suggestions: the real option takes triples and paths too.
fn with_targets(command: Command) -> Command {
    command.mut_args(|argument| match argument.get_id() == "target" {
        true => argument.value_parser(PossibleValuesParser::new(Target::built_in_names())),
        false => argument,
    })
}
