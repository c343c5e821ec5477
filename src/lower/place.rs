//! Finds the location that an expression names.
//!
//! ```text
//! node.items[i] := next()
//! ```
//!
//! The location is the place `(*node).items[i]`, after a bounds check. `next()` runs before the write, and may assign
//! `node` and so free the box. The location must therefore be *lasting*: the place goes through a temporary that holds
//! its own reference to the box.

use super::builder::{BodyBuilder, word};
use super::expr::Computed;
use super::generic::Dependence;
use crate::base::source::Symbol;
use crate::hir::{DefId, ExprId, ExprKind, LocalId};
use crate::infer::{Member, MemberKind, Specialisation};
use crate::mir::*;

/// Where a source variable lives.
#[derive(Clone, Copy)]
pub struct Variable {
    pub local: Local,
    pub home: Home,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Home {
    /// In the local.
    Own,
    /// In a box that it shares with the closures that capture it.
    Cell,
    /// Behind a `Ref`: it is a `ByRef`, or a part that `match` has lent.
    Borrowed,
    /// Behind a `Ref` only to save copying it at each call of the closure that holds it.
    Bulky,
}

#[derive(Clone)]
pub struct Located {
    pub place: Place,
    pub ty: Ty,
    /// Nothing can change it while its scope lasts.
    pub is_stable: bool,
    pub is_register: bool,
    /// It has no address of its own, or isn't stored as its type says.
    pub is_encoded: bool,
    pub may_be_misaligned: bool,
    /// The `@write_only` field that it is, or lies in.
    pub write_only: Option<FieldInfo>,
    /// The innermost field that it is or lies in, leaving out the members of `@bits` types.
    pub named_by: Option<Symbol>,
    /// It holds only a copy of what the expression names, so it must not be written.
    pub is_copy: bool,
    /// Generic code took it for a copy that it could change, but at this type it is lent.
    pub is_only_lent: bool,
    /// A guard looks at it, so a name gets no copy of an exception in it, which might take the resource out.
    pub is_under_guard: bool,
    /// The field that it is.
    pub field: Option<Field>,
    /// What a borrow of it must not change.
    pub frozen: Frozen,
}

impl Located {
    pub fn new(place: impl Into<Place>, ty: Ty, is_stable: bool) -> Located {
        let place = place.into();
        Located {
            place,
            ty,
            is_stable,
            is_register: false,
            is_encoded: false,
            may_be_misaligned: false,
            write_only: None,
            named_by: None,
            is_copy: false,
            is_only_lent: false,
            is_under_guard: false,
            field: None,
            frozen: Frozen::NONE,
        }
    }

    pub fn with_frozen(self, frozen: Frozen) -> Located {
        Located { frozen, ..self }
    }
}

impl BodyBuilder<'_, '_, '_> {
    /// The location that an expression names; for any other expression, a temporary with its value.
    ///
    /// With `lasting`, the place stays valid and keeps its meaning while other code runs.
    pub fn locate(&mut self, id: ExprId, lasting: bool) -> Located {
        self.at_expr(id, |builder| builder.find_location(id, lasting)).unwrap_or_else(|| {
            let value = self.operand(id);
            let ty = self.operand_type(&value);
            // A conversion may give its operand back, and the temporary must not be that variable.
            let local = match value {
                Operand::Copy(_) if self.is_plain(ty) => self.compute(ty, Rvalue::Use(value)),
                _ => self.keep(value),
            };
            Located::new(local, ty, true)
        })
    }

    /// The same, followed through this many references.
    pub fn locate_through(&mut self, id: ExprId, references: usize, lasting: bool) -> Located {
        // A box with a single owner lasts only as long as what it lies in.
        let ty = self.type_of(id);
        let located = self.locate(id, lasting && (references == 0 || self.usage(ty).no_copy));
        self.follow(located, references, lasting)
    }

