//! What a declaration implies for copying its values: which arguments may change mutability, and which restrict it.
//!
//! ```text
//! unboxed struct Entry('k, 'v) is
//!   key : 'k
//!   value : boxed('v)
//! ```
//!
//! A copy of an `Entry` has a key of its own, so `'k` is *shallow*: it may be `mutable` in the copy alone. Both copies
//! share the box, so `'v` must be the same in both. Likewise, a linear `'k` makes the `Entry` linear.

use super::{Con, SmallMap, TypeId, TypeList, Types};
use crate::hir::{self, AdtId, AdtKind, TypeHead, TypeKind, Usage};
use index_vec::IndexVec;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

#[derive(Clone, Default, PartialEq)]
pub struct AdtShape {
    pub boxed: bool,
    pub parameter_kinds: Vec<hir::Kind>,
    /// Whether a reference to it is as restricted as its contents.
    owns_its_box: bool,
    /// Whether a reference to it is linear if its contents can't be dropped, and otherwise unrestricted.
    is_collection: bool,
    /// Whether a field, or an unboxed part of one, is declared `mutable` or is atomic.
    declares_mutable: bool,
    /// Whether a field, or an unboxed part of one, is declared as a borrow.
    declares_borrow: bool,
    /// It is `exception`, and some variant has a restricted field. That restricts only the values of that variant.
    has_restricted_variants: bool,
    /// Its restriction when no argument has one.
    usage: Usage,
    parameters: Vec<Occurrence>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Occurrence {
    in_place: bool,
    behind_reference: bool,
    restricts: Restricts,
}

/// How the usage of a part bears on that of the whole. It may do so in both ways.
#[derive(Clone, Copy, Default, PartialEq)]
struct Restricts {
    /// The whole is as restricted as the part.
    directly: bool,
    /// The part lies in a collection.
    collected: bool,
}

impl Restricts {
    const NEVER: Restricts = Restricts { directly: false, collected: false };
    const DIRECTLY: Restricts = Restricts { directly: true, collected: false };
    const COLLECTED: Restricts = Restricts { directly: false, collected: true };

    fn or(self, other: Restricts) -> Restricts {
        Restricts { directly: self.directly || other.directly, collected: self.collected || other.collected }
    }

    /// For a part of such a part.
    fn then(self, inner: Restricts) -> Restricts {
        let both = self != Self::NEVER && inner != Self::NEVER;
        Restricts {
            directly: self.directly && inner.directly,
            collected: both && (self.collected || inner.collected),
        }
    }

    fn apply(self, part: Usage) -> Usage {
        let direct = if self.directly { part } else { Usage::UNRESTRICTED };
        if self.collected { direct.join(part.when_collected()) } else { direct }
    }
}

impl AdtShape {
    /// How the contents of its box restrict a reference to it.
    fn through_box(&self) -> Restricts {
        match (self.owns_its_box, self.is_collection) {
            (true, _) => Restricts::DIRECTLY,
            (_, true) => Restricts::COLLECTED,
            _ => Restricts::NEVER,
        }
    }
}

/// How restricted a type is: `known`, joined with whatever these variables turn out to be.
#[derive(Default)]
pub struct Restriction {
    pub known: Usage,
    pub variables: Vec<TypeId>,
    /// The variables in its collections. If one lacks `Drop`, the type is linear.
    pub collected: Vec<TypeId>,
    /// The declarations that contributed to `known`.
    pub causes: Vec<AdtId>,
    /// It is an aggregate that holds a borrow, which may restrict it further.
    pub holds_borrow: bool,
}

impl Types {
    /// Whether a copy may change the mutability of this argument.
    pub fn is_shallow(&self, con: Con, argument: usize) -> bool {
        match con {
            Con::Named(TypeHead::Array) => argument == 0,
            Con::Named(TypeHead::Atomic) => true,
            Con::Named(TypeHead::Adt(adt)) => {
                let occurrence = self.adts[adt].parameters[argument];
                occurrence.in_place && !occurrence.behind_reference
            }
            _ => false,
        }
    }

