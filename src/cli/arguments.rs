//! The command line's grammar. Its doc comments are the text of `--help`.

use std::ffi::OsString;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use unicode_ident::is_xid_continue;

use crate::base::diagnostics::{MessageFormat, Warnings};
use crate::driver::files::{SOURCE_EXTENSIONS, has_extension};
use crate::driver::{Destination, Emit, Optimisation, OptionOverride, Options, Session, is_in_project};
use crate::run::{Drive, Hardware, Size};

const EXAMPLES: &str = "\
Examples:
  bitcc run hello.bitc                            build and run on this machine
  bitcc run hello.bitc --target riscv64           build and boot in QEMU
  bitcc hello.bitc --target x86_64 -o hello.elf   write a bootable image
  bitcc test -D debug=true                        test this folder's project, with an option set
  bitcc check hello.bitc --emit types             print the inferred types";

/// Compiles BitC for bare-metal machines and for Linux
#[derive(Parser)]
#[command(name = "bitcc", version, after_help = EXAMPLES)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
#[command(args_override_self = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub build: Build,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile a program (the default)
    Build(Build),
    /// Compile a program and run it, natively or in QEMU
    #[command(
        after_help = "The exit status is the program's; 124 after a time-out, 125 after a trap or reset."
    )]
    Run(RunOptions),
    /// Run the program's `@test` functions, each on a fresh machine
    Test(TestOptions),
    /// Report errors without generating code; needs no `main`
    Check(Check),
    /// Put source files in the standard style
    #[command(
        after_help = "The exit status is 1 if a file doesn't parse, or with --check if one would change."
    )]
    Fmt(Fmt),
    /// Write the reference of modules as Markdown
    Doc(Doc),
    /// Serve an editor with the Language Server Protocol
    Lsp {
        /// Talk on standard input and output, which is the only way
        #[arg(long)]
        stdio: bool,
        /// Some clients add this; the server ends with its input instead
        #[arg(long = "clientProcessId", hide = true)]
        client_process_id: Option<String>,
    },
    /// Start a project: a program or a library, with a test
    New(New),
    /// Explain an error or a warning, with an example
    Explain {
        /// As a message shows it, such as `type/mismatch`; without one, all are listed
        name: Option<String>,
    },
    /// List the built-in targets
    Targets,
    /// Print a script that completes `bitcc`'s arguments in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    pub program: ProgramOptions,
    #[command(flatten)]
    pub code: CodeOptions,
    /// What to produce
    #[arg(long, value_name = "KIND", default_value = "elf")]
    pub emit: Emit,
    #[command(flatten)]
    pub output: OutputOptions,
}

#[derive(Args)]
pub struct RunOptions {
    #[command(flatten)]
    pub program: ProgramOptions,
    #[command(flatten)]
    pub code: CodeOptions,
    #[command(flatten)]
    pub machine: EmulatorOptions,
    /// Stop the program after this long; 0 never does [default: 60 in QEMU without a terminal, else 0]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub timeout: Option<Duration>,
    /// Wait for a debugger on this loopback port, or any that is free, and print how to attach; implies -g
    #[arg(long, value_name = "PORT", require_equals = true, conflicts_with = "timeout")]
    pub gdb: Option<Option<u16>>,
    /// Arguments for a hosted program
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<OsString>,
}

#[derive(Args)]
#[command(mut_arg("files", |files| files.help("The files, as for `build`; then any texts, of which a test's name must contain one")))]
pub struct TestOptions {
    #[command(flatten)]
    pub program: ProgramOptions,
    #[command(flatten)]
    pub code: CodeOptions,
    #[command(flatten)]
    pub machine: EmulatorOptions,
    /// Run only the tests whose names contain this
    #[arg(long, value_name = "TEXT")]
    pub filter: Vec<String>,
    /// Fail a test that takes longer; 0 never does
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "10")]
    pub timeout: Duration,
    /// Also show the output of the tests that pass
    #[arg(long, alias = "nocapture")]
    pub show_output: bool,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
}

#[derive(Args)]
pub struct New {
    /// The folder to write it in. No file is ever replaced
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// Write a library, for other projects to depend on
    #[arg(long)]
    pub lib: bool,
    /// Make this built-in target the project's default
    #[arg(long)]
    pub target: Option<String>,
    /// Also copy out the target's file and linker scripts, to edit; the target is riscv64 unless one is given
    #[arg(long)]
    pub copy_target: bool,
}

