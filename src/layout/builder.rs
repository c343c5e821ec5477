//! Lays the types out, each after its parts, and reports each mistake once.

use super::record::{Placed, Record};
use super::{Layout, Layouts, Variants, codes};
use crate::arch::Machine;
use crate::base::diagnostics::{Code, Diagnostic};
use crate::base::source::Span;
use crate::mir::{FloatType, Ty, TyKind, Types};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

pub(super) struct LayoutBuilder<'a> {
    pub types: &'a Types,
    pub layouts: Layouts,
    pub errors: Errors<'a>,
}

/// Keeps one error of a kind for each place, though a generic definition is seen once for each specialisation.
pub(super) struct Errors<'a> {
    diagnostics: &'a mut Vec<Diagnostic>,
    seen: FxHashSet<(Code, Option<Span>)>,
}

/// The type has no layout, for a reason that has been reported or that `check_uses` will report.
pub(super) struct Refused;

impl<'a> Errors<'a> {
    pub fn new(diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        Errors { diagnostics, seen: FxHashSet::default() }
    }

    pub fn report(&mut self, error: Diagnostic) -> Refused {
        if self.seen.insert((error.code, error.span)) {
            self.diagnostics.push(error);
        }
        Refused
    }

    /// Reports them all, and fails if there are any.
    pub fn report_all(&mut self, errors: Vec<Diagnostic>) -> Result<(), Refused> {
        let mut outcome = Ok(());
        for error in errors {
            outcome = Err(self.report(error));
        }
        outcome
    }
}

impl<'a> LayoutBuilder<'a> {
    pub fn new(types: &'a Types, machine: &Machine, diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        let unfinished = types.all().map(|ty| placeholder(types, ty)).collect();
        let layouts = Layouts { types: unfinished, word_size: machine.word_size() };
        LayoutBuilder { types, layouts, errors: Errors::new(diagnostics) }
    }

    pub fn lay_out_all(&mut self) {
        let mut holds = DiGraph::<(), ()>::new();
        for _ in self.types.all() {
            holds.add_node(());
        }
        for ty in self.types.all() {
            for part in parts(self.types, ty) {
                holds.add_edge(NodeIndex::new(ty.index()), NodeIndex::new(part.index()), ());
            }
        }
        // This algorithm doesn't recurse, and gives each component after those that it reaches.
        for component in petgraph::algo::kosaraju_scc(&holds) {
            let first = component[0];
            let ty = Ty::new(first.index());
            if component.len() > 1 || holds.contains_edge(first, first) {
                self.refuse_cycle(component.iter().map(|node| Ty::new(node.index())).collect());
            } else if let Ok(layout) = self.lay_out(ty) {
                self.layouts.types[ty] = layout;
            }
        }
    }

    /// Offsets within an object are signed, and no 64-bit target has addresses of more than 57 bits.
    pub fn largest_size(&self) -> u64 {
        (1 << (self.layouts.word_size * 8 - 1).min(56)) - 1
    }

    pub fn too_large(&self, ty: Ty, size: u128, span: Span) -> Diagnostic {
        Diagnostic::error(codes::TOO_LARGE, span, self.too_large_message(ty, size))
    }

    /// What is wrong with an array or atomic. Such a type has no place in the source, so `check_uses` reports it.
    pub fn structural_error(&self, ty: Ty) -> Option<(Code, String)> {
        let word = self.layouts.word_size;
        match *self.types.kind(ty) {
            TyKind::Array(element, length) => {
                let size = u128::from(self.layouts.size(element)) * u128::from(length);
                if size > self.largest_size().into() {
                    return Some((codes::TOO_LARGE, self.too_large_message(ty, size)));
                }
                let longest = u64::MAX >> (64 - word * 8);
                (length > longest).then(|| {
                    (
                        codes::TOO_LARGE,
                        format!("this array has {length} elements, but a `word` counts only {longest}"),
                    )
                })
            }
            TyKind::Atomic(contents) => {
                let (name, size) = (self.types.name(contents), self.layouts.size(contents));
                if !matches!(self.types.kind(contents), TyKind::Int(_) | TyKind::Bool | TyKind::Ptr(_)) {
                    return Some((
                        codes::ATOMIC,
                        format!("an `atomic` holds an integer, `bool` or `ptr`, not `{name}`"),
                    ));
                }
                (size > word).then(|| {
                    (
                        codes::ATOMIC,
                        format!(
                            "`{name}` has {size} bytes, but this target can access only {word} atomically"
                        ),
                    )
                })
            }
            _ => None,
        }
    }