    /// Whether the constructor's shallow arguments are exactly its parts, so that `mutable` distributes over them.
    pub fn is_structural(&self, con: Con) -> bool {
        con == Con::Named(TypeHead::Array) || con == Con::Named(TypeHead::Adt(self.pair))
    }

    /// Whether `found` holds of the type or of a part that a copy copies, and that isn't `const`.
    pub fn any_in_place(&self, ty: TypeId, found: &impl Fn(TypeId) -> bool) -> bool {
        let mut stack = TypeList::from_slice(&[ty]);
        let mut seen = SmallMap::default();
        while let Some(ty) = stack.pop() {
            if self.con(ty) == Some(Con::Const) || !seen.insert(ty, ()) {
                continue;
            }
            if found(ty) {
                return true;
            }
            if let Some((con, arguments)) = self.core_view(ty) {
                let in_place = |index: usize| match con {
                    Con::Named(TypeHead::Adt(adt)) => self.adts[adt].parameters[index].in_place,
                    _ => self.is_shallow(con, index),
                };
                stack.extend(
                    (0..arguments.len()).filter(|&index| in_place(index)).map(|index| arguments[index]),
                );
            }
        }
        false
    }

    /// Whether the type itself, or one of its arguments in place, says `mutable`.
    pub fn says_mutable(&self, ty: TypeId) -> bool {
        self.any_in_place(ty, &|part| self.con(part) == Some(Con::Mutable))
    }

    /// Whether its declaration lets part of any location of this type change.
    pub fn declares_mutable(&self, ty: TypeId) -> bool {
        self.any_in_place(ty, &|part| match self.core_con(part) {
            Some(Con::Named(TypeHead::Adt(adt))) => self.adts[adt].declares_mutable,
            con => con == Some(Con::Named(TypeHead::Atomic)),
        })
    }

    /// Whether any part of a location of this type can change.
    pub fn can_change(&self, ty: TypeId) -> bool {
        // `const` can't freeze an atomic, so a declaration is heeded even under it.
        self.says_mutable(ty) || self.declares_mutable(self.core(ty))
    }

    /// Whether the type is a borrow, or has one among the arguments that lie in place.
    pub fn shows_borrow(&self, ty: TypeId) -> bool {
        self.any_in_place(ty, &|part| matches!(self.core_con(part), Some(Con::ByRef | Con::ArrayRef)))
    }

    /// Whether the type is a borrow, or holds one in any unboxed part.
    pub fn is_view(&self, ty: TypeId) -> bool {
        self.any_in_place(self.core(ty), &|part| match self.core_con(part) {
            Some(Con::Named(TypeHead::Adt(adt))) => self.adts[adt].declares_borrow,
            con => matches!(con, Some(Con::ByRef | Con::ArrayRef)),
        })
    }

    /// Whether this is a reference that is as restricted as what it points at.
    pub fn owns_its_box(&self, ty: TypeId) -> bool {
        self.as_adt(ty).is_some_and(|(adt, _)| self.adts[adt].owns_its_box)
    }

    /// Whether this is a reference that others may share, so that its contents must have `Drop`.
    pub fn is_freely_shared(&self, ty: TypeId) -> bool {
        matches!(self.core_con(ty), Some(Con::Named(TypeHead::Boxed | TypeHead::Vector)))
            && self.through_box(ty) == Restricts::NEVER
    }

    pub fn has_restricted_variants(&self, adt: AdtId) -> bool {
        self.adts[adt].has_restricted_variants
    }

    fn through_box(&self, ty: TypeId) -> Restricts {
        self.as_adt(ty).map_or(Restricts::NEVER, |(adt, _)| self.adts[adt].through_box())
    }

