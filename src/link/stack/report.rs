//! Puts bounds into words: the report of `--emit stack`, and the errors.

use std::fmt::Write;

use super::bounds::{CallChain, End};
use super::graph::{Routine, RoutineId, Unknown};
use super::{Entrance, StackUse, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;

/// How many chains an error about the image's stack shows.
const CHAINS_SHOWN: usize = 4;

impl StackUse {
    pub fn report(&self, sources: &SourceMap) -> String {
        let mut text = String::new();
        for &(entrance, routine) in &self.entrances {
            let chain = self.bounds.chain(&self.graph, routine);
            let verdict = match self.reason(&chain) {
                Some(reason) => format!("unbounded, because {reason}"),
                None => in_bytes(self.bound(routine)),
            };
            let _ = writeln!(text, "{} {}: {verdict}", entrance.word(), self.name(routine));
            for &(step, bytes) in &chain.steps {
                let bytes = if matches!(chain.end, End::Bounded) { bytes.to_string() } else { String::new() };
                let place = self.graph.routines[step].span.filter(|&span| !sources.is_library(span));
                let place = place
                    .map(|span| format!("  {}:{}", sources.file(span.file).short_name, sources.line(span)));
                let _ = writeln!(text, "{bytes:>10}  {}{}", self.name(step), place.unwrap_or_default());
            }
            text.push('\n');
        }
        let add = |total: u64, routine| Some(total.saturating_add(self.bound(routine)?));
        let handlers = self.entered_as(Entrance::Handler).try_fold(0, add);
        let on_top = match self.entered_as(Entrance::Handler).count() {
            0 => String::new(),
            1 => ", with the handler on top".to_owned(),
            count => format!(", with all {count} handlers on top"),
        };
        let total = |routine| in_bytes(handlers.and_then(|handlers| add(handlers, routine)));
        for entry in self.entered_as(Entrance::Entry) {
            let _ = writeln!(text, "total: {}{on_top}", total(entry));
        }
        for core in self.entered_as(Entrance::Core) {
            let _ = writeln!(text, "total for {}: {}{on_top}", self.name(core), total(core));
        }
        text
    }

    pub(super) fn unmet_demand(&self, routine: RoutineId, limit: u64) -> Option<Diagnostic> {
        let Routine { name, span, .. } = &self.graph.routines[routine];
        let bound = self.bound(routine);
        if bound.is_some_and(|bound| bound <= limit) {
            return None;
        }
        if let Some(bound) = bound {
            let chain = self.bounds.chain(&self.graph, routine);
            let message = format!("`{name}` may use {bound} bytes of stack, but its `@stack` allows {limit}");
            let error = Diagnostic { span: *span, ..Diagnostic::unlocated(codes::STACK_EXCEEDED, message) };
            return Some(error.note(format!("the deepest chain is {}", self.in_words(&chain))));
        }
        self.unbounded(routine, &format!("`{name}` has `@stack({limit})`"))
    }

    /// The error, if the routine with every handler on top may need more than `limit`.
    pub(super) fn no_room_for_handlers(&self, routine: RoutineId, limit: u64) -> Option<Diagnostic> {
        let stack = format!("the stack of `{}`", self.name(routine));
        let mut handlers = Vec::new();
        for handler in self.entered_as(Entrance::Handler) {
            let Some(bytes) = self.bound(handler) else {
                return self
                    .unbounded(handler, &format!("the handler `{}` may run on {stack}", self.name(handler)));
            };
            handlers.push((handler, bytes));
        }
        let &(largest, _) = handlers.iter().max_by_key(|&&(_, bytes)| bytes)?;
        let mut parts = handlers;
        parts.push((routine, self.bound(routine)?));
        let total = parts.iter().fold(0, |total: u64, &(_, bytes)| total.saturating_add(bytes));
        if total <= limit {
            return None;
        }
        let message = format!(
            "the handler `{}` may overflow {stack}: {total} bytes may be in use, and it has {limit}",
            self.name(largest)
        );
        let error = Diagnostic::unlocated(codes::STACK_EXCEEDED, message);
        let error = self.with_shares(Diagnostic { span: self.graph.routines[largest].span, ..error }, &parts);
        Some(
            error.help(
                "a handler runs on the stack of whatever it interrupts, so keep large values in globals",
            ),
        )
    }

    /// `need` says why the routine must have a bound.
    fn unbounded(&self, routine: RoutineId, need: &str) -> Option<Diagnostic> {
        let (chain, span) = (self.bounds.chain(&self.graph, routine), &self.graph.routines[routine].span);
        let message = format!("{need}, but its use of the stack is unbounded: {}", self.reason(&chain)?);
        let mut error = Diagnostic { span: *span, ..Diagnostic::unlocated(codes::STACK_UNBOUNDED, message) };
        let &(last, _) = chain.steps.last()?;
        let culprit = match chain.end {
            End::Unknown(Unknown::Assembly { span, .. }) => {
                span.map(|span| (span, "this assembly has no bound"))
            }
            _ => self.graph.routines[last]
                .span
                .filter(|_| last != routine)
                .map(|span| (span, "this has no bound")),
        };
        error.labels.extend(culprit.map(|(span, text)| (span, text.to_owned())));
        if last != routine {
            error = error.note(format!("the chain is {}", self.in_words(&chain)));
        }
        error.help = remedy(&chain.end).map(str::to_owned);
        Some(error)
    }

    /// `parts` are the entry point and the handlers, with their bounds.
    pub(super) fn stack_too_small(&self, parts: &[(RoutineId, u64)], total: u64, size: u64) -> Diagnostic {
        let message = format!("the program may use {total} bytes of stack, but the image has {size}");
        self.with_shares(Diagnostic::unlocated(codes::STACK_TOO_SMALL, message), parts)
            .help("keep large values in globals or on the heap, or raise `__stack_size` in the linker script")
    }

    /// Adds what the largest parts take, and puts an error that has no place at the largest frame.
    fn with_shares(&self, mut error: Diagnostic, parts: &[(RoutineId, u64)]) -> Diagnostic {
        let mut parts = parts.to_vec();
        parts.sort_by_key(|&(_, bytes)| std::cmp::Reverse(bytes));
        for &(routine, bytes) in parts.iter().take(CHAINS_SHOWN) {
            let chain = self.bounds.chain(&self.graph, routine);
            let largest = chain.steps.iter().max_by_key(|step| step.1);
            error.span = error.span.or(largest.and_then(|step| self.graph.routines[step.0].span));
            error = error.note(format!("{bytes} of them go to {}", self.in_words(&chain)));
        }
        if parts.len() > 1 {
            error = error.note("every handler is counted on top of the rest; `--emit stack` shows them all");
        }
        error
    }

    fn name(&self, routine: RoutineId) -> &str {
        &self.graph.routines[routine].name
    }

    fn in_words(&self, chain: &CallChain) -> String {
        let step = |&(routine, bytes): &(RoutineId, u64)| match chain.end {
            End::Bounded => format!("`{}` ({bytes})", self.name(routine)),
            _ => format!("`{}`", self.name(routine)),
        };
        chain.steps.iter().map(step).collect::<Vec<_>>().join(" -> ")
    }

    /// Why the chain has no bound, if it has none.
    fn reason(&self, chain: &CallChain) -> Option<String> {
        let name = self.name(chain.steps.last()?.0);
        Some(match &chain.end {
            End::Bounded => return None,
            End::Recursion(cycle) => {
                let rest: String = cycle.iter().map(|&next| format!(" -> `{}`", self.name(next))).collect();
                format!("`{name}` is recursive (`{name}`{rest})")
            }
            End::Unknown(Unknown::External) => format!("`{name}` is `external` and has no `@stack`"),
            End::Unknown(Unknown::Undeclared) => format!("`{name}` is no function of this program"),
            End::Unknown(Unknown::Replaced) => format!("another object may replace `{name}`"),
            End::Unknown(Unknown::Naked) => format!("`{name}` is `@naked` and has no `@stack`"),
            End::Unknown(Unknown::Assembly { mnemonic: Some(mnemonic), .. }) => {
                format!("the `{mnemonic}` of an `asm` in `{name}` may call or move the stack pointer")
            }
            End::Unknown(Unknown::Assembly { mnemonic: None, .. }) => {
                format!("an `asm` in `{name}` holds something that is no known instruction")
            }
            End::Unknown(Unknown::IndirectCall) => format!("`{name}` calls through a register"),
            End::Unknown(Unknown::VariableFrame) => {
                format!("the frame of `{name}` gets its size at run time")
            }
        })
    }
}

impl Entrance {
    fn word(self) -> &'static str {
        match self {
            Entrance::Entry => "entry",
            Entrance::Core => "core",
            Entrance::Handler => "handler",
            Entrance::Export => "export",
            Entrance::Callback => "callback",
        }
    }
}

fn in_bytes(bound: Option<u64>) -> String {
    bound.map_or("unbounded".to_owned(), |bytes| format!("{bytes} bytes"))
}

fn remedy(end: &End) -> Option<&'static str> {
    Some(match end {
        End::Recursion(_) => "use a loop, or make the recursive calls tail calls",
        End::Unknown(Unknown::External | Unknown::Naked) => "state how much it uses, with `@stack(N)` on it",
        End::Unknown(Unknown::Undeclared | Unknown::Replaced) => {
            "declare it `external`, with a `@stack(N)` that states how much it uses"
        }
        End::Unknown(Unknown::Assembly { .. }) => {
            "move the assembly to a `@naked` function, and state how much that uses with `@stack(N)`"
        }
        End::Bounded | End::Unknown(Unknown::IndirectCall | Unknown::VariableFrame) => return None,
    })
}