#[derive(Args)]
pub struct EmulatorOptions {
    /// How many cores the emulated machine has
    #[arg(long, value_name = "N")]
    smp: Option<NonZeroU16>,
    /// How much memory it has, such as 256M
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// Attach this file as a virtio disk
    #[arg(long, value_name = "FILE")]
    drive: Option<PathBuf>,
    /// Pass one more argument to QEMU
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    qemu: Vec<OsString>,
}

impl EmulatorOptions {
    pub fn hardware(self) -> Hardware {
        Hardware {
            cores: self.smp,
            memory: self.memory,
            drive: self.drive.map(Drive::File),
            extra: self.qemu,
        }
    }
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub program: ProgramOptions,
    /// A report to print
    #[arg(long, value_name = "KIND", value_parser = report_parser())]
    pub emit: Option<Emit>,
    #[command(flatten)]
    pub output: OutputOptions,
}

#[derive(Args)]
pub struct Fmt {
    /// Files to rewrite, and folders to search for them; `-` formats standard input to standard output
    #[arg(value_name = "PATH", default_value = "-")]
    pub paths: Vec<PathBuf>,
    /// Change nothing, and print the differences
    #[arg(long)]
    pub check: bool,
    /// How to print errors
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageStyle,
}

#[derive(Args)]
#[command(mut_arg("files", |files| files.value_name("MODULE").help("Files, or names as `import` takes them, such as bitc.sync [default: the project's modules]")))]
#[command(mut_args(|it| if matches!(it.get_id().as_str(), "timings" | "deny_warnings" | "no_warnings") { it.hide(true) } else { it }))]
pub struct Doc {
    #[command(flatten)]
    pub program: ProgramOptions,
    /// A file; or a folder, which gets a page for each module and an index. With several modules it is a folder
    #[arg(short = 'o', long = "output", value_name = "OUT", default_value = "-")]
    pub output: PathBuf,
}

#[derive(Args)]
pub struct ProgramOptions {
    /// BitC files (.bitc, .bits), the root first, and objects or archives (.o, .a) to link in [default: `bitc.toml`'s root]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A name from `bitcc targets`, a triple, or the path of a target file [default: `bitc.toml`'s, or x86_64-linux]
    #[arg(long)]
    target: Option<PathBuf>,
    /// Also look for modules in this folder
    #[arg(short = 'I', value_name = "DIR")]
    include_folders: Vec<PathBuf>,
    /// Set an option of `bitc.toml`; `net.mtu=9000` sets one of the dependency `net`
    #[arg(short = 'D', value_name = "NAME=VALUE")]
    overrides: Vec<OptionOverride>,
    /// Use floating-point and vector registers on bare metal
    #[arg(long)]
    fpu: bool,
    /// Generate code for this processor, such as x86-64-v3; `native` is this machine's [default: the target's]
    #[arg(long, value_name = "NAME")]
    cpu: Option<String>,
    /// Turn the processor's features on or off, as in +avx2,-bmi2
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    features: Vec<String>,
    /// How to print errors
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    message_format: MessageStyle,
    /// Print each stage's share of the time on standard error
    #[arg(long)]
    timings: bool,
    /// Make every warning an error
    #[arg(long, overrides_with = "no_warnings")]
    deny_warnings: bool,
    /// Print no warnings
    #[arg(short = 'w', long)]
    no_warnings: bool,
}

#[derive(Args)]
pub struct CodeOptions {
    /// How much to optimise; `s` is for size [default: `bitc.toml`'s, or 2]
    #[arg(short = 'O', value_name = "LEVEL")]
    optimisation: Option<Optimisation>,
    /// Add debugging information; `run` and `test` then show backtraces
    #[arg(short = 'g')]
    debug_info: bool,
    /// Link with this script in place of the target's
    #[arg(short = 'T', value_name = "SCRIPT")]
    linker_script: Option<PathBuf>,
}

