//! Carries out a command: gathers the inputs, runs the stages, links, and delivers or runs the result.

pub mod codes;
mod constants;
mod definitions;
mod depfile;
pub mod editor;
pub mod files;
mod generic;
mod git;
mod image_cache;
pub mod incremental;
#[cfg(feature = "test-hooks")]
mod interpret;
mod machine_code;
mod modules;
mod new_project;
mod options;
mod pipeline;
mod processor;
mod programs;
mod project;
mod scripts;
pub mod signatures;
mod stack_input;
pub mod summaries;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use crate::arch::Target;
use crate::base::diagnostics::{self, Diagnostic, Fallible, MessageFormat, Warnings};
use crate::base::process::tell;
use crate::base::source::SourceMap;
use crate::base::timings;
use crate::link::{Image, Linker};
use crate::lint;
use crate::resolve::Inputs;
use crate::run::testing::{self, TestPlan};
use crate::run::{Debugging, Hardware, Runner, Streams};
use crate::syntax::settings::{Delimiters, note_pasted_in_line};
use files::InputFiles;
use git::Fetching;
use modules::{Embedded, ModuleFinder, ProgramName};
pub use new_project::NewProject;
pub use options::{Emit, Optimisation, Options};
pub use project::{OptionOverride, is_in_project};
use project::{Packages, Project};
use summaries::Summaries;

const HOST: &str = "x86_64-linux";

/// Where a build's results go.
pub struct Destination {
    /// Absent for the default, which depends on what is emitted.
    pub path: Option<PathBuf>,
    pub depfile: Option<PathBuf>,
}

/// One command's state. Its public methods print what went wrong and return the exit status.
pub struct Session {
    format: MessageFormat,
    warnings: Warnings,
    pub sources: SourceMap,
    pub files: InputFiles,
    packages: Rc<Packages>,
    fetching: Fetching,
    /// The project's other programs, each with how it is built.
    programs: Vec<(ProgramName, Options)>,
    /// Their images.
    embedded: Embedded,
    /// Of the program that was compiled last.
    summaries: Summaries,
    /// Those not printed yet.
    pub diagnostics: Vec<Diagnostic>,
}

impl Session {
    pub fn new(format: MessageFormat) -> Session {
        Session {
            format,
            warnings: Warnings::default(),
            sources: SourceMap::default(),
            files: InputFiles::default(),
            packages: Rc::default(),
            fetching: Fetching::Now,
            programs: Vec::new(),
            embedded: Embedded::default(),
            summaries: Summaries::default(),
            diagnostics: Vec::new(),
        }
    }

    pub fn with_warnings(self, warnings: Warnings) -> Session {
        Session { warnings, ..self }
    }

    pub fn build(self, options: &Options, destination: &Destination) -> u8 {
        self.conclude(|session| {
            let (options, target) = &session.prepare(options)?;
            let product = if options.emit.is_some_and(Emit::is_linked) {
                let (image, _) = session.build_image(options, target)?;
                if options.emit == Some(Emit::Bin) { image.flat_binary()? } else { image.bytes }
            } else {
                session.compile(options, target)?.bytes
            };
            session.deliver(&product, options, target, destination)?;
            Ok(0)
        })
    }

    /// With `gdb`, waits for a debugger, on that port if one is given.
    pub fn run(
        self,
        options: &Options,
        hardware: &Hardware,
        timeout: Option<Duration>,
        arguments: &[OsString],
        gdb: Option<Option<u16>>,
    ) -> u8 {
        self.conclude(|session| {
            let (options, target) = &session.prepare(options)?;
            #[cfg(feature = "test-hooks")]
            if crate::base::test_hooks::debugging("interpret") {
                return session.interpret(options, target);
            }
            let runner = session.runner(options, target, hardware, arguments)?;
            let (image, compiled) = session.build_image(options, target)?;
            session.print_diagnostics();
            let debugging = match gdb {
                Some(port) => Debugging::gdb(port, &session.sources),
                None => session.backtraces(options, target, &compiled),
            };
            let outcome = runner.run(&image, timeout, Streams::Ours, debugging)?;
            if let Some(remark) = outcome.remark {
                tell(format!("bitcc: {remark}\n"));
            }
            if let Some(backtrace) = outcome.backtrace {
                tell(format!("bitcc: {backtrace}"));
            }
            Ok(outcome.status)
        })
    }

