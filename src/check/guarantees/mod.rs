//! Checks `@no_alloc`, `@no_fault`, `@no_throw` and `@throws`.
//!
//! ```text
//! def third(bytes) = bytes[2]
//! @no_fault def kind(packet) = third(packet)
//! ```
//!
//! `effects` searches the call graph backwards from every place where an effect arises, here the bounds check in `third`.
//! It leaves at each function the first step of a shortest way there. `kind` denies the effect and yet has such a step,
//! so `follow` collects the steps, and `report` shows them.

mod effects;
mod report;

use super::Facts;
use super::summaries::Effects;
use crate::analysis::call_graph::{CallNode, EdgeKind, NodeId};
use crate::analysis::exceptions::is_fault;
use crate::analysis::known::can_be_known;
use crate::analysis::tasks::Tasks;
use crate::base::diagnostics::Diagnostic;
use crate::base::graphs::reachable;
use crate::base::source::{SourceMap, Span};
use crate::mir::*;
use effects::{Calls, Cause, Effect, EffectInference, EffectOrigin};
use fixedbitset::FixedBitSet;
use report::GuaranteeReporter;
use rustc_hash::{FxHashMap, FxHashSet};

/// How a function comes to have an effect that it denies.
struct Breach {
    effect: Effect,
    /// From that function on.
    chain: Vec<BlameLink>,
    origin: EffectOrigin,
    /// It is an exception that comes out of that function, rather than one that ends the program further in.
    is_escape: bool,
}

/// A place in a function that leads to the next link or, in the last, is the origin.
#[derive(Clone, Copy)]
struct BlameLink {
    function: FunctionId,
    span: Span,
    /// How the next link's function comes to run.
    kind: EdgeKind,
    /// What stands between the two: a call of an unknown closure or object, or a drop.
    through: Option<CallNode>,
    /// The next link's function is where another task starts.
    is_switch: bool,
}

impl Breach {
    /// Whether the function promises that this won't happen.
    fn binds(&self, program: &Program, function: FunctionId) -> bool {
        let attributes = &program.functions[function].attributes;
        self.effect.is_denied_by(attributes)
            || matches!((self.effect, self.origin), (Effect::Throws, EffectOrigin::Throw(variant))
                if self.is_escape && is_beyond_bound(attributes, variant))
    }

    /// Another task's breach, as one of the function that switches to that task.
    fn after(self, switch: Breach) -> Breach {
        let mut chain = switch.chain;
        chain.last_mut().into_iter().for_each(|link| link.is_switch = true);
        chain.extend(self.chain);
        Breach { chain, is_escape: false, ..self }
    }
}

/// For each function and effect.
const MOST_ERRORS: usize = 10;

pub fn check(program: &Program, facts: &Facts, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    let is_promised =
        |effect: &Effect| program.functions.iter().any(|it| effect.is_denied_by(&it.attributes));
    let promised: Vec<Effect> = Effect::DENIABLE.into_iter().filter(is_promised).collect();
    let mut search = EffectSearch::new(program, facts, sources);
    let (mut reporter, mut reported) = (GuaranteeReporter::new(program, sources), FxHashSet::default());
    for (id, function) in program.functions.iter_enumerated().filter(|(_, function)| !function.is_external())
    {
        // Code generation may put a call of a `@builtin` routine into any function.
        let binds = |effect: &Effect| {
            function.attributes.builtin.is_some() || effect.is_denied_by(&function.attributes)
        };
        let has_bound =
            function.attributes.throws.is_some() && !Effect::Throws.is_denied_by(&function.attributes);
        let denied = promised.iter().copied().filter(binds).map(|effect| (effect, true));
        for (effect, is_denied) in denied.chain(has_bound.then_some((Effect::Throws, false))) {
            let mut breaches = if is_denied { search.breaches(id, effect) } else { search.beyond_bound(id) };
            // A callee that makes the same promise gets the error itself.
            breaches
                .retain(|breach| !breach.chain[1..].iter().any(|link| breach.binds(program, link.function)));
            breaches.sort_by_key(|breach| breach.chain[0].span);
            let new = breaches
                .iter()
                .take(MOST_ERRORS)
                .filter(|breach| reported.insert((effect, breach.chain[0].span)));
            diagnostics.extend(new.map(|breach| reporter.report(breach, facts)));
        }
    }
}

