//! Puts the summaries of functions into words: for `--emit effects`, for `bitcc doc` and for hover.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use crate::base::source::{Span, Symbol};
pub use crate::check::{BorrowedPart, Summaries};
use crate::hir::{self, DefId};
use crate::infer::TypedProgram;
use crate::{lower, mir};

/// The functions that `--emit effects` lists. It is filled in after the HIR has been freed.
#[derive(Default)]
pub struct EffectsReport {
    functions: Vec<ListedFunction>,
}

struct ListedFunction {
    id: DefId,
    name: Symbol,
    span: Span,
    parameters: ParameterNames,
}

struct ParameterNames(Vec<Option<Symbol>>);

impl EffectsReport {
    pub fn of_root_file(typed: &mut TypedProgram) -> EffectsReport {
        let program = typed.program;
        let listed = |&id: &DefId| {
            let hir::Definition { name, span, .. } = program.definitions[id];
            ListedFunction { id, name, span, parameters: ParameterNames::of(program, id) }
        };
        let functions = program.root_values.iter().filter(|&&id| lower::is_function(typed, id));
        EffectsReport { functions: functions.map(listed).collect() }
    }

    pub fn spans(&self) -> Vec<Span> {
        self.functions.iter().map(|function| function.span).collect()
    }

    /// The functions that have no specialisation.
    pub fn absent_from(&self, program: &mir::Program) -> Vec<DefId> {
        let lowered: FxHashSet<Span> = program.functions.iter().map(|function| function.span).collect();
        self.functions.iter().filter(|it| !lowered.contains(&it.span)).map(|it| it.id).collect()
    }

    /// Lines such as `open : throws DiskError, NotFound; allocates; faults; borrows path`.
    pub fn render(&self, summaries: &Summaries) -> String {
        let line = |function: &ListedFunction| {
            let (effects, mut parts) = (summaries.effects.get(&function.span)?, Vec::new());
            if !effects.throws.is_empty() {
                parts.push(format!("throws {}", Vec::from_iter(effects.throws.iter().copied()).join(", ")));
            }
            parts.extend(effects.allocates.then(|| "allocates".to_owned()));
            parts.extend(effects.faults.then(|| "faults".to_owned()));
            if let Some(borrowed) = summaries.borrows.get(&function.span) {
                let paths = BTreeSet::from_iter(borrowed.iter().map(|part| function.parameters.path(part)));
                parts.push(format!("borrows {}", Vec::from_iter(paths).join(", ")));
            }
            Some(format!(
                "{} : {}\n",
                function.name,
                if parts.is_empty() { "none".into() } else { parts.join("; ") }
            ))
        };
        self.functions.iter().filter_map(line).collect()
    }
}

/// Markdown such as "It may throw `Busy` or `NotFound`."
pub fn describe_throws(names: &BTreeSet<&str>) -> String {
    let mut quoted = Vec::from_iter(names.iter().map(|name| format!("`{name}`")));
    let last = quoted.pop().unwrap_or_default();
    let others = if quoted.is_empty() { String::new() } else { quoted.join(", ") + " or " };
    format!("It may throw {others}{last}.")
}

/// Markdown such as "Its bound is `@throws(Busy)`."
pub fn describe_bound(program: &hir::Program, function: DefId) -> Option<String> {
    let (bound, exception) =
        (program.definitions[function].attributes.throws.as_ref()?, program.known.exception);
    let name = |&variant: &u32| program.adts[exception].variants[variant as usize].name.as_str();
    Some(match Vec::from_iter(BTreeSet::from_iter(bound.variants.iter().map(name))).join(", ") {
        names if names.is_empty() => "It is `@no_throw`.".to_owned(),
        names => format!("Its bound is `@throws({names})`."),
    })
}

/// Markdown such as "The result may point into `self.input`."
pub fn describe_borrows(program: &hir::Program, function: DefId, borrowed: &[BorrowedPart]) -> String {
    let names = ParameterNames::of(program, function);
    let mut by_destination: BTreeMap<Option<u32>, BTreeSet<String>> = BTreeMap::new();
    for part in borrowed {
        by_destination.entry(part.stored_in).or_default().insert(format!("`{}`", names.path(part)));
    }
    let sentence = |(destination, paths): (Option<u32>, BTreeSet<String>)| {
        let paths = Vec::from_iter(paths).join(" or ");
        match destination {
            None => format!("The result may point into {paths}."),
            Some(position) => format!("A view of {paths} may be stored in `{}`.", names.name(position)),
        }
    };
    by_destination.into_iter().map(sentence).collect::<Vec<_>>().join(" ")
}

impl ParameterNames {
    fn of(program: &hir::Program, function: DefId) -> ParameterNames {
        let locals = program.parameter_locals(function).into_iter();
        ParameterNames(locals.map(|local| program.locals[local?].name).collect())
    }

    /// A parameter that is destructured, or is C's, has only a number.
    fn name(&self, position: u32) -> String {
        let name = self.0.get(position as usize).copied().flatten();
        name.map_or_else(|| format!("#{}", position + 1), |name| name.to_string())
    }

    fn path(&self, part: &BorrowedPart) -> String {
        part.fields.iter().fold(self.name(part.position), |path, field| format!("{path}.{field}"))
    }
}
