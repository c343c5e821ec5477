//! Keeps array lengths and types apart, since one kind of variable may stand for either.

use super::{Resolver, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::TypeVariableId;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Type,
    Length,
}

/// The evidence, gathered while types are resolved.
#[derive(Default)]
pub struct Kinds {
    /// A variable stands where only one kind can.
    pub uses: Vec<(TypeVariableId, Kind, Span)>,
    /// For each parameter of a type or trait, the variables that are passed to it.
    pub passed: FxHashMap<TypeVariableId, Vec<(TypeVariableId, Span)>>,
    /// Something other than a variable is passed to a parameter.
    pub arguments: Vec<(TypeVariableId, Kind, Span)>,
}

impl Resolver<'_> {
    pub(super) fn check_kinds(&mut self) {
        let Kinds { uses, mut passed, arguments } = std::mem::take(&mut self.kinds);
        let mut pending = std::collections::VecDeque::from(uses);
        let mut known: FxHashMap<TypeVariableId, (Kind, Span)> = FxHashMap::default();
        while let Some((variable, kind, span)) = pending.pop_front() {
            let (first_kind, first) = *known.entry(variable).or_insert((kind, span));
            if first_kind != kind {
                let name = self.program.type_variables[variable].name;
                let message = format!("`'{name}` is used both as a type and as a length");
                let error = Diagnostic::error(codes::TYPE_ARGUMENTS, span, message);
                self.report(error.label(first, format!("it is {} here", first_kind.description())));
            }
            let followers = passed.remove(&variable).unwrap_or_default();
            pending.extend(followers.into_iter().map(|(follower, span)| (follower, kind, span)));
        }
        for (parameter, given, span) in arguments {
            if let Some(&(needed, reason)) = known.get(&parameter).filter(|(needed, _)| *needed != given) {
                let error = wrong_kind(needed, span);
                self.report(error.label(reason, format!("it is used as {} here", needed.description())));
            }
        }
    }
}

pub fn wrong_kind(needed: Kind, span: Span) -> Diagnostic {
    let given = if needed == Kind::Type { Kind::Length } else { Kind::Type };
    let message = format!("{} is needed here, but this is {}", needed.description(), given.description());
    Diagnostic::error(codes::TYPE_ARGUMENTS, span, message)
}

impl Kind {
    fn description(self) -> &'static str {
        match self {
            Kind::Type => "a type",
            Kind::Length => "a length",
        }
    }
}
