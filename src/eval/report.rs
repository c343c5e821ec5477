//! Explains why an initialiser stopped, in terms of the program's own files.

use super::codes;
use super::failure::{EvaluationFailure, Limits};
use super::machine::{Activation, Stop};
use crate::base::diagnostics::{Code, Diagnostic};
use crate::base::source::{SourceMap, Span};
use crate::base::wide_int::WideInt;
use crate::mir::{GlobalId, Item, LibraryModule, Program};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

pub struct FailureReporter<'a> {
    pub diagnostics: Vec<Diagnostic>,
    /// The global that stands for a constant of a type or an attribute, if one is being evaluated.
    pub constant: Option<GlobalId>,
    program: &'a Program,
    sources: &'a SourceMap,
    limits: Limits,
    /// One mistake may stop several initialisers, or one at several types.
    reported: FxHashSet<(Code, Span)>,
}

/// How many links at each end of a long chain are shown.
const ENDS_SHOWN: usize = 4;

const RUNS_IN_COMPILER: &str =
    "top-level initialisers run in the compiler, and their results are data in the image";
const DO_IT_LATER: &str = "do this in a function that `main` calls";

impl<'a> FailureReporter<'a> {
    pub fn new(program: &'a Program, sources: &'a SourceMap, limits: Limits) -> Self {
        FailureReporter {
            diagnostics: Vec::new(),
            constant: None,
            program,
            sources,
            limits,
            reported: FxHashSet::default(),
        }
    }

    pub fn stopped(&mut self, stop: &Stop) {
        if stop.failure == EvaluationFailure::AlreadyReported {
            return;
        }
        // Those that wait for the innermost initialiser matter only in a cycle, or if it is the library's.
        let starts_chain = |call: &Activation| match stop.failure {
            EvaluationFailure::Cycle(global) => call.initialises == Some(global),
            _ => call.initialises.is_some() && self.is_own(call),
        };
        let calls = &stop.calls[stop.calls.iter().rposition(starts_chain).unwrap_or(0)..];
        let global = calls.first().and_then(|call| call.initialises).unwrap_or(stop.global);
        let definition = self.program.globals[global].span;
        let span = calls.iter().rfind(|call| self.is_own(call)).map_or(definition, |call| call.span);

        let mut diagnostic = self.describe(stop.failure, global, calls, span);
        self.add_chain(&mut diagnostic, calls, span);
        if span != definition
            && !(self.constant == Some(global)
                && definition.file == span.file
                && definition.to(span) == definition)
        {
            diagnostic = diagnostic.label(definition, format!("while computing `{}`", self.name(global)));
        }
        if let Some(constant) = self.constant.filter(|&constant| constant != global) {
            diagnostic = diagnostic.label(self.program.globals[constant].span, "needed as a constant here");
        }
        self.report(diagnostic, span);
    }

    pub fn constant_is_an_address(&mut self, constant: GlobalId) {
        let span = self.program.globals[constant].span;
        let diagnostic = self.describe(EvaluationFailure::AddressArithmetic, constant, &[], span);
        self.report(diagnostic, span);
    }

    pub fn constant_is_too_large(&mut self, constant: GlobalId, value: WideInt) {
        let span = self.program.globals[constant].span;
        let message = format!("a constant must fit `int128`, but this is {value}");
        self.report(Diagnostic::error(codes::RANGE, span, message), span);
    }

    pub fn dangling(&mut self, global: GlobalId) {
        let span = self.program.globals[global].span;
        let message =
            format!("`{}` is left with the address of something that no longer exists", self.name(global));
        let diagnostic = Diagnostic::error(codes::ADDRESS, span, message)
            .note("a local ends with its function, and a boxed value with its last reference")
            .help("take the address of a top-level definition");
        self.report(diagnostic, span);
    }

    fn report(&mut self, diagnostic: Diagnostic, span: Span) {
        if self.reported.insert((diagnostic.code, span)) {
            self.diagnostics.push(diagnostic);
        }
    }