    pub fn follow(&mut self, located: Located, references: usize, lasting: bool) -> Located {
        (1..=references).fold(located, |located, step| {
            let holds_resource = self.types().pointee(located.ty).is_some_and(|it| self.usage(it).no_copy);
            self.dereference(located, lasting && (step == references || holds_resource))
        })
    }

    pub fn variable(&self, local: LocalId) -> Located {
        let Variable { local: held, home } = self.variables[&local];
        let ty = self.function.locals[held].ty;
        match home {
            Home::Own => Located::new(held, ty, !self.specialiser.typed.local(local).may_change),
            _ => Located::new(
                Place::from(held).deref(),
                self.types().pointee(ty).unwrap_or(ty),
                home == Home::Bulky,
            ),
        }
    }

    pub fn dereference(&mut self, reference: Located, lasting: bool) -> Located {
        let reference = self.pinned(reference, lasting);
        let is_register = matches!(self.kind(reference.ty), TyKind::Mmio(_));
        let Some(target) = self.types().pointee(reference.ty) else { return reference };
        Located { is_register, ..Located::new(reference.place.deref(), target, false) }
    }

    pub fn field(&self, whole: &Located, variant: usize, index: usize) -> Located {
        let Some(adt) = self.types().adt(whole.ty) else { return whole.clone() };
        let field = adt.variants[variant].fields[index];
        Located {
            place: whole.place.clone().field(variant, index),
            ty: field.ty,
            is_encoded: whole.is_encoded
                || adt.attributes.bits.is_some()
                || field.info.width.is_some()
                || field.info.big_endian,
            may_be_misaligned: whole.may_be_misaligned
                || adt.attributes.packed
                || field.info.offset.is_some(),
            write_only: whole.write_only.or(field.info.write_only.then_some(field.info)),
            named_by: if adt.attributes.bits.is_some() { whole.named_by } else { Some(field.info.name) },
            is_only_lent: false,
            field: Some(field),
            frozen: Frozen::NONE,
            ..*whole
        }
    }

    pub fn element(&self, sequence: &Located, index: Projection) -> Located {
        let (place, ty) =
            (sequence.place.clone().project(index), self.types().element(sequence.ty).unwrap_or(Types::UNIT));
        match self.kind(sequence.ty) {
            TyKind::Array(..) => {
                Located { place, ty, field: None, is_only_lent: false, frozen: Frozen::NONE, ..*sequence }
            }
            _ => Located::new(place, ty, false),
        }
    }

    /// The array, vector, string or slice that indexing `id` reaches.
    pub fn locate_sequence(&mut self, id: ExprId, lasting: bool) -> Located {
        let (mut ty, mut references) = (self.type_of(id), 0);
        while let Some(target) = self.types().pointee(ty) {
            (ty, references) = (target, references + 1);
        }
        if self.types().lanes(ty).is_some() {
            let whole = self.locate_through(id, references, lasting);
            return self.field(&whole, 0, 0);
        }
        let is_array = matches!(self.kind(ty), TyKind::Array(..));
        let located = self.locate_through(id, references, lasting && (is_array || self.usage(ty).no_copy));
        if is_array { located } else { self.pinned(located, lasting) }
    }

    pub fn length(&mut self, sequence: &Located) -> Operand {
        match self.kind(sequence.ty) {
            TyKind::Array(_, Types::ABSTRACT_LENGTH) => {
                Operand::copy(self.unknown(Types::WORD, Dependence::Constant))
            }
            TyKind::Array(_, length) => word(length),
            _ => Operand::copy(self.compute(Types::WORD, Rvalue::Length(sequence.place.clone()))),
        }
    }

    /// `None` if the member belongs to an abstract type.
    pub fn find_member(&mut self, base: ExprId, name: crate::hir::Name) -> Option<Member> {
        let ty = self.ground_of(base);
        self.specialiser.typed.find_member(ty, name).ok()
    }

    pub fn specialise(&mut self, id: ExprId, definition: DefId) -> Specialisation {
        let substitution = &mut self.scope.substitution;
        self.specialiser.ask(|typed, _| typed.specialise_mention(id, definition, substitution))
    }