    pub fn restriction(&self, ty: TypeId) -> Restriction {
        let (mut restriction, whole) = (Restriction::default(), self.core(ty));
        let mut stack = SmallVec::<[_; 8]>::from_slice(&[(ty, Restricts::DIRECTLY)]);
        let mut seen = SmallMap::default();
        while let Some((ty, how)) = stack.pop() {
            let core = self.core(ty);
            let before = seen.get(core).unwrap_or(Restricts::NEVER);
            if before.or(how) == before || self.scalar_variable(core).is_some() {
                continue;
            }
            seen.insert(core, before.or(how));
            let Some((con, arguments)) = self.view(core) else {
                restriction.variables.extend(how.directly.then_some(core));
                restriction.collected.extend(how.collected.then_some(core));
                continue;
            };
            let mut restrict = |usage| restriction.known = restriction.known.join(how.apply(usage));
            match con {
                Con::Usage(usage) => restrict(usage),
                Con::Named(TypeHead::Atomic) => restrict(Usage::AFFINE),
                Con::Named(TypeHead::Array) => stack.push((arguments[0], how)),
                Con::Function => stack.extend(arguments.last().map(|&usage| (usage, how))),
                Con::Join => stack.extend(arguments.iter().map(|&part| (part, how))),
                Con::ByRef | Con::ArrayRef => restriction.holds_borrow |= how.directly && core != whole,
                // The constructor may turn out to be any, so nothing may be assumed.
                Con::Apply => restrict(Usage::LINEAR),
                Con::Named(TypeHead::Boxed) => stack.push((arguments[0], how.then(self.through_box(core)))),
                Con::Named(TypeHead::Adt(adt)) => {
                    let shape = &self.adts[adt];
                    restrict(shape.usage);
                    restriction.holds_borrow |= how.directly && shape.declares_borrow;
                    restriction.causes.extend((how.apply(shape.usage) != Usage::UNRESTRICTED).then_some(adt));
                    let parts = arguments.iter().zip(&shape.parameters);
                    stack.extend(parts.map(|(&argument, used)| (argument, how.then(used.restricts))));
                }
                _ => {}
            }
        }
        restriction
    }
}

/// The least solution over all declarations, which may refer to each other.
pub fn adt_shapes(program: &hir::Program) -> IndexVec<AdtId, AdtShape> {
    let initial = |adt: &hir::Adt| AdtShape {
        boxed: adt.boxed,
        parameter_kinds: adt.parameters.iter().map(|&it| program.type_variables[it].kind.clone()).collect(),
        owns_its_box: adt.boxed && (adt.kind == AdtKind::Union || adt.usage != Usage::UNRESTRICTED),
        is_collection: adt.container == Some(hir::Container::Collection),
        declares_mutable: false,
        declares_borrow: false,
        has_restricted_variants: false,
        usage: adt.usage,
        parameters: vec![Occurrence::default(); adt.parameters.len()],
    };
    let mut shapes: IndexVec<AdtId, AdtShape> = program.adts.iter().map(initial).collect();
    let mut users: IndexVec<AdtId, FxHashSet<AdtId>> =
        program.adts.iter().map(|_| FxHashSet::default()).collect();
    let mut pending: Vec<AdtId> = program.adts.indices().rev().collect();
    while let Some(id) = pending.pop() {
        let adt = &program.adts[id];
        let mut survey = Survey { adt, shape: shapes[id].clone(), shapes: &shapes, mentioned: Vec::new() };
        let in_place = Occurrence { in_place: true, behind_reference: false, restricts: Restricts::DIRECTLY };
        for field in adt.variants.iter().flat_map(|variant| &variant.fields) {
            survey.visit(&field.ty, in_place);
        }
        let Survey { mut shape, mentioned, .. } = survey;
        if adt.kind == AdtKind::Exception {
            shape.has_restricted_variants |= std::mem::take(&mut shape.usage) != Usage::UNRESTRICTED;
        }
        for other in mentioned {
            users[other].insert(id);
        }
        if shape != shapes[id] {
            shapes[id] = shape;
            pending.extend(&users[id]);
        }
    }
    shapes
}

struct Survey<'a> {
    adt: &'a hir::Adt,
    shape: AdtShape,
    shapes: &'a IndexVec<AdtId, AdtShape>,
    mentioned: Vec<AdtId>,
}