    fn describe(
        &self,
        failure: EvaluationFailure,
        global: GlobalId,
        calls: &[Activation],
        span: Span,
    ) -> Diagnostic {
        let name = self.name(global);
        let subject = if self.constant == Some(global) { "the constant" } else { "the initialiser of" };
        let error = |code, what: &str| Diagnostic::error(code, span, format!("{subject} `{name}` {what}"));
        let run_time_only = |what: &str| {
            let diagnostic = match self.is_input_or_output(calls) {
                true => error(codes::INPUT_OUTPUT, "does input or output"),
                false => error(codes::RUN_TIME_ONLY, what),
            };
            diagnostic.note(RUNS_IN_COMPILER).help(DO_IT_LATER)
        };
        let address = |what| {
            error(codes::ADDRESS, what)
                .note("addresses are chosen by the linker, after top-level initialisers have run")
                .help("an initialiser may store a whole address, add or subtract a number, and subtract or compare two addresses in one value")
        };
        let invalid = |what| error(codes::INVALID, what);
        let limit = |what: String| error(codes::LIMIT, &what).note(RUNS_IN_COMPILER);
        match failure {
            EvaluationFailure::Needs(_) | EvaluationFailure::AlreadyReported => {
                unreachable!("{failure:?} is no error")
            }
            EvaluationFailure::Cycle(_) => self.cycle(global, calls, span),

            EvaluationFailure::Assembly => run_time_only("runs `asm`"),
            EvaluationFailure::DeviceRegister => run_time_only("uses a device register"),
            EvaluationFailure::PlainAddress(at) => {
                run_time_only(&format!("uses the memory at address {at:#x}"))
            }
            EvaluationFailure::FunctionAsData => run_time_only("uses the machine code of a function as data"),
            EvaluationFailure::External(Item::Global(other))
                if self.program.globals[other].initialiser.is_some() =>
            {
                let message =
                    format!("a constant is needed, but this uses `{}`, which may change", self.name(other));
                Diagnostic::error(codes::NOT_CONSTANT, span, message)
                    .label(self.program.globals[other].span, "defined here")
                    .note("a constant can't use a global that is mutable, leads to mutable data, or has a `@section`")
            }
            EvaluationFailure::External(Item::Global(external)) => {
                run_time_only(&format!("uses the value of `{}`, which is `external`", self.name(external)))
            }
            EvaluationFailure::External(Item::Function(external)) => run_time_only(&format!(
                "calls `{}`, which is `external`",
                self.program.functions[external].name
            )),

            EvaluationFailure::AddressArithmetic => address("needs the number of an address"),
            EvaluationFailure::SplitAddress => address("uses only some of the bytes of an address"),

            EvaluationFailure::UseAfterFree => invalid("uses memory that has been freed"),
            EvaluationFailure::DoubleFree => invalid("frees the same memory twice"),
            EvaluationFailure::InvalidFree => invalid("frees memory that is not from the heap"),
            EvaluationFailure::OutOfBounds => invalid("reaches outside the value that a pointer points into"),
            EvaluationFailure::Immutable => invalid("writes to a value that is not mutable"),
            EvaluationFailure::DivisionByZero => invalid("divides by zero"),
            EvaluationFailure::Overflow(int) => error(codes::RANGE, &format!("overflows `{}`", int.name()))
                .note("arithmetic never wraps in a length, a tag or the argument of an attribute")
                .help("use a type that holds the result"),
            EvaluationFailure::Unreachable => invalid("reaches code that should be unreachable"),

            EvaluationFailure::Uncaught { name, file, line } => {
                let diagnostic = error(codes::EXCEPTION, &format!("raises `{name}`, and nothing catches it"));
                let is_here = self.sources.file(span.file).short_name == file.as_str()
                    && self.sources.line(span) == line;
                if is_here { diagnostic } else { diagnostic.note(format!("it was raised at {file}:{line}")) }
            }
            EvaluationFailure::Panic(Some(text)) if !text.is_empty() => {
                let shown: String = text.chars().flat_map(printable).collect();
                error(codes::PANIC, &format!("panics: {shown}"))
            }
            EvaluationFailure::Panic(_) => error(codes::PANIC, "panics"),

            EvaluationFailure::Steps => {
                limit(format!("has not finished within its budget of {} steps", self.limits.steps))
                    .help(format!("if it does end, {DO_IT_LATER}"))
            }
            EvaluationFailure::Depth => {
                limit("nests calls too deeply".into()).help("if the recursion does end, write it as a loop")
            }
            EvaluationFailure::Memory => limit(format!(
                "needs more than the {} MiB of memory that initialisers may use",
                self.limits.memory >> 20
            ))
            .help(DO_IT_LATER),
        }
    }

    fn cycle(&self, global: GlobalId, calls: &[Activation], span: Span) -> Diagnostic {
        let members = calls.iter().filter_map(|call| call.initialises).chain([global]);
        let mut names: Vec<_> = members.map(|member| format!("`{}`", self.name(member))).collect();
        if names.len() > 2 * ENDS_SHOWN + 1 {
            let hidden = ENDS_SHOWN..names.len() - ENDS_SHOWN;
            names.splice(hidden.clone(), [format!("{} others in turn", hidden.len())]);
        }
        Diagnostic::error(
            codes::CYCLE,
            span,
            format!("the value of `{}` depends on itself", self.name(global)),
        )
        .label(span, format!("this needs `{}`", self.name(global)))
        .note(format!("{} needs {}", names[0], names[1..].join(", which needs ")))
    }

    /// Labels each place in the program's own files that waits for a later frame. Recursion shows once.
    fn add_chain(&self, diagnostic: &mut Diagnostic, calls: &[Activation], span: Span) {
        let links: IndexSet<_, FxBuildHasher> = calls
            .windows(2)
            .filter(|pair| self.is_own(&pair[0]) && pair[0].span != span)
            .map(|pair| {
                (pair[0].span, pair[1].initialises.map_or(Item::Function(pair[1].function), Item::Global))
            })
            .collect();
        let hidden = ENDS_SHOWN..links.len().saturating_sub(ENDS_SHOWN);
        for (_, &(place, next)) in links.iter().enumerate().filter(|(index, _)| !hidden.contains(index)) {
            let text = match next {
                Item::Global(global) => format!("this needs `{}`", self.name(global)),
                Item::Function(function) => format!("this calls `{}`", self.program.functions[function].name),
            };
            diagnostic.labels.push((place, text));
        }
        if !hidden.is_empty() {
            diagnostic.notes.push(format!("{} of the steps that lead here are not shown", hidden.len()));
        }
    }

    fn is_input_or_output(&self, calls: &[Activation]) -> bool {
        // A platform module may be the program's own, so the innermost of its own functions counts too.
        let innermost_own = calls.iter().rposition(|call| self.is_own(call)).unwrap_or(0);
        calls[innermost_own..].iter().any(|call| {
            let module = self.program.functions[call.function].attributes.library_module;
            module.is_some_and(LibraryModule::does_input_or_output)
        })
    }

    fn is_own(&self, call: &Activation) -> bool {
        !self.sources.is_library(call.span)
    }

    fn name(&self, global: GlobalId) -> &str {
        &self.program.globals[global].name
    }
}

/// A message is one line, and must not steer the terminal.
fn printable(character: char) -> Vec<char> {
    if character.is_control() { character.escape_default().collect() } else { vec![character] }
}