    pub fn test(self, options: &Options, hardware: &Hardware, plan: &TestPlan, junit: Option<&Path>) -> u8 {
        self.conclude(|session| {
            let (options, target) = &session.prepare(options)?;
            let runner = session.runner(options, target, hardware, &[])?;
            let (mut image, compiled) = session.build_image(options, target)?;
            session.print_diagnostics();
            junit.into_iter().try_for_each(|path| session.files.refuse_to_overwrite(path))?;
            let debugging = session.backtraces(options, target, &compiled);
            let verdicts = testing::run(&runner, &mut image, &compiled.tests, plan, debugging)?;
            if let Some(path) = junit {
                let report = testing::junit(&root_name(options).to_string_lossy(), &verdicts);
                files::write_output(path, report.as_bytes(), false)?;
            }
            Ok(verdicts.iter().any(|verdict| verdict.failure.is_some()).into())
        })
    }

    pub fn list_targets(self) -> u8 {
        self.conclude(|session| {
            let names = Target::built_in_names();
            let width = names.iter().map(|name| name.len()).max().unwrap_or(0);
            let mut table = String::new();
            for name in names {
                let description = Target::built_in(name, &mut session.sources)?.description;
                table += &format!("{name:width$}  {description}\n");
            }
            files::write_output(Path::new("-"), table.as_bytes(), false)?;
            Ok(0)
        })
    }

    pub fn print(self, text: &[u8]) -> u8 {
        self.conclude(|_| Ok(files::write_output(Path::new("-"), text, false).map(|()| 0)?))
    }

    /// Does a command's work, prints its diagnostics, and gives its exit status.
    pub fn conclude(mut self, work: impl FnOnce(&mut Session) -> Result<u8, Failure>) -> u8 {
        let status = work(&mut self).unwrap_or_else(|Failure(last_error)| {
            self.diagnostics.extend(last_error.map(|error| *error));
            1
        });
        self.print_diagnostics();
        status
    }

    /// Applies `bitc.toml`.
    pub fn configure(&mut self, options: &Options) -> Result<(Options, Target), Failure> {
        let (options, mistake) = self.read_project(options)?;
        mistake.map_or(Ok(()), Err)?;
        Ok(self.choose_target(options)?)
    }

    /// Also gives any mistake in the dependencies or the options, after which the rest is still of use.
    fn read_project(&mut self, given: &Options) -> Fallible<(Options, Option<Box<Diagnostic>>)> {
        let Session { files, sources, fetching, .. } = self;
        let mut options = given.clone();
        let project = Project::of(options.sources.first().map(PathBuf::as_path), files, sources)?;
        if options.sources.is_empty() {
            options.sources.push(project.required_root(files)?);
        }
        options.optimisation = options.optimisation.or(project.optimisation);
        let (packages, mistake) =
            Packages::gather(project, &options.sources[0], &options.overrides, *fetching, files, sources);
        self.packages = packages.into();
        Ok((options, mistake))
    }

    fn choose_target(&mut self, given: Options) -> Fallible<(Options, Target)> {
        let project = self.packages.project(Packages::MAIN);
        let target = given.target.clone().or_else(|| project.target());
        let options = Options { target, fpu: given.fpu || project.fpu, ..given.clone() };
        let target = self.load_target(&options)?;
        self.list_programs(&options, &target)?;
        let Some(program) = self.take_program_of_root(&options) else { return Ok((options, target)) };
        let options = Options { target: given.target.clone().or(program.target), ..given };
        let target = self.load_target(&options)?;
        Ok((options, target))
    }