    fn too_large_message(&self, ty: Ty, size: u128) -> String {
        let (name, largest) = (self.types.name(ty), self.largest_size());
        format!("`{name}` needs {size} bytes, but the address space allows a value only {largest}")
    }

    fn lay_out(&mut self, ty: Ty) -> Result<Layout, Refused> {
        let word = self.layouts.word_size;
        let scalar = |size: u64| Layout { size, align: size.max(1), ..Layout::default() };
        Ok(match *self.types.kind(ty) {
            TyKind::Unit => scalar(0),
            TyKind::Bool => scalar(1),
            TyKind::Char | TyKind::Float(FloatType::Float) => scalar(4),
            TyKind::Float(FloatType::Double) => scalar(8),
            TyKind::Int(int) => scalar(self.layouts.integer_size(int)),
            TyKind::Boxed(_)
            | TyKind::Vector(_)
            | TyKind::String
            | TyKind::Function(_)
            | TyKind::Ref(_)
            | TyKind::Ptr(_)
            | TyKind::Mmio(_) => scalar(word),
            TyKind::Slice(_) => Layout { size: 2 * word, ..scalar(word) },
            TyKind::Array(part, _) | TyKind::Atomic(part)
                if self.layouts.types[part].refused || self.structural_error(ty).is_some() =>
            {
                return Err(Refused);
            }
            TyKind::Atomic(contents) => Layout { has_atomic: true, ..scalar(self.layouts.size(contents)) },
            TyKind::Array(element, length) => {
                let Layout { size, align, has_padding, has_atomic, .. } = self.layouts.types[element];
                let has_padding = has_padding && length > 0;
                Layout { size: size * length, align, has_padding, has_atomic, ..Layout::default() }
            }
            TyKind::Adt(id) => self.lay_out_adt(ty, &self.types.adts[id])?,
        })
    }

    fn refuse_cycle(&mut self, cycle: FxHashSet<Ty>) {
        let mut links: Vec<_> = (cycle.iter().filter_map(|&ty| self.types.adt(ty)))
            .filter_map(|adt| {
                let mut fields = adt.variants.iter().flat_map(|variant| &variant.fields);
                Some((adt, fields.find(|field| cycle.contains(&field.ty))?))
            })
            .collect();
        // A generic type on the way round, such as `optional(Node)`, is the last to be blamed.
        links.sort_by_key(|(adt, _)| (adt.name.contains('('), adt.span, &adt.name));
        let Some(&(adt, field)) = links.first() else { return };
        let message = format!("`{}` contains itself, so it would have no end", adt.name);
        let mut error = Diagnostic::error(codes::RECURSIVE, field.info.span, message)
            .help("declare the type `boxed`, or hold it through `boxed(...)` or `ptr(...)`");
        for (adt, field) in links.iter().take(8) {
            let text = format!("`{}` holds `{}` by value", adt.name, self.types.name(field.ty));
            error = error.label(field.info.span, text);
        }
        self.errors.report(error);
    }
}

/// The types that lie within a value of this one.
fn parts(types: &Types, ty: Ty) -> Vec<Ty> {
    match *types.kind(ty) {
        TyKind::Array(part, _) | TyKind::Atomic(part) => vec![part],
        TyKind::Adt(id) => {
            types.adts[id].variants.iter().flat_map(|variant| &variant.fields).map(|field| field.ty).collect()
        }
        _ => Vec::new(),
    }
}

/// A layout that answers every question, so that later checks can carry on past a refused type.
fn placeholder(types: &Types, ty: Ty) -> Layout {
    let variants = types.adt(ty).map_or(&[][..], |adt| &adt.variants);
    let record = |count| Record { fields: vec![Placed::default(); count], align: 1, ..Record::default() };
    Layout {
        align: 1,
        records: variants.iter().map(|variant| record(variant.fields.len())).collect(),
        variants: Variants { marks: vec![Vec::new(); variants.len()], ..Variants::default() },
        refused: true,
        ..Layout::default()
    }
}
