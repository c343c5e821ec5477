//! What inference finds in each definition's body: a type for every expression, pattern and local.
//!
//! ```text
//! def double(x : word) = x + x
//! ```
//!
//! The `BodyTypes` of `double` gives `word` for the local `x` and for the sum, and says that this mention of `+` is
//! at `word`. It is written while `double` is inferred, and never afterwards. To infer `double` again, an editor
//! replaces it whole.
//!
//! The ids of the HIR are unique in the program, so `Tables` can find the body from the id alone: `tables[expr]`.

use super::Scheme;
use super::arithmetic::Arithmetic;
use crate::hir::{self, BodyNodes, ExprId, ExprKind, LocalId, PatternId};
use crate::types::{TypeId, Types};
use index_vec::{Idx, IndexVec, define_index_type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::ops::{Index, IndexMut, Range};
use std::rc::Rc;

define_index_type! { struct BodyId = u32; }

/// A body has no types until it is inferred. Until then, every node of it has the type `ERROR`.
#[derive(Default)]
pub struct Tables {
    bodies: IndexVec<BodyId, (BodyNodes, Option<Box<BodyTypes>>)>,
    expr_bodies: IndexVec<ExprId, BodyId>,
    pattern_bodies: IndexVec<PatternId, BodyId>,
    local_bodies: IndexVec<LocalId, BodyId>,
    /// How many of the program's `bodies` have a place here.
    known_bodies: usize,
    uninferred_local: LocalType,
}

#[derive(Default)]
struct BodyTypes {
    /// For a location, the location's own type.
    exprs: Box<[TypeId]>,
    patterns: Box<[TypeId]>,
    locals: Box<[LocalType]>,
    /// For a method call, the method's type without the receiver; for `sizeof` and its kin, the type measured;
    /// for a `for` that is known to be over an iterator, the type of its items.
    inner_types: FxHashMap<ExprId, TypeId>,
    /// For each expression that mentions something generic, its position in `choice_ends`, counted from 1.
    /// Empty until there is one.
    mentions: Box<[u32]>,
    /// Where each mention's part of `choices` ends. It starts where that of the one before ends.
    choice_ends: Vec<u32>,
    /// What the mentions put for the variables.
    choices: Vec<(TypeId, TypeId)>,
    /// The register blocks that stand for an `mmio` of themselves, which is their type in `exprs`.
    projected: FxHashSet<ExprId>,
    /// The expressions that give a `ByRef`, and so stand for the location behind it, whose type is in `exprs`.
    dereferenced: FxHashSet<ExprId>,
    /// The locations that are lent to a result, a field or a branch, each with the target type of that borrow.
    lent: FxHashMap<ExprId, TypeId>,
    /// The values of generic bindings that are arithmetic on literals.
    arithmetic: FxHashMap<ExprId, Arithmetic>,
    /// What `captured_by` has found, so that a chain of local functions is not followed again from each link.
    known_captures: RefCell<FxHashMap<ExprId, Vec<LocalId>>>,
}

#[derive(Clone, Default)]
pub struct LocalType {
    /// For a `ByRef` local, the type of the location it names.
    pub(super) ty: Option<TypeId>,
    pub by_reference: bool,
    /// Whether it, or a part of it, is assigned or lent as mutable.
    pub written: bool,
    /// Whether it is `written`, or lent to something that could write to it.
    pub may_change: bool,
    /// A member not yet known is used of it, or given it, so it is mutable wherever that turns out to need it.
    pub is_offered: bool,
    /// The syntactic value it is bound to, if it is a function or is generic. Each mention stands for that value.
    pub stands_for: Option<ExprId>,
    /// Its scope assigns to the whole of it.
    pub(super) is_assigned: bool,
    pub(super) is_part_assigned: bool,
    /// `switch` or `catch` has fixed its variant, so it can't be replaced whole.
    pub(super) is_narrowed: bool,
    pub(super) scheme: Option<Rc<Scheme>>,
    pub(super) initialiser: Option<ExprId>,
}

impl LocalType {
    pub fn ty(&self) -> TypeId {
        self.ty.unwrap_or(Types::ERROR)
    }
}

impl Tables {
    /// Makes a place for each body that the program has gained.
    pub fn add_new_bodies(&mut self, program: &hir::Program) {
        // The first body is never inferred. It has the nodes that are in no other.
        if self.bodies.is_empty() {
            self.bodies.push((BodyNodes::single(ExprId::new(0)), None));
        }
        let (unowned, first_new) = (BodyId::new(0), self.expr_bodies.len());
        self.expr_bodies.resize(program.exprs.len(), unowned);
        self.pattern_bodies.resize(program.patterns.len(), unowned);
        self.local_bodies.resize(program.locals.len(), unowned);
        // A body that lies inside another is finished first, and must keep its nodes.
        for nodes in program.bodies[self.known_bodies..].iter().rev() {
            let body = self.bodies.push((nodes.clone(), None));
            self.expr_bodies[nodes.exprs.clone()].raw.fill(body);
            self.pattern_bodies[nodes.patterns.clone()].raw.fill(body);
            self.local_bodies[nodes.locals.clone()].raw.fill(body);
        }
        self.known_bodies = program.bodies.len();
        // A few expressions are in no body, such as the literal that is a field's default.
        for id in (first_new..program.exprs.len()).map(ExprId::new) {
            if self.expr_bodies[id] == unowned {
                self.expr_bodies[id] = self.bodies.push((BodyNodes::single(id), None));
            }
        }
    }

    /// The nodes of the body that has this expression.
    pub fn nodes_around(&self, id: ExprId) -> &BodyNodes {
        &self.bodies[self.expr_bodies[id]].0
    }

    /// Drops the types of the body that has this expression.
    pub fn forget_body(&mut self, id: ExprId) {
        self.bodies[self.expr_bodies[id]].1 = None;
    }

    /// The type of every expression that has been inferred.
    pub fn expr_types(&self) -> impl Iterator<Item = TypeId> {
        self.bodies.iter().flat_map(|(_, types)| types).flat_map(|types| types.exprs.iter().copied())
    }

    pub fn inner_type(&self, id: ExprId) -> Option<TypeId> {
        self.around(id)?.inner_types.get(&id).copied()
    }

    pub fn set_inner_type(&mut self, id: ExprId, ty: TypeId) {
        self.around_mut(id).inner_types.insert(id, ty);
    }

    /// Each variable of the generic thing that `id` mentions, with the type that the mention puts for it.
    pub fn instantiation(&self, id: ExprId) -> &[(TypeId, TypeId)] {
        let (nodes, Some(body)) = &self.bodies[self.expr_bodies[id]] else { return &[] };
        let mention = body.mentions.get(id.index() - nodes.exprs.start.index()).copied().unwrap_or(0);
        match body.choice_ends[..mention as usize] {
            [] => &[],
            [end] => &body.choices[..end as usize],
            [.., start, end] => &body.choices[start as usize..end as usize],
        }
    }

    /// Those of all the mentions in the body that has this expression.
    pub fn instantiations_around(&self, id: ExprId) -> &[(TypeId, TypeId)] {
        self.around(id).map_or(&[], |body| &body.choices)
    }

    pub fn set_instantiation(&mut self, id: ExprId, chosen: impl IntoIterator<Item = (TypeId, TypeId)>) {
        let (nodes, body) = self.body_mut(self.expr_bodies[id]);
        let start = body.choices.len();
        body.choices.extend(chosen);
        if body.choices.len() > start {
            if body.mentions.is_empty() {
                body.mentions = vec![0; body.exprs.len()].into();
            }
            body.choice_ends.push(body.choices.len() as u32);
            body.mentions[id.index() - nodes.exprs.start.index()] = body.choice_ends.len() as u32;
        }
    }

    pub fn arithmetic(&self, id: ExprId) -> Option<Arithmetic> {
        self.around(id)?.arithmetic.get(&id).copied()
    }

    pub fn set_arithmetic(&mut self, id: ExprId, arithmetic: Arithmetic) {
        self.around_mut(id).arithmetic.insert(id, arithmetic);
    }

    pub fn is_projected(&self, id: ExprId) -> bool {
        self.around(id).is_some_and(|body| body.projected.contains(&id))
    }

    pub fn set_projected(&mut self, id: ExprId) {
        self.around_mut(id).projected.insert(id);
    }

    pub fn is_dereferenced(&self, id: ExprId) -> bool {
        self.around(id).is_some_and(|body| body.dereferenced.contains(&id))
    }

    pub fn set_dereferenced(&mut self, id: ExprId) {
        self.around_mut(id).dereferenced.insert(id);
    }

    pub fn lent_as(&self, id: ExprId) -> Option<TypeId> {
        self.around(id)?.lent.get(&id).copied()
    }

    pub fn set_lent_as(&mut self, id: ExprId, target: TypeId) {
        self.around_mut(id).lent.insert(id, target);
    }

    /// The arguments of a method call: those of its `FormatReading`, if inference has chosen one.
    pub fn method_arguments<'p>(
        &self,
        program: &'p hir::Program,
        receiver: ExprId,
        written: &'p [ExprId],
    ) -> &'p [ExprId] {
        let readings = program.format_readings.get(&receiver).into_iter().flatten();
        let mut lists = readings.filter_map(|reading| reading.arguments.as_deref().ok());
        lists.find(|list| list.last().is_some_and(|&format| self[format] != Types::ERROR)).unwrap_or(written)
    }

    pub fn is_location(&self, program: &hir::Program, id: ExprId) -> bool {
        use ExprKind::{Deref, Global, Index, Local, Member, VariantField};
        let id = program.bare(id);
        let kind = &program.exprs[id].kind;
        matches!(kind, Local(_) | Global(_) | Member { .. } | VariantField { .. } | Index { .. } | Deref(_))
            && !self.is_projected(id)
            || self.is_dereferenced(id)
    }

    /// The variables that a value captures. A local function stands for its value, so its captures count instead.
    pub fn captured_by(&self, program: &hir::Program, value: ExprId) -> Vec<LocalId> {
        let Some(body) = self.around(value) else { return Vec::new() };
        let found = self.mentioned_by(program, value, &body.known_captures.borrow());
        if found.is_empty() {
            return Vec::new();
        }
        let mut captured =
            Vec::from_iter(found.into_iter().filter(|&local| self[local].stands_for.is_none()));
        // Oldest first, so that captured resources keep their order.
        captured.sort();
        body.known_captures.borrow_mut().insert(program.bare(value), captured.clone());
        captured
    }

    /// Whether a local function mentions itself, directly or through others.
    pub fn mentions_itself(&self, program: &hir::Program, lambda: ExprId) -> bool {
        let mentioned = self.mentioned_by(program, lambda, &FxHashMap::default());
        let mut values = mentioned.into_iter().filter_map(|local| self[local].stands_for);
        values.any(|value| program.bare(value) == lambda)
    }

    /// For a value in `shortcuts`, those locals stand for all that it mentions.
    fn mentioned_by(
        &self,
        program: &hir::Program,
        value: ExprId,
        shortcuts: &FxHashMap<ExprId, Vec<LocalId>>,
    ) -> FxHashSet<LocalId> {
        let (mut found, mut pending, mut inner) = (FxHashSet::default(), vec![value], Vec::new());
        while let Some(value) = pending.pop() {
            let mut mentioned: &[LocalId] = &[];
            let value = program.bare(value);
            match &program.exprs[value].kind {
                _ if shortcuts.contains_key(&value) => mentioned = &shortcuts[&value],
                ExprKind::Lambda(lambda) => mentioned = &lambda.free,
                ExprKind::Local(local) => mentioned = std::slice::from_ref(local),
                kind => {
                    // What a `let` inside the value binds is made anew with it.
                    inner.extend(kind.bindings().flat_map(|binding| program.bound_locals(binding.pattern)));
                    pending.extend(kind.parts_of_value());
                }
            }
            let new = mentioned.iter().filter(|&&local| found.insert(local));
            pending.extend(new.filter_map(|&local| self[local].stands_for));
        }
        inner.iter().for_each(|local| _ = found.remove(local));
        found
    }

    fn around(&self, id: ExprId) -> Option<&BodyTypes> {
        self.bodies[self.expr_bodies[id]].1.as_deref()
    }

    fn around_mut(&mut self, id: ExprId) -> &mut BodyTypes {
        self.body_mut(self.expr_bodies[id]).1
    }

    fn body_mut(&mut self, body: BodyId) -> (&BodyNodes, &mut BodyTypes) {
        fn count<I: Idx>(ids: &Range<I>) -> usize {
            ids.end.index() - ids.start.index()
        }
        let (nodes, types) = &mut self.bodies[body];
        let blank = || BodyTypes {
            exprs: vec![Types::ERROR; count(&nodes.exprs)].into(),
            patterns: vec![Types::ERROR; count(&nodes.patterns)].into(),
            locals: vec![LocalType::default(); count(&nodes.locals)].into(),
            ..BodyTypes::default()
        };
        let types = types.get_or_insert_with(|| Box::new(blank()));
        (nodes, types)
    }
}

/// Lets the tables be indexed by one kind of id.
macro_rules! indexed_by {
    ($id:ty, $output:ty, $bodies:ident, $column:ident, |$tables:ident| $uninferred:expr) => {
        impl Index<$id> for Tables {
            type Output = $output;

            fn index(&self, id: $id) -> &$output {
                let $tables = self;
                match &$tables.bodies[$tables.$bodies[id]] {
                    (nodes, Some(types)) => &types.$column[id.index() - nodes.$column.start.index()],
                    (_, None) => $uninferred,
                }
            }
        }

        impl IndexMut<$id> for Tables {
            fn index_mut(&mut self, id: $id) -> &mut $output {
                let (nodes, types) = self.body_mut(self.$bodies[id]);
                &mut types.$column[id.index() - nodes.$column.start.index()]
            }
        }
    };
}

indexed_by!(ExprId, TypeId, expr_bodies, exprs, |tables| &Types::ERROR);
indexed_by!(PatternId, TypeId, pattern_bodies, patterns, |tables| &Types::ERROR);
indexed_by!(LocalId, LocalType, local_bodies, locals, |tables| &tables.uninferred_local);
