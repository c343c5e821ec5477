//! The `bitcc` command. `docs/command.md` is its manual.

mod arguments;
mod completions;
mod explain;
pub mod internal_error;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::Parser;

use crate::base::process;
use crate::driver::{Emit, NewProject, Options, Session};
use crate::ide;
use crate::run::testing::TestPlan;
use arguments::{Arguments, Command};

/// Does what the process's arguments ask, and gives the status to exit with.
pub fn run_command_line() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        // clap would not notice that it can't print the help or the version.
        Err(text) if !text.use_stderr() && !std::io::stdout().is_terminal() => {
            return Session::new(Default::default()).print(text.to_string().as_bytes()).into();
        }
        Err(error) => error.exit(),
    };
    let command = arguments.command.unwrap_or(Command::Build(arguments.build));
    match internal_error::guard(|| perform(command)) {
        0 if process::has_lost_messages() => ExitCode::FAILURE,
        status => status.into(),
    }
}

fn perform(command: Command) -> u8 {
    match command {
        Command::Build(build) => {
            let options = build.program.options(Some(build.code), Some(build.emit));
            build.program.session().build(&options, &build.output.destination())
        }
        Command::Check(check) => {
            let options = check.program.options(None, check.emit);
            check.program.session().build(&options, &check.output.destination())
        }
        Command::Run(run) => {
            let mut options = run.program.options(Some(run.code), Some(Emit::Elf));
            options.backtraces = options.debug_info && run.gdb.is_none();
            options.debug_info |= run.gdb.is_some();
            run.program.session().run(&options, &run.machine.hardware(), run.timeout, &run.arguments, run.gdb)
        }
        Command::Test(mut test) => {
            test.filter.extend(test.program.take_words());
            let options = test.program.options(Some(test.code), Some(Emit::Elf));
            let options = Options { testing: true, backtraces: options.debug_info, ..options };
            let plan =
                TestPlan { filters: test.filter, timeout: test.timeout, show_output: test.show_output };
            test.program.session().test(&options, &test.machine.hardware(), &plan, test.junit.as_deref())
        }
        Command::Fmt(fmt) => {
            ide::formatting::format_files(Session::new(fmt.message_format.into()), &fmt.paths, fmt.check)
        }
        Command::Doc(doc) => ide::doc::document(doc.program.session(), &doc.program.modules(), &doc.output),
        Command::Lsp { .. } => ide::lsp::serve(internal_error::STACK_SIZE),
        Command::New(new) => Session::new(Default::default()).start_project(&NewProject {
            folder: new.folder,
            target: new.target,
            copies_target: new.copy_target,
            is_library: new.lib,
        }),
        Command::Explain { name } => match explain::explain(name.as_deref()) {
            Ok(text) => Session::new(Default::default()).print(text.as_bytes()),
            Err(message) => arguments::usage_error(message),
        },
        Command::Completions { shell } => Session::new(Default::default()).print(&completions::script(shell)),
        Command::Targets => Session::new(Default::default()).list_targets(),
    }
}
