//! How messages speak of values, and of why their types are restricted.

use super::{Body, Surroundings};
use crate::analysis::locals::copied_local;
use crate::analysis::memory::{PlaceStep, TypedPlace};
use crate::analysis::type_graph::mentioned;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::mir::*;
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// The longest source text that a message quotes.
const LONGEST_QUOTE: usize = 40;
/// How far a temporary is traced back in search of a name.
const LONGEST_CHAIN: usize = 8;

impl Body<'_> {
    /// The variable whose whole value a temporary has; failing that, the local itself.
    pub fn source_variable(&self, local: Local) -> Local {
        let mut chain = std::iter::successors(Some(local), |&local| copied_local(self.value_of(local)?));
        chain
            .by_ref()
            .take(LONGEST_CHAIN)
            .find(|&it| self.function.locals[it].name.is_some())
            .unwrap_or(local)
    }

    /// Whether a local is a temporary with the `ByRef` that a call gives.
    pub fn is_result_of_call(&self, local: Local) -> bool {
        let source = &self.function.locals[self.source_variable(local)];
        source.name.is_none()
            && matches!(self.types().kind(source.ty), TyKind::Ref(_))
            && self.model().calls().any(|(_, call)| call.destination.as_local() == Some(local))
    }

    /// As in "`log`", "`open(1)`" or "this value".
    pub fn describe(&self, local: Local) -> String {
        if let Some(name) = self.function.locals[self.source_variable(local)].name {
            return format!("`{name}`");
        }
        let span = self.function.locals[local].span;
        match self.value_of(local) {
            Some(Rvalue::Use(Operand::Copy(place))) if !place.projections.is_empty() => {
                self.describe_place(self.model().place(place))
            }
            _ if self.around.sources.text(span) == "_" => "the value that `_` ignores".into(),
            _ if local.index() <= self.function.parameter_count => "an argument".into(),
            _ => self.quote(span).unwrap_or("this value".into()),
        }
    }

    /// As the subject of a sentence: "`log`, of the linear type `File`,".
    pub fn introduce(&self, local: Local) -> String {
        format!("{}, of {},", self.describe(local), self.around.the_type(self.type_of(local)))
    }

    pub fn describe_place(&self, place: TypedPlace) -> String {
        let root = match place.root {
            Root::Global(global) => Some(self.around.program.globals[global].name.clone()),
            Root::Local(local) => {
                self.function.locals[self.source_variable(local)].name.map(|it| it.to_string())
            }
        };
        let mut path = String::new();
        for PlaceStep { whole: ty, projection, .. } in place.steps() {
            match (projection, self.types().adt(ty)) {
                (Projection::Field { variant, field }, Some(adt)) => {
                    path += &format!(".{}", adt.variants[variant as usize].fields[field as usize].info.name)
                }
                (Projection::ConstantIndex(index), _) => path += &format!("[{index}]"),
                (Projection::Index(_), _) => path += "[_]",
                _ => {}
            }
        }
        match (root, path.strip_prefix('.')) {
            (Some(root), _) => format!("`{root}{path}`"),
            (None, Some(field)) => format!("the field `{field}`"),
            (None, None) if path.is_empty() => "this value".into(),
            (None, None) => "an element".into(),
        }
    }

    pub fn describe_callee(&self, callee: &Callee) -> String {
        match *callee {
            Callee::Function(id) => format!("`{}`", self.around.program.functions[id].name),
            Callee::Closure(local) => self.describe(local),
            Callee::Method { .. } => "this method".into(),
        }
    }

    pub fn quote(&self, span: Span) -> Option<String> {
        let text = self.around.sources.text(span);
        (text.len() <= LONGEST_QUOTE && !text.contains('\n')).then(|| format!("`{text}`"))
    }

    pub fn explain(&self, error: Diagnostic, ty: Ty, restriction: Usage) -> Diagnostic {
        self.around.explain(error, ty, restriction)
    }

    /// What a temporary is assigned, if that is done once.
    fn value_of(&self, local: Local) -> Option<&Rvalue> {
        let statements = self.function.blocks.iter().flat_map(|block| &block.statements);
        let mut values = statements.filter_map(|statement| match &statement.kind {
            StatementKind::Assign(place, value) if place.as_local() == Some(local) => Some(value),
            _ => None,
        });
        values.next().filter(|_| values.next().is_none())
    }
}

impl Surroundings<'_> {
    /// As in "the linear type `File`".
    pub fn the_type(&self, ty: Ty) -> String {
        let types = &self.program.types;
        match types.properties(ty).usage {
            usage if usage == Usage::UNRESTRICTED || matches!(types.kind(ty), TyKind::Function(_)) => {
                format!("the type `{}`", types.name(ty))
            }
            usage => format!("the {} type `{}`", usage.name(), types.name(ty)),
        }
    }

    /// Adds a note on where the type's restriction comes from.
    pub fn explain(&self, error: Diagnostic, ty: Ty, restriction: Usage) -> Diagnostic {
        let types = &self.program.types;
        let implies = |usage: Usage| usage.join(restriction) == usage;
        let (mut pending, mut seen) = (VecDeque::from([ty]), FxHashSet::default());
        while let Some(part) = pending.pop_front() {
            let name = types.name(part);
            let reason = match (types.kind(part), types.adt(part)) {
                (_, Some(adt)) if implies(adt.declared_usage) => {
                    let (file, line) = (&self.sources.file(adt.span.file).name, self.sources.line(adt.span));
                    let usage = adt.declared_usage;
                    format!("`{name}` is declared `{}` at {file}:{line}, so {}", usage.name(), duty(usage))
                }
                (TyKind::Function(signature), _) => {
                    format!("`{name}` may have captured a resource, so {}", duty(signature.usage))
                }
                (TyKind::Atomic(_), _) => format!("`{name}` is one location, which can't be copied"),
                _ => {
                    let parts = mentioned(types, part).into_iter();
                    pending.extend(parts.filter(|&it| {
                        (implies(types.properties(it).usage) || types.may_hold_resource(it))
                            && seen.insert(it)
                    }));
                    continue;
                }
            };
            let whole = types.name(ty);
            return error.note(if whole == name {
                reason
            } else {
                format!("`{whole}` holds `{name}`, and {reason}")
            });
        }
        error
    }
}

fn duty(usage: Usage) -> &'static str {
    match usage {
        Usage { ordered: true, .. } => "each value must be used exactly once, newest first",
        Usage::AFFINE => "each value may be used at most once",
        Usage::RELEVANT => "each value must be used at least once",
        _ => "each value must be used exactly once",
    }
}