    /// Whether evaluating an expression can neither change nor free anything.
    pub fn is_simple(&mut self, id: ExprId) -> bool {
        let ty = self.type_of(id);
        !self.usage(ty).no_copy && self.has_no_effect(id, 6)
    }

    fn find_location(&mut self, id: ExprId, lasting: bool) -> Option<Located> {
        if self.specialiser.typed.is_projected(id) { None } else { self.named_location(id, lasting) }
    }

    pub fn named_location(&mut self, id: ExprId, lasting: bool) -> Option<Located> {
        if self.specialiser.stopped {
            return None;
        }
        let is_dereferenced = self.specialiser.typed.is_dereferenced(id);
        let located = match self.path_location(id, lasting && !is_dereferenced) {
            Some(located) => located,
            None if is_dereferenced => self.computed_borrow(id),
            None => return None,
        };
        // Generic code can't tell that a member is a `ByRef`, so the types decide.
        Some(match self.kind(located.ty) {
            TyKind::Ref(target) if is_dereferenced || target == self.type_of(id) => {
                self.dereference(located, lasting)
            }
            _ => located,
        })
    }

    /// The location that a variable, a field, an element or a dereference names.
    fn path_location(&mut self, id: ExprId, lasting: bool) -> Option<Located> {
        Some(match self.expr(id).kind {
            ExprKind::Annotated(inner, _) | ExprKind::Unsafe(inner)
                if self.type_of(inner) == self.type_of(id) =>
            {
                self.locate(inner, lasting)
            }
            ExprKind::Block { ref statements, result: Some(inner) } if statements.is_empty() => {
                self.locate(inner, lasting)
            }
            ExprKind::Local(local) if self.specialiser.typed.local(local).stands_for.is_none() => {
                let source = self.specialiser.typed.local(local);
                let is_lent = source.is_offered
                    && !source.by_reference
                    && self.variables[&local].home == Home::Borrowed;
                let ground = is_lent.then(|| self.ground_of(id));
                let is_only_lent =
                    ground.is_some_and(|ty| !self.specialiser.typed.is_declared_mutable(ty, None));
                Located { is_only_lent, ..self.variable(local) }
            }
            ExprKind::Global(definition) if self.is_opaque_global(id, definition) => {
                let ty = self.type_of(id);
                self.opaque_place(None, ty)
            }
            ExprKind::Global(definition) if !self.specialiser.is_function(definition) => {
                let specialisation = self.specialise(id, definition);
                let global = self.specialiser.global(specialisation);
                let Global { ty, mutable, initialiser, .. } = self.specialiser.program.globals[global];
                Located::new(global, ty, !mutable && initialiser.is_some())
            }
            ExprKind::Deref(base) => {
                let target = self.locate_through(base, 1, lasting);
                if self.specialiser.typed.sole_field(base).is_some() {
                    self.field(&target, 0, 0)
                } else {
                    target
                }
            }
            ExprKind::Member { base, ref name } => {
                let Some(member) = self.find_member(base, **name) else {
                    let ty = self.type_of(id);
                    return Some(self.opaque_place(Some(base), ty));
                };
                let Member { path, kind: MemberKind::Field(_, index) } = member else { return None };
                let whole = self.locate_through(base, path.len() - 1, lasting);
                let is_only_lent =
                    whole.is_only_lent && !self.specialiser.typed.is_declared_mutable(path[0], Some(index));
                Located { is_only_lent, ..self.field(&whole, 0, index) }
            }
            ExprKind::VariantField { base, adt, ref fields } => {
                let whole = self.locate_through(base, self.specialiser.hir.adts[adt].boxed.into(), lasting);
                self.variant_field(whole, fields)
            }
            ExprKind::Index { base, index } => {
                let lasting = lasting || !self.is_simple(index);
                let sequence = self.locate_sequence(base, lasting);
                let (index, length) = (self.index_operand(index), self.length(&sequence));
                let in_range = self.compare_indices(BinaryOp::Less, index.clone(), length);
                let is_known = in_range.as_int() == Some(1);
                self.check(in_range, Fault::IndexBounds);
                let index = self.checked_index(index);
                let projection = match index.as_int().filter(|_| is_known) {
                    Some(index) => Projection::ConstantIndex(index as u64),
                    None => Projection::Index(self.keep(index)),
                };
                self.element(&sequence, projection)
            }
            _ => return None,
        })
    }

