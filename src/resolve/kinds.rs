//! Infers the kind of each type variable, and so keeps array lengths and types apart.

use super::{Resolver, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
pub use crate::hir::Kind;
use crate::hir::TypeVariableId;
use rustc_hash::FxHashMap;

/// The evidence, gathered while types are resolved.
#[derive(Default)]
pub struct Kinds {
    /// A variable stands where only one kind can.
    pub uses: Vec<(TypeVariableId, Kind, Span)>,
    /// For each parameter of a type or trait, the variables that are passed to it.
    pub passed: FxHashMap<TypeVariableId, Vec<(TypeVariableId, Span)>>,
    /// Something other than a variable is passed to a parameter.
    pub arguments: Vec<(TypeVariableId, Kind, Span)>,
    /// What earlier evidence has shown, with where it did.
    known: FxHashMap<TypeVariableId, (Kind, Span)>,
    pub has_mistakes: bool,
}

impl Resolver<'_> {
    pub(super) fn check_kinds(&mut self) {
        let Kinds { uses, mut passed, arguments, mut known, .. } = std::mem::take(&mut self.kinds);
        let reported = self.diagnostics.len();
        let mut pending = std::collections::VecDeque::from(uses);
        // After an edit, the kinds of the parameters are known already.
        pending.extend(
            passed.keys().filter_map(|it| known.get(it).map(|(kind, span)| (*it, kind.clone(), *span))),
        );
        while let Some((variable, kind, span)) = pending.pop_front() {
            let (first_kind, first) = known.entry(variable).or_insert((kind.clone(), span)).clone();
            if first_kind != kind {
                let name = self.program.type_variables[variable].name;
                let message = format!("`'{name}` is used both as a type and as a length");
                let error = Diagnostic::error(codes::TYPE_ARGUMENTS, span, message);
                self.report(error.label(first, format!("it is {} here", description(&first_kind))));
            }
            self.program.type_variables[variable].kind = first_kind;
            let followers = passed.remove(&variable).unwrap_or_default();
            pending.extend(followers.into_iter().map(|(follower, span)| (follower, kind.clone(), span)));
        }
        for (parameter, given, span) in arguments {
            if let Some((needed, reason)) = known.get(&parameter).filter(|(needed, _)| *needed != given) {
                let error = wrong_kind(needed.clone(), span);
                self.report(error.label(*reason, format!("it is used as {} here", description(needed))));
            }
        }
        self.kinds = Kinds { known, has_mistakes: self.diagnostics.len() > reported, ..Kinds::default() };
    }
}

pub fn wrong_kind(needed: Kind, span: Span) -> Diagnostic {
    let given = if needed == Kind::Type { Kind::Length } else { Kind::Type };
    let message = format!("{} is needed here, but this is {}", description(&needed), description(&given));
    Diagnostic::error(codes::TYPE_ARGUMENTS, span, message)
}

fn description(kind: &Kind) -> &'static str {
    match kind {
        Kind::Type => "a type",
        Kind::Length => "a length",
        Kind::Arrow(_) => "a type constructor",
    }
}
