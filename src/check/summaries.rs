//! What is inferred of each function, as plain data for reports and editors.
//!
//! ```text
//! def Lexer.token(ByRef self) : ArrayRef uint8 = self.input[start .. end]
//! ```
//!
//! Its result may point into the field `input` of parameter 0, and its slice may fault. A definition may be lowered many
//! times: at abstract types, at real ones, and for each closure that it is given. Its summary covers all of them.

use super::{Facts, guarantees};
use crate::base::source::{SourceMap, Span, Symbol};
use crate::mir::Program;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// By the span of each definition's name.
#[derive(Default)]
pub struct Summaries {
    /// Has only the functions that borrow something.
    pub borrows: FxHashMap<Span, Vec<BorrowedPart>>,
    /// The names of the exceptions that may escape, for the functions that have any.
    pub throws: FxHashMap<Span, BTreeSet<&'static str>>,
    /// Has only the functions that `add_effects` was asked about.
    pub effects: FxHashMap<Span, Effects>,
}

/// A parameter, or a view inside one, that a view which leaves the function may point into.
#[derive(Clone, PartialEq)]
pub struct BorrowedPart {
    pub position: u32,
    pub fields: Vec<Symbol>,
    /// The position of the parameter that the view is stored through; `None` if it is returned.
    pub stored_in: Option<u32>,
}

/// What `@no_throw`, `@no_alloc` and `@no_fault` would refuse.
#[derive(Default)]
pub struct Effects {
    pub throws: BTreeSet<&'static str>,
    pub allocates: bool,
    pub faults: bool,
}

impl Summaries {
    /// Adds what every function borrows and throws.
    pub fn add(&mut self, program: &Program, facts: &Facts) {
        self.add_borrows(program, facts);
        for (id, function) in program.functions.iter_enumerated() {
            for name in guarantees::escaping(facts, id).map(|variant| program.exception_name(variant)) {
                self.throws.entry(function.span).or_default().insert(name);
            }
        }
    }

    fn add_borrows(&mut self, program: &Program, facts: &Facts) {
        // The entry of a function value has the span of the function that it calls, but other parameters.
        let entries: FxHashSet<_> = program.closures.iter().map(|closure| closure.entry).collect();
        for (id, dependence) in facts.dependences.iter().filter(|it| !entries.contains(&it.0)) {
            let function = &program.functions[*id];
            // A view that stays within one parameter asks nothing new of the caller.
            if dependence.stored_in != Some(dependence.position) {
                let (position, stored_in) = (dependence.position, dependence.stored_in);
                let part = BorrowedPart { position, fields: dependence.fields.clone(), stored_in };
                let known = self.borrows.entry(function.span).or_default();
                if !known.contains(&part) {
                    known.push(part);
                }
            }
        }
    }

    /// Range proofs must have run, or every check would count as a fault.
    pub fn add_effects(&mut self, program: &Program, facts: &Facts, sources: &SourceMap, wanted: &[Span]) {
        let wanted: FxHashSet<Span> = wanted.iter().copied().collect();
        let mut search = guarantees::EffectSearch::new(program, facts, sources);
        for (id, function) in program.functions.iter_enumerated().filter(|it| wanted.contains(&it.1.span)) {
            search.add_effects(id, self.effects.entry(function.span).or_default());
        }
    }
}
