//! Words a race: the memory, and how each side gets to it.

use super::codes::DATA_RACE;
use crate::analysis::call_graph::{CallNode, EdgeKind, NodeId};
use crate::analysis::races::{
    Accesses, ContextKind, Contexts, FirstArrival, Protection, Race, RaceInput, Races, SharedAccess,
};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::mir::LibraryModule;
use rustc_hash::FxHashSet;

/// Gives one error for each global, and one for each module of the library whose globals race.
pub fn report(&Races { input, ref contexts, ref accesses }: &Races, diagnostics: &mut Vec<Diagnostic>) {
    let reporter = RaceReporter { input, contexts, accesses };
    let (mut reported, mut errors) = (FxHashSet::default(), Vec::new());
    for race in accesses.races(contexts) {
        let span = input.program.globals[race.global].span;
        let subject = if input.sources.is_library(span) { Span { start: 0, end: 0, ..span } } else { span };
        if reported.insert(subject) {
            errors.push(reporter.error(&race));
        }
    }
    errors.sort_by_key(|error| error.span);
    diagnostics.extend(errors);
}

struct RaceReporter<'a> {
    input: RaceInput<'a>,
    contexts: &'a Contexts<'a>,
    accesses: &'a Accesses<'a>,
}

/// One of the two accesses, as the user is to see it.
struct Side {
    /// The last place on the way to it that is the program's own, if there is one.
    span: Span,
    caption: String,
    chain: String,
}

impl RaceReporter<'_> {
    fn error(&self, race: &Race) -> Diagnostic {
        let global = &self.input.program.globals[race.global];
        let memory = match race.is_behind {
            true => format!("what `{}` points to", global.name),
            false => format!("`{}`", global.name),
        };
        let (first, second) = (self.who(race.plain), self.who(race.other));
        let is_own_rival = race.plain.context == race.other.context;
        let message = match is_own_rival {
            true => format!("a race on {memory}: {first} writes it, and may run on several cores at once"),
            false => format!(
                "a race on {memory}: {first} {} it, and {second} {} it",
                verb(race.plain),
                verb(race.other)
            ),
        };
        let plain = self.side(race.plain);
        let mut error = Diagnostic::error(DATA_RACE, plain.span, message);
        let other = Some(self.side(race.other)).filter(|other| !is_own_rival || other.span != plain.span);
        for (side, who) in [(Some(plain), first), (other, second)] {
            if let Some(side) = side {
                error = error.label(side.span, side.caption).note(format!("in {who}: {}", side.chain));
            }
        }
        if race.plain.protection != Protection::None {
            return error
                .note("each holds a lock, but more than one lock may lead to this object")
                .help("give each lock an object of its own, or hand one from lock to lock as an `own`");
        }
        if race.plain.has_left_lock {
            return error
                .note("this reference has left the lock: a lock protects an object only while it is held")
                .help(
                    "finish with the object before the lock opens, or take it out of the lock as an `own`",
                );
        }
        error.help(if global.attributes.library_module == Some(LibraryModule::Heap) {
            "the built-in allocator serves one context: allocate and free in only one, or `provide bitc.heap allocate, free` with a lock"
        } else if self.input.sources.is_library(global.span) {
            "use this part of the library from only one of them"
        } else {
            "make it `atomic`, guard it with a lock, or put each access that you know can't overlap in `unsafe`"
        })
    }

    fn side(&self, access: SharedAccess) -> Side {
        let RaceInput { program, calls, sources, .. } = self.input;
        let is_own = |span: Span| !sources.is_library(span);
        // The shortest way into the library is not always the one by which it was lent this memory.
        let loan = self.accesses.loans(access).find(|&(_, span)| is_own(span) && !is_own(access.span));
        let (function, span) = loan.unwrap_or((access.function, access.span));
        let reached = &self.contexts.all[access.context].reached;
        let last = NodeId::from(function);
        let arrivals: Vec<FirstArrival> =
            std::iter::successors(reached[&last], |arrival| reached[&arrival.from]).collect();

        let mut nodes: Vec<_> = arrivals.iter().rev().map(|arrival| calls.node(arrival.from)).collect();
        nodes.push(CallNode::Function(function));
        let is_start_up =
            |node: &CallNode| !matches!(*node, CallNode::Function(id) if is_own(program.functions[id].span));
        let start = nodes.iter().position(|node| !is_start_up(node)).unwrap_or(0);
        let mut names: Vec<_> = (nodes[start..].iter())
            .filter_map(|&node| match node {
                CallNode::Function(id) => Some(format!("`{}`", program.functions[id].name)),
                CallNode::Drop(ty) => Some(format!("the end of a `{}`", program.types.name(ty))),
                CallNode::Closures(_, _) | CallNode::Method { .. } => None,
            })
            .collect();
        names.dedup();

        let done = if access.writes { "written" } else { "read" };
        let way_in =
            arrivals.iter().find_map(|arrival| Some((arrival.span.filter(|&it| is_own(it))?, arrival.kind)));
        let (span, caption) = match way_in.filter(|_| !is_own(span)) {
            Some((span, Some(EdgeKind::Allocate))) => (span, format!("{done} when this allocates")),
            Some((span, Some(EdgeKind::Drop | EdgeKind::Free))) => {
                (span, format!("{done} when a value ends here"))
            }
            Some((span, _)) => (span, format!("{done} by way of this")),
            None if loan.is_some() => {
                (span, format!("lent here, and {done} by `{}`", program.functions[access.function].name))
            }
            None => (span, format!("{done} here")),
        };
        Side { span, caption, chain: names.join(" -> ") }
    }

    fn who(&self, access: SharedAccess) -> String {
        let functions = &self.input.program.functions;
        match self.contexts.all[access.context].kind {
            ContextKind::Handler(id) => format!("the handler `{}`", functions[id].name),
            ContextKind::Core(id) => format!("the `@core` function `{}`", functions[id].name),
            ContextKind::Main | ContextKind::Initialiser(_) => "the main program".to_owned(),
        }
    }
}

fn verb(access: SharedAccess) -> &'static str {
    if access.writes { "writes" } else { "reads" }
}
