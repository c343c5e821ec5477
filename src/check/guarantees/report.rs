//! The message for a broken guarantee.

use super::effects::{Effect, EffectOrigin};
use super::{BlameLink, Breach, escaping, is_beyond_bound};
use crate::analysis::call_graph::{CallNode, EdgeKind};
use crate::analysis::known::environment;
use crate::analysis::ranges::Ranges;
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::SourceMap;
use crate::check::Facts;
use crate::check::codes::{MAY_ALLOCATE, MAY_FAULT, MAY_THROW};
use crate::mir::*;

pub struct GuaranteeReporter<'a> {
    program: &'a Program,
    sources: &'a SourceMap,
    ranges: Option<Ranges<'a>>,
}

impl<'a> GuaranteeReporter<'a> {
    pub fn new(program: &'a Program, sources: &'a SourceMap) -> Self {
        GuaranteeReporter { program, sources, ranges: None }
    }

    pub fn report(
        &mut self,
        Breach { effect, chain, origin, is_escape }: &Breach,
        facts: &Facts,
    ) -> Diagnostic {
        let (first, last) = (chain[0], chain[chain.len() - 1]);
        let (code, attribute) = match effect {
            Effect::Allocates => (MAY_ALLOCATE, "`@no_alloc`"),
            Effect::Throws => (MAY_THROW, "`@no_throw`"),
            Effect::Faults => (MAY_FAULT, "`@no_fault`"),
            Effect::SwitchesTasks => unreachable!("no attribute denies it"),
        };
        let attributes = &self.program.functions[first.function].attributes;
        let has_empty_bound = effect.is_denied_by(attributes) || attributes.builtin.is_some();
        let promise = match attributes.builtin {
            _ if *effect == Effect::Throws && !has_empty_bound => {
                let allowed = attributes.throws.iter().flat_map(|bound| &bound.variants);
                format!("`@throws({})`", self.exception_names(allowed.copied()))
            }
            _ if effect.is_denied_by_name(attributes) => attribute.to_owned(),
            Some(_) => format!("a `@builtin` routine, which {attribute} code may call"),
            None => "an interrupt handler".to_owned(),
        };
        let deed = self.deed(*origin);
        let culprit = if chain.len() == 1 {
            "it".into()
        } else if chain.iter().any(|link| link.is_switch) {
            format!("it lets another task run {}, which", self.name(last.function))
        } else {
            format!("it reaches {}, which", self.name(last.function))
        };
        let message = format!("{} is {promise}, but {culprit} {deed}", self.name(first.function));
        let mut error = Diagnostic::error(code, first.span, message);
        for pair in chain.windows(2) {
            error = error.label(pair[0].span, self.step(pair[0], pair[1].function));
        }
        error = error.label(last.span, format!("{} {deed}", self.name(last.function)));
        error = match *origin {
            EffectOrigin::Fault(Fault::OutOfMemory, _) => error.note("any allocation on the heap may fail"),
            EffectOrigin::Fault(Fault::InvalidValue, _) => error
                .help("declare the register as an integer, and decode it with `try_from_bits` or `match`"),
            EffectOrigin::Fault(_, block) => {
                match self
                    .ranges
                    .get_or_insert_with(|| Ranges::of(self.program))
                    .explain(last.function, block)
                {
                    Some(explanation) => error.note(explanation.known).help(explanation.help),
                    None => error.note("it fails whenever it is reached"),
                }
            }
            EffectOrigin::External(id) => {
                error.label(self.program.functions[id].span, "it is declared here").help(format!(
                    "if you can vouch for it, mark the declaration of {} {attribute}",
                    self.name(id)
                ))
            }
            EffectOrigin::Throw(_) if chain.iter().any(|link| self.is_foreign(link)) => {
                error.note("an exception that reaches an `@export` function or a handler ends the program")
            }
            EffectOrigin::Throw(_) if *is_escape && attributes.interrupt.is_none() => {
                self.advise_wider_bound(error, first.function, facts)
            }
            _ => error,
        };
        self.program.with_requests(first.function, error, self.sources)
    }

    fn advise_wider_bound(&self, error: Diagnostic, id: FunctionId, facts: &Facts) -> Diagnostic {
        let attributes = &self.program.functions[id].attributes;
        let Some(bound) = &attributes.throws else { return error };
        let excess =
            Vec::from_iter(escaping(facts, id).filter(|&variant| is_beyond_bound(attributes, variant)));
        let (names, written) = (self.exception_names(excess.iter().copied()), self.sources.text(bound.span));
        let wider = match written.strip_suffix(')').filter(|_| !bound.variants.is_empty()) {
            Some(open) => format!("{}, {names})", open.trim_end().trim_end_matches(',')),
            None => format!("@throws({names})"),
        };
        if !excess.iter().all(|variant| bound.in_scope.contains(variant)) {
            return error.help("catch the exception, or import it and list it in `@throws`");
        }
        let error = error.help(format!("catch the exception, or widen the bound to `{wider}`"));
        error.suggest(format!("Change to `{wider}`"), [SourceEdit::replace(bound.span, wider.clone())])
    }

    fn exception_names(&self, variants: impl Iterator<Item = u32>) -> String {
        let mut names = Vec::from_iter(variants.map(|variant| self.program.exception_name(variant)));
        names.sort();
        names.join(", ")
    }

    fn deed(&self, origin: EffectOrigin) -> String {
        let types = &self.program.types;
        match origin {
            EffectOrigin::Allocation(ty) if environment(types, ty).is_some() => {
                "allocates a closure that escapes".into()
            }
            EffectOrigin::Allocation(ty) => format!("allocates a `{}`", types.name(ty)),
            EffectOrigin::Allocator => "calls the allocator".into(),
            EffectOrigin::Fault(Fault::IndexBounds, _) => "may go out of bounds".into(),
            EffectOrigin::Fault(Fault::DivideByZero, _) => "may divide by zero".into(),
            EffectOrigin::Fault(Fault::OutOfMemory, _) => "may run out of memory".into(),
            EffectOrigin::Fault(Fault::InvalidValue, _) => "may read an invalid value from a register".into(),
            EffectOrigin::Switch => "switches tasks".into(),
            EffectOrigin::Panic => "may panic".into(),
            EffectOrigin::Throw(variant) => format!("may throw `{}`", self.program.exception_name(variant)),
            EffectOrigin::External(id) => {
                format!("calls the external {}, of which that isn't known", self.name(id))
            }
        }
    }

    fn step(&self, link: BlameLink, next: FunctionId) -> String {
        let (caller, callee) = (self.name(link.function), self.name(next));
        let type_name = |ty| self.program.types.name(ty);
        match (link.through, link.kind) {
            _ if link.is_switch => format!("{caller} switches to another task, which may be in {callee}"),
            (Some(CallNode::Closures(ty, _)), _) => {
                format!("{caller} calls a `{}`, which may be {callee}", type_name(ty))
            }
            (Some(CallNode::Method { object, .. }), _) => {
                format!("{caller} calls a method of a `{}`, which may be {callee}", type_name(object))
            }
            (Some(CallNode::Drop(ty)), _) => {
                format!("{caller} lets go of a `{}`, which may run {callee}", type_name(ty))
            }
            (_, EdgeKind::Uncaught) => format!("{caller} may end the program here, through {callee}"),
            _ => format!("{caller} calls {callee}"),
        }
    }

    fn is_foreign(&self, link: &BlameLink) -> bool {
        self.program.functions[link.function].convention != Convention::Internal
    }

    fn name(&self, function: FunctionId) -> String {
        format!("`{}`", self.program.functions[function].name)
    }
}