/// Finds the effects of functions. Each effect is inferred for the whole program when it is first asked about.
pub struct EffectSearch<'a> {
    program: &'a Program,
    facts: &'a Facts,
    sources: &'a SourceMap,
    has_switches: bool,
    inferences: FxHashMap<(Effect, Calls), EffectInference<'a>>,
    used: Option<FixedBitSet>,
    tasks: Option<Tasks>,
}

impl<'a> EffectSearch<'a> {
    pub fn new(program: &'a Program, facts: &'a Facts, sources: &'a SourceMap) -> Self {
        let has_switches = program.functions.iter().any(|function| function.attributes.switches_tasks);
        let inferences = FxHashMap::default();
        EffectSearch { program, facts, sources, has_switches, inferences, used: None, tasks: None }
    }

    /// Adds the effects that a guarantee on the function would refuse.
    pub fn add_effects(&mut self, id: FunctionId, effects: &mut Effects) {
        let (program, function, calls) = (self.program, &self.program.functions[id], self.calls_of(id));
        let mut has = |effect: Effect| {
            !effect.is_denied_by(&function.attributes)
                && (function.is_external()
                    || self.inference(effect, calls).nearest_cause(id.into()).is_some()
                    || self.breach_by_other_task(id, effect).is_some())
        };
        effects.allocates |= has(Effect::Allocates);
        effects.faults |= has(Effect::Faults);
        effects.throws.extend(escaping(self.facts, id).map(|variant| program.exception_name(variant)));
    }

    fn beyond_bound(&mut self, id: FunctionId) -> Vec<Breach> {
        let (attributes, calls) = (&self.program.functions[id].attributes, self.calls_of(id));
        let excess = escaping(self.facts, id).filter(|&variant| is_beyond_bound(attributes, variant));
        escaping_exceptions(self.program, self.facts, id, calls, excess)
    }

    fn breaches(&mut self, id: FunctionId, effect: Effect) -> Vec<Breach> {
        let (program, facts, calls) = (self.program, self.facts, self.calls_of(id));
        let mut breaches = match effect {
            Effect::Throws => escaping_exceptions(program, facts, id, calls, escaping(facts, id)),
            _ => Vec::new(),
        };
        let inference = self.inference(effect, calls);
        let causes = inference.causes(id).into_iter();
        breaches.extend(causes.filter_map(|cause| follow(program, facts, inference, effect, id, cause)));
        if breaches.is_empty() {
            breaches.extend(self.breach_by_other_task(id, effect));
        }
        breaches
    }

    fn breach_by_other_task(&mut self, id: FunctionId, effect: Effect) -> Option<Breach> {
        let (program, facts) = (self.program, self.facts);
        (self.has_switches && self.calls_of(id) == Calls::All).then_some(())?;
        let switches = self.inference(Effect::SwitchesTasks, Calls::All);
        let switch = follow(program, facts, switches, effect, id, switches.nearest_cause(id.into())?)?;
        let tasks = self.tasks.get_or_insert_with(|| Tasks::of(program, &facts.calls, self.sources));
        let others = Vec::from_iter(tasks.others(id));
        let inference = self.inference(effect, Calls::All);
        let by_other = others.into_iter().find_map(|entry| {
            follow(program, facts, inference, effect, entry, inference.nearest_cause(entry.into())?)
        });
        Some(by_other?.after(switch))
    }

    fn calls_of(&mut self, id: FunctionId) -> Calls {
        let used = self.used.get_or_insert_with(|| used_nodes(self.program, self.facts));
        if used.contains(id.index()) { Calls::All } else { Calls::Direct }
    }