    /// A field that several variants have, at offsets that may differ.
    fn variant_field(&mut self, whole: Located, fields: &[(usize, usize)]) -> Located {
        let first = self.field(&whole, fields[0].0, fields[0].1);
        // In a repr, a name has one offset.
        if fields.len() == 1 || self.types().adt(whole.ty).is_some_and(|adt| adt.kind == AdtKind::Repr) {
            return first;
        }
        let choices: Vec<Located> =
            fields.iter().map(|&(variant, field)| self.field(&whole, variant, field)).collect();
        let by_value = choices.iter().any(|choice| choice.is_encoded || choice.may_be_misaligned);
        let ty = if by_value { first.ty } else { self.intern(TyKind::Ref(first.ty)) };
        let (chosen, end) = (self.temporary(ty), self.new_block());
        let cases: Vec<_> = fields.iter().map(|&(variant, _)| (variant as u32, self.new_block())).collect();
        self.terminate(
            TerminatorKind::SwitchVariant { place: whole.place, cases: cases.clone(), otherwise: None },
            end,
        );
        for ((_, block), choice) in cases.into_iter().zip(choices) {
            self.block = block;
            let value = if by_value {
                self.read(&choice)
            } else {
                Computed::Rvalue(Rvalue::Borrow { place: choice.place, mutable: false, frozen: Frozen::NONE })
            };
            self.store(chosen, value);
            self.goto(end, end);
        }
        self.own(chosen);
        if by_value {
            Located { is_copy: true, ..Located::new(chosen, ty, true) }
        } else {
            Located::new(Place::from(chosen).deref(), first.ty, false)
        }
    }

    /// A reference that will still point at the same live thing after other code has run.
    pub fn pinned(&mut self, reference: Located, lasting: bool) -> Located {
        // Even a resource that never changes may be consumed with all that it holds.
        let may_go = !reference.is_stable
            || matches!(reference.place.root, Root::Local(local) if self.usage(self.function.locals[local].ty).no_copy);
        // A box with a single owner can't be copied. The resource check sees to it that it stays put.
        // It does so for a collection too, as dropping a copy of one would count as finalising its values.
        let needs_copy = lasting
            && may_go
            && !self.usage(reference.ty).no_copy
            && !self.types().is_collection(reference.ty);
        if needs_copy || reference.is_register || reference.is_encoded {
            let copy = self.copy_of(&reference);
            copy.place.as_local().into_iter().for_each(|local| self.mark_as_only_held(local));
            copy
        } else {
            reference
        }
    }

    pub fn has_no_effect(&mut self, id: ExprId, depth: u32) -> bool {
        let parts: Vec<ExprId> = match &self.expr(id).kind {
            ExprKind::Literal(_) | ExprKind::Local(_) | ExprKind::Global(_) | ExprKind::Measure(..) => {
                return true;
            }
            ExprKind::Annotated(part, _)
            | ExprKind::Unsafe(part)
            | ExprKind::Not(part)
            | ExprKind::Deref(part) => vec![*part],
            ExprKind::Member { base, .. } | ExprKind::VariantField { base, .. } => vec![*base],
            ExprKind::Index { base, index } => vec![*base, *index],
            ExprKind::Call { callee, arguments } if self.is_primitive(*callee) => arguments.to_vec(),
            _ => return false,
        };
        depth > 0 && parts.into_iter().all(|part| self.has_no_effect(part, depth - 1))
    }
}