impl Survey<'_> {
    const BEHIND_REFERENCE: Occurrence =
        Occurrence { in_place: false, behind_reference: true, restricts: Restricts::NEVER };

    fn visit(&mut self, ty: &hir::Type, at: Occurrence) {
        match &ty.kind {
            TypeKind::Variable(variable) => {
                if let Some(index) = self.adt.parameters.iter().position(|parameter| parameter == variable) {
                    let seen = &mut self.shape.parameters[index];
                    seen.in_place |= at.in_place;
                    seen.behind_reference |= at.behind_reference;
                    seen.restricts = seen.restricts.or(at.restricts);
                }
            }
            TypeKind::Mutable(inner) => {
                self.shape.declares_mutable |= at.in_place;
                self.visit(inner, at);
            }
            TypeKind::Const(inner) => self.visit(inner, at),
            TypeKind::Unboxed(inner) => match &inner.kind {
                TypeKind::Named(TypeHead::Adt(adt), arguments) => self.visit_unboxed(*adt, arguments, at),
                _ => self.visit(inner, at),
            },
            TypeKind::Named(TypeHead::Adt(adt), arguments) => {
                let shape = &self.shapes[*adt];
                let boxed = Occurrence {
                    restricts: at.restricts.then(shape.through_box()),
                    ..Self::BEHIND_REFERENCE
                };
                self.visit_unboxed(*adt, arguments, if shape.boxed { boxed } else { at });
            }
            TypeKind::Named(TypeHead::Array, arguments) => {
                self.visit(&arguments[0], at);
                self.visit(&arguments[1], Self::BEHIND_REFERENCE);
            }
            TypeKind::Named(TypeHead::Atomic, arguments) => {
                self.shape.declares_mutable |= at.in_place;
                self.restrict(Usage::AFFINE, at);
                self.visit(&arguments[0], at);
            }
            TypeKind::Named(_, arguments) => {
                arguments.iter().for_each(|argument| self.visit(argument, Self::BEHIND_REFERENCE))
            }
            TypeKind::Function { parameters, result, usage } => {
                self.restrict(usage.unwrap_or_default(), at);
                parameters
                    .iter()
                    .chain([&**result])
                    .for_each(|part| self.visit(part, Self::BEHIND_REFERENCE));
            }
            TypeKind::ByRef(inner) | TypeKind::ArrayRef(inner) => {
                self.shape.declares_borrow |= at.in_place;
                self.visit(inner, Self::BEHIND_REFERENCE)
            }
            TypeKind::Length(_) | TypeKind::ComputedLength(_) | TypeKind::FieldName(_) | TypeKind::Error => {}
        }
    }

    fn visit_unboxed(&mut self, adt: AdtId, arguments: &[hir::Type], at: Occurrence) {
        self.mentioned.push(adt);
        let shape = &self.shapes[adt];
        self.shape.declares_mutable |= at.in_place && shape.declares_mutable;
        self.shape.declares_borrow |= at.in_place && shape.declares_borrow;
        self.restrict(shape.usage, at);
        for (argument, inner) in arguments.iter().zip(&shape.parameters) {
            let at = Occurrence {
                in_place: at.in_place && inner.in_place,
                behind_reference: at.behind_reference || inner.behind_reference,
                restricts: at.restricts.then(inner.restricts),
            };
            self.visit(argument, at);
        }
    }

    fn restrict(&mut self, usage: Usage, at: Occurrence) {
        self.shape.usage = self.shape.usage.join(at.restricts.apply(usage));
    }
}