    fn inference(&mut self, effect: Effect, calls: Calls) -> &mut EffectInference<'a> {
        let infer = || EffectInference::of(self.program, self.facts, effect, calls);
        self.inferences.entry((effect, calls)).or_insert_with(infer)
    }
}

/// All but the functions that take closures or objects and that nothing calls, mostly because each caller has a
/// copy of its own. They are given no closure, so what they do with one can break nothing.
fn used_nodes(program: &Program, facts: &Facts) -> FixedBitSet {
    let takes_code = |function: &Function| {
        function.convention == Convention::Internal
            && function
                .parameters()
                .any(|parameter| can_be_known(&program.types, function.locals[parameter].ty))
    };
    let targets = |node| facts.calls.edges(node).iter().map(|edge| edge.target).collect();
    let starts = program.functions.indices().filter(|&id| !takes_code(&program.functions[id]));
    reachable(&facts.calls.nodes().map(targets).collect(), starts.map(NodeId::from))
}

/// The function's exception set. Faults are no part of it.
pub fn escaping(facts: &Facts, id: FunctionId) -> impl Iterator<Item = u32> {
    facts.exceptions.propagation(id).escaping.iter().filter(|&variant| !is_fault(variant))
}

fn is_beyond_bound(attributes: &DefinitionAttributes, variant: u32) -> bool {
    attributes.throws.as_ref().is_some_and(|bound| !bound.variants.contains(&variant))
}

fn escaping_exceptions(
    program: &Program,
    facts: &Facts,
    id: FunctionId,
    calls: Calls,
    thrown: impl Iterator<Item = u32>,
) -> Vec<Breach> {
    let breach = |variant| {
        let chain = thrown_chain(program, facts, id, variant);
        let counts =
            !chain.is_empty() && (calls == Calls::All || chain.iter().all(|link| link.through.is_none()));
        counts.then_some(Breach {
            effect: Effect::Throws,
            chain,
            origin: EffectOrigin::Throw(variant),
            is_escape: true,
        })
    };
    thrown.filter_map(breach).collect()
}

fn thrown_chain(program: &Program, facts: &Facts, id: FunctionId, variant: u32) -> Vec<BlameLink> {
    let link = |(function, block): (FunctionId, BlockId)| {
        let span = program.functions[function].blocks[block].terminator.span;
        let call = facts
            .calls
            .calls(function.into())
            .find(|edge| edge.site.is_some_and(|site| site.0.block == block));
        let through = call
            .map(|edge| facts.calls.node(edge.target))
            .filter(|node| !matches!(node, CallNode::Function(_)));
        BlameLink { function, span, kind: EdgeKind::Call, through, is_switch: false }
    };
    facts.exceptions.trace(program, &facts.calls, id, variant).into_iter().map(link).collect()
}

fn follow(
    program: &Program,
    facts: &Facts,
    inference: &EffectInference,
    effect: Effect,
    mut function: FunctionId,
    mut cause: Cause,
) -> Option<Breach> {
    let mut chain: Vec<BlameLink> = Vec::new();
    loop {
        match cause {
            Cause::Own(origin, span) => {
                chain.push(BlameLink {
                    function,
                    span,
                    kind: EdgeKind::Call,
                    through: None,
                    is_switch: false,
                });
                return Some(Breach { effect, chain, origin, is_escape: false });
            }
            Cause::Uncaught(variant) => {
                chain.extend(thrown_chain(program, facts, function, variant));
                return (!chain.is_empty()).then_some(Breach {
                    effect,
                    chain,
                    origin: EffectOrigin::Throw(variant),
                    is_escape: false,
                });
            }
            Cause::Through(edge) => {
                let target = facts.calls.node(edge.target);
                let through = Some(target).filter(|node| !matches!(node, CallNode::Function(_)));
                chain.extend(edge.site.map(|(_, span)| BlameLink {
                    function,
                    span,
                    kind: edge.kind,
                    through,
                    is_switch: false,
                }));
                if let CallNode::Function(next) = target {
                    function = next;
                }
                cause = inference.nearest_cause(edge.target)?;
            }
        }
    }
}