    /// Applies `bitc.toml`, and checks or builds the programs that it lists.
    fn prepare(&mut self, options: &Options) -> Result<(Options, Target), Failure> {
        if options.timings {
            timings::start("set up");
        }
        let (options, target) = self.configure(options)?;
        self.prepare_programs(&options)?;
        Ok((options, target))
    }

    fn runner<'a>(
        &self,
        options: &Options,
        target: &'a Target,
        hardware: &Hardware,
        arguments: &'a [OsString],
    ) -> Fallible<Runner<'a>> {
        if target.hosted && *hardware != Hardware::default() {
            let message = format!(
                "`{}` runs natively, so `--smp`, `--memory`, `--drive` and `--qemu` don't apply",
                target.name
            );
            return Err(Diagnostic::unlocated(codes::NEEDS_EMULATOR, message).into());
        }
        let mut hardware = self.packages.project(Packages::MAIN).hardware(hardware);
        // These come first, so that the user's own `-cpu` prevails.
        hardware.extra.splice(..0, processor::emulator_arguments(options, target)?);
        Runner::new(target, root_name(options), arguments, hardware)
    }

    fn backtraces<'a>(
        &'a self,
        options: &Options,
        target: &Target,
        compiled: &'a pipeline::Compiled,
    ) -> Debugging<'a> {
        match options.backtraces {
            true => Debugging::backtraces(
                target.arch,
                &self.sources,
                &compiled.exception_sites,
                &compiled.runtime_symbols,
            ),
            false => Debugging::None,
        }
    }

    fn load_target(&mut self, options: &Options) -> Fallible<Target> {
        let Some(path) = options.target_file() else {
            let name = options.target.as_ref().map_or(HOST.into(), |name| name.to_string_lossy());
            return Target::built_in(&name, &mut self.sources);
        };
        let file = self.files.read_settings(path, Delimiters::TOML, &mut self.sources)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Target::parse(&name, file, &mut self.sources)
            .map_err(|error| note_pasted_in_line(*error, &self.sources).into())
    }

    fn compile(&mut self, options: &Options, target: &Target) -> Result<pipeline::Compiled, Failure> {
        let reported = self.diagnostics.len();
        let mut product = self.run_stages(options, target)?;
        if self.may_have_read_absent_image(reported) {
            self.diagnostics.truncate(reported);
            self.build_programs()?;
            // The check has given their warnings already.
            self.diagnostics.truncate(reported);
            product = self.run_stages(options, target)?;
        }
        self.unless_errors(product)
    }

    fn run_stages(&mut self, options: &Options, target: &Target) -> Fallible<Option<pipeline::Compiled>> {
        let machine = processor::machine(options, target)?;
        let mut finder = ModuleFinder::new(options, target, &self.packages, &mut self.files, &self.embedded);
        let roots = finder.read_roots(&options.sources, &mut self.sources)?;

        let start_up = options.emit.is_some_and(Emit::has_start_up).then_some(&*target.start_up.text);
        let inputs = Inputs { files: &roots, start_up, testing: options.testing };
        let (product, summaries) = pipeline::compile(
            options,
            &machine,
            inputs,
            &mut finder,
            &mut self.sources,
            &mut self.diagnostics,
        );
        self.summaries = summaries;
        self.files.note_read(product.iter().flat_map(|product| &product.files_assembled));
        Ok(product)
    }

    fn build_image(
        &mut self,
        options: &Options,
        target: &Target,
    ) -> Result<(Image, pipeline::Compiled), Failure> {
        // What the link needs is checked first, so that a slip there does not cost a compilation.
        let chosen_script = options.linker_script.as_deref();
        let script =
            scripts::load(chosen_script, target, options.target_file(), &mut self.files, &mut self.sources)?;
        options.objects.iter().try_for_each(|path| self.files.expect_object(path))?;
        let object = self.compile(options, target)?;
        timings::begin("link");
        let linker = Linker {
            arch: target.arch,
            is_hosted: target.hosted,
            is_flat: options.emit == Some(Emit::Bin),
            script,
            definitions: &object.definitions,
            objects: &options.objects,
        };
        let linked = linker.link(&object.bytes, &object.further_objects, &mut self.diagnostics)?;
        let image = linked.map(|linked| {
            self.files.note_read(&linked.files_read);
            linked.image
        });
        if let (Some(image), Some(stack_use)) = (&image, &object.stack_use) {
            self.diagnostics.extend(stack_use.check_image(image));
        }
        Ok((self.unless_errors(image)?, object))
    }

    fn deliver(
        &self,
        product: &[u8],
        options: &Options,
        target: &Target,
        destination: &Destination,
    ) -> Fallible<()> {
        timings::begin("write");
        let path = destination.path.clone().unwrap_or_else(|| default_output(options, target));
        self.files.refuse_to_overwrite(&path)?;
        // The depfile goes first: if the output then fails, the old one still looks out of date.
        if let Some(depfile) = &destination.depfile {
            self.files.refuse_to_overwrite(depfile)?;
            if files::identity(depfile) == files::identity(&path) {
                let message =
                    format!("cannot write the depfile `{}`: it is the output too", depfile.display());
                return Err(Diagnostic::unlocated(codes::UNWRITABLE_FILE, message).into());
            }
            files::write_output(depfile, &depfile::render(&path, self.files.paths())?, false)?;
        }
        files::write_output(&path, product, options.emit == Some(Emit::Elf))
    }

    fn unless_errors<T>(&mut self, product: Option<T>) -> Result<T, Failure> {
        lint::withdraw_after_errors(&mut self.diagnostics);
        self.diagnostics.retain(|diagnostic| !diagnostic.is_warning_of_dependency(&self.sources));
        self.warnings.apply(&mut self.diagnostics);
        if diagnostics::has_errors(&self.diagnostics) {
            return Err(Failure(None));
        }
        Ok(product.expect("a stage that produces nothing reports an error"))
    }

    /// And the timings, as compiling has ended by then.
    pub fn print_diagnostics(&mut self) {
        let colour =
            io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let first_error = self.diagnostics.iter().find(|it| it.is_error()).map(|error| error.code);
        crate::base::test_hooks::copy_messages(|| {
            let json = |it| diagnostics::render(it, &self.sources, MessageFormat::Json, false);
            self.diagnostics.iter().map(json).collect()
        });
        let left_out = match self.format {
            MessageFormat::Json => None,
            _ => diagnostics::abridge(&mut self.diagnostics),
        };
        for diagnostic in self.diagnostics.drain(..) {
            tell(diagnostics::render(&diagnostic, &self.sources, self.format, colour));
        }
        if let Some(left_out) = left_out {
            tell(format!("note: {left_out}\n"));
        }
        if let Some(code) = first_error.filter(|_| self.format == MessageFormat::Human) {
            tell(format!("For an example, run `bitcc explain {code}`.\n"));
        }
        tell(timings::finish().unwrap_or_default());
    }
}

/// Ends a command, with an error unless the session already holds the reason.
pub struct Failure(pub Option<Box<Diagnostic>>);

impl From<Box<Diagnostic>> for Failure {
    fn from(error: Box<Diagnostic>) -> Failure {
        Failure(Some(error))
    }
}

fn root_name(options: &Options) -> OsString {
    options.sources[0].file_stem().unwrap_or_default().to_owned()
}

fn default_output(options: &Options, target: &Target) -> PathBuf {
    let Some(extension) = options.emit.and_then(Emit::extension) else { return "-".into() };
    let mut name = root_name(options);
    if !(target.hosted && options.emit == Some(Emit::Elf)) {
        name.push(format!(".{extension}"));
    }
    name.into()
}