#[derive(Args)]
pub struct OutputOptions {
    /// Where to write; `-` is standard output [default: named after the root file; `-` for reports]
    #[arg(short = 'o', long = "output", value_name = "OUT")]
    path: Option<PathBuf>,
    /// Write a Make rule that lists the files read
    #[arg(long, value_name = "FILE")]
    depfile: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum MessageStyle {
    Human,
    Short,
    Json,
}

impl From<MessageStyle> for MessageFormat {
    fn from(format: MessageStyle) -> MessageFormat {
        match format {
            MessageStyle::Human => MessageFormat::Human,
            MessageStyle::Short => MessageFormat::Short,
            MessageStyle::Json => MessageFormat::Json,
        }
    }
}

impl ProgramOptions {
    /// Without `code`, the options of a check. Exits with a usage error if the files don't suit.
    pub fn options(&self, code: Option<CodeOptions>, emit: Option<Emit>) -> Options {
        let (sources, objects): (Vec<_>, Vec<_>) =
            self.files.iter().cloned().partition(|file| has_extension(file, &SOURCE_EXTENSIONS));
        if let Some(file) = objects.iter().find(|file| !has_extension(file, &["o", "a"])) {
            usage_error(format!(
                "`{}` is neither a command, which must come first, nor a file ending in .bitc, .bits, .o or .a",
                file.display()
            ));
        }
        if let Some(object) = objects.first().filter(|_| emit == Some(Emit::Obj)) {
            usage_error(format!("`--emit obj` links nothing, so it can't take `{}`", object.display()));
        }
        self.options_for(sources, objects, code, emit)
    }

    /// The options of a check, whose sources are files or names of modules. Exits with a usage error if one is neither.
    pub fn modules(&self) -> Options {
        let is_name =
            |text: &str| text.split('.').all(|word| !word.is_empty() && word.chars().all(is_xid_continue));
        let is_module =
            |path: &&PathBuf| has_extension(path, &SOURCE_EXTENSIONS) || path.to_str().is_some_and(is_name);
        if let Some(path) = self.files.iter().find(|path| !is_module(path)) {
            usage_error(format!(
                "`{}` is neither a module's name nor a file ending in .bitc or .bits",
                path.display()
            ));
        }
        self.options_for(self.files.clone(), Vec::new(), None, None)
    }

    fn options_for(
        &self,
        sources: Vec<PathBuf>,
        objects: Vec<PathBuf>,
        code: Option<CodeOptions>,
        emit: Option<Emit>,
    ) -> Options {
        if sources.is_empty() && !is_in_project() {
            usage_error(
                "no BitC file (.bitc or .bits) was given, and there is no `bitc.toml` here or above to name a root"
                    .to_owned(),
            );
        }
        Options {
            sources,
            objects,
            include_folders: self.include_folders.clone(),
            target: self.target.clone(),
            fpu: self.fpu,
            cpu: self.cpu.clone(),
            features: self.features.clone(),
            optimisation: code.as_ref().map_or(Some(Optimisation::None), |code| code.optimisation),
            overrides: self.overrides.clone(),
            debug_info: code.as_ref().is_some_and(|code| code.debug_info),
            backtraces: false,
            linker_script: code.and_then(|code| code.linker_script),
            emit,
            testing: false,
            timings: self.timings,
        }
    }

    /// Takes out the words that name no file. A first one with a slash is taken for a mistyped file.
    pub fn take_words(&mut self) -> Vec<String> {
        let is_word = |file: &mut PathBuf| {
            !has_extension(file, &SOURCE_EXTENSIONS) && !has_extension(file, &["o", "a"])
        };
        let start = usize::from(self.files.first().is_some_and(|first| first.components().count() > 1));
        self.files.extract_if(start.., is_word).map(|word| word.to_string_lossy().into_owned()).collect()
    }

    pub fn session(&self) -> Session {
        let warnings = match (self.deny_warnings, self.no_warnings) {
            (true, _) => Warnings::Deny,
            (_, true) => Warnings::Hide,
            _ => Warnings::Show,
        };
        Session::new(self.message_format.into()).with_warnings(warnings)
    }
}

impl OutputOptions {
    pub fn destination(self) -> Destination {
        Destination { path: self.path, depfile: self.depfile }
    }
}

pub fn usage_error(message: String) -> ! {
    Arguments::command().error(ErrorKind::InvalidValue, message).exit()
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("expected a number of seconds, such as 10 or 0.5")
}

/// Accepts the kinds of output that need no machine code.
fn report_parser() -> impl TypedValueParser<Value = Emit> {
    let reports = Emit::value_variants().iter().filter(|emit| !emit.needs_machine_code());
    PossibleValuesParser::new(reports.filter_map(Emit::to_possible_value))
        .try_map(|name| Emit::from_str(&name, false))
}
