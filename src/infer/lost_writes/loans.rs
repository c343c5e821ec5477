//! Calls, and what they write through the borrows that they are given.

use super::Origin;
use super::graph::{Effect, Steps, WriteStep};
use super::places::Place;
use super::walk::StoreWalk;
use crate::hir::{Body, DefId, ExprId, ExprKind, LocalId, Name, PatternKind};
use crate::infer::member::{Member, MemberKind};
use crate::infer::{Callable, Inferrer, Specialisation};
use crate::types::{Con, Substitution, TypeId, Types};
use rustc_hash::FxHashSet;
use std::rc::Rc;

/// Specialisation reports the programs that need more than these, which grow for ever.
const DEEPEST_CALL: u32 = 200;
const MOST_SUMMARIES: usize = 100_000;

/// What a function writes through its borrowed parameters.
#[derive(Default)]
pub struct Summary {
    /// Each parameter's index, with a part of what it borrows.
    written: Vec<(usize, Steps)>,
    /// At some types it may write more.
    is_undecided: bool,
    has_other_effects: bool,
}

#[derive(Clone, Copy)]
enum Callee<'m> {
    Expr(ExprId),
    /// The method that a `MethodCall` names.
    Method(ExprId, DefId, &'m Member),
    /// A function in a field, or an object's method, with the type of its result.
    Unknown(TypeId),
}

/// What is known of the writes of one call.
enum Writes {
    Known(Rc<Summary>),
    /// Its code can't be seen, so it writes whatever it may.
    Declared,
    Undecided,
}

impl StoreWalk<'_, '_> {
    pub fn call(&mut self, callee: ExprId, arguments: &[ExprId]) {
        self.value(callee);
        self.has_other_effects = self.has_other_effects || !self.is_arithmetic(callee, arguments);
        let ty = self.type_of(callee);
        let parameters = self.inferrer.types.as_function(ty).map(|it| it.parameters).unwrap_or_default();
        self.pass(Callee::Expr(callee), arguments, &parameters);
    }

    /// Whether the callee could keep a borrow that it is given: in its result, or behind another parameter.
    fn may_keep_borrows(&mut self, callee: Callee, parameters: &[TypeId]) -> bool {
        let function = match callee {
            Callee::Expr(callee) => self.type_of(callee),
            Callee::Method(call, ..) => {
                self.known(self.inferrer.tables.inner_type(call).unwrap_or(Types::ERROR))
            }
            Callee::Unknown(result) => return self.inferrer.types.is_view(result),
        };
        let types = &self.inferrer.types;
        let can_hold_one = |&ty: &TypeId| {
            let target = types.argument_of(Con::ByRef, ty).or(types.argument_of(Con::ArrayRef, ty));
            types.is_view(target.unwrap_or(ty))
        };
        let gives_one = |ty| types.is_view(ty) || types.mentions(ty, |con| con == Con::Function);
        types.as_function(function).is_some_and(|function| gives_one(function.result))
            || (parameters.len() > 1 && parameters.iter().any(can_hold_one))
    }

    pub fn method_call(&mut self, id: ExprId, receiver: ExprId, name: Name, arguments: &[ExprId]) {
        self.has_other_effects = true;
        let ty = self.type_of(receiver);
        let member = match self.inferrer.find_member(ty, name) {
            Ok(member) => member,
            Err(_) => {
                self.put_off_temporary(receiver);
                return [&receiver].into_iter().chain(arguments).for_each(|&it| self.use_somehow(it));
            }
        };
        let MemberKind::Method(method) = member.kind else {
            self.value(receiver);
            let parameters = self.inferrer.member_parameters(&member);
            let function =
                self.inferrer.tables.inner_type(id).and_then(|ty| self.inferrer.types.as_function(ty));
            let result = function.map_or(Types::ERROR, |function| function.result);
            return self.pass(Callee::Unknown(result), arguments, &parameters);
        };
        let function =
            self.inferrer.scheme(method).and_then(|scheme| self.inferrer.types.as_function(scheme.ty));
        let mut parameters = function.map(|it| it.parameters).unwrap_or_default();
        // A receiver that is reached through a reference is not lent itself.
        if let Some(first) =
            parameters.first_mut().filter(|first| self.inferrer.receiver_index(&member, **first) > 0)
        {
            *first = ty;
        }
        self.pass(Callee::Method(id, method, &member), &[&[receiver], arguments].concat(), &parameters);
    }

    fn pass(&mut self, callee: Callee, arguments: &[ExprId], parameters: &[TypeId]) {
        let mut loans = Vec::new();
        for (index, &argument) in arguments.iter().enumerate() {
            let place = match parameters.get(index).and_then(|&it| self.inferrer.types.core_con(it)) {
                Some(Con::ByRef) => {
                    self.lend_temporary(callee, index, argument);
                    self.place(argument)
                }
                Some(Con::ArrayRef) => self.sequence(argument),
                _ => {
                    self.check_block_argument(callee, index, argument);
                    self.value(argument);
                    None
                }
            };
            loans.extend(place.map(|place| (index, place)));
        }
        if loans.is_empty() {
            return;
        }
        let is_kept = self.may_keep_borrows(callee, parameters);
        loans.iter().for_each(|(_, place)| if is_kept { self.expose(place) } else { self.read(place) });
        let writes = self.writes_of(callee);
        for (index, place) in &loans {
            // The callee may read through one borrow what it wrote through another.
            let is_aliased = loans.iter().any(|(other, lent)| other != index && lent.local == place.local);
            if !self.is_lent(place.local) && (is_aliased || !self.is_copy(place.local, callee)) {
                continue;
            }
            let inner = self.parts_written(&writes, place, *index, parameters[*index]);
            let parts = Vec::from_iter(inner.iter().map(|inner| [&place.steps[..], inner].concat().into()));
            if !parts.is_empty() {
                self.write(place, Effect::Keeps, parts, arguments[*index], true);
            }
        }
    }

    fn lend_temporary(&mut self, callee: Callee, index: usize, argument: ExprId) {
        if let Some(temporary) = self.changeable_temporary(argument)
            && let Writes::Known(summary) = self.writes_of(callee)
            && summary.written.iter().any(|it| it.0 == index)
        {
            let function = match callee {
                Callee::Expr(callee) => Some(self.inferrer.tables[callee]),
                Callee::Method(call, ..) => self.inferrer.tables.inner_type(call),
                Callee::Unknown(_) => None,
            };
            let function = function.and_then(|ty| self.inferrer.types.as_function(ty));
            let only_writes = !summary.has_other_effects
                && summary.written.iter().all(|it| it.0 == index)
                && function.is_some_and(|it| self.inferrer.types.core(it.result) == Types::UNIT);
            self.note_written_temporary(temporary, only_writes);
        }
    }

    /// A parameter without an annotation expects no `mmio`, so it gets a copy of a block, which the device never sees.
    fn check_block_argument(&mut self, callee: Callee, index: usize, argument: ExprId) {
        let program = self.inferrer.program;
        if !matches!(program.exprs[argument].kind, ExprKind::Member { .. } | ExprKind::Index { .. }) {
            return;
        }
        let ty = self.type_of(argument);
        if !self.inferrer.is_block(ty)
            || !self.inferrer.lies_in_device(argument, self.specialisation.as_mut())
        {
            return;
        }
        if let Some(ExprKind::Lambda(lambda)) = self.code_as_written(callee).map(|id| &program.exprs[id].kind)
            && let Some(&parameter) = lambda.parameters.get(index)
            && let PatternKind::Bind(local) = program.patterns[parameter].kind
            && (self.inferrer.tables[local].written || self.inferrer.tables[local].is_part_assigned)
        {
            let error = self.block_argument_error(argument, ty, local);
            self.inferrer.diagnostics.push(error);
        }
    }

    fn parts_written(
        &mut self,
        writes: &Writes,
        lent: &Place,
        index: usize,
        parameter: TypeId,
    ) -> Vec<Steps> {
        match writes {
            Writes::Known(summary) => {
                if summary.is_undecided {
                    self.put_off(lent.local);
                }
                summary.written.iter().filter(|it| it.0 == index).map(|it| it.1.clone()).collect()
            }
            Writes::Declared => match self.inferrer.types.core_view(parameter) {
                Some((borrow, target)) if self.inferrer.types.says_mutable(target[0]) => {
                    vec![Steps::from_iter((borrow == Con::ArrayRef).then_some(WriteStep::Element))]
                }
                _ => Vec::new(),
            },
            Writes::Undecided => {
                self.put_off(lent.local);
                Vec::new()
            }
        }
    }

    /// Whether a variable is known to be a copy. A resource is the only one of its value, so changing it loses nothing.
    fn is_copy(&mut self, local: LocalId, callee: Callee) -> bool {
        let ty = self.known(self.inferrer.tables[local].ty());
        let restriction = self.inferrer.types.restriction(ty);
        // Generic code may be lent a resource in place of a copy, or take one out of its own value with `swap`.
        let may_be_resource = !self.inferrer.tables[local].written || self.is_intrinsic(callee);
        if may_be_resource && !restriction.variables.is_empty() {
            self.put_off(local);
            return false;
        }
        !restriction.known.no_copy
    }

    fn is_intrinsic(&self, callee: Callee) -> bool {
        let Callee::Expr(callee) = callee else { return false };
        matches!(self.inferrer.expr(callee).kind, ExprKind::Global(id) if matches!(self.inferrer.definition(id).body, Body::Intrinsic(_)))
    }

    fn code_as_written(&mut self, callee: Callee) -> Option<ExprId> {
        let program = self.inferrer.program;
        match callee {
            Callee::Method(_, method, _) => self.inferrer.code_of(method),
            Callee::Expr(callee) => match program.exprs[program.bare(callee)].kind {
                ExprKind::Global(definition) => self.inferrer.code_of(definition),
                ExprKind::Local(local) => self.inferrer.tables[local].stands_for.map(|it| program.bare(it)),
                ExprKind::Lambda(_) => Some(program.bare(callee)),
                _ => None,
            },
            Callee::Unknown(_) => None,
        }
    }

    fn writes_of(&mut self, callee: Callee) -> Writes {
        let program = self.inferrer.program;
        if matches!(callee, Callee::Expr(id) if matches!(program.exprs[program.bare(id)].kind, ExprKind::TraitMethod(..)))
        {
            return self.specialised_writes(callee);
        }
        let as_written = self.code_as_written(callee);
        match self.inferrer.summarise(as_written, None, self.call_depth) {
            Writes::Known(summary) if summary.is_undecided => match self.specialised_writes(callee) {
                Writes::Undecided => Writes::Known(summary),
                writes => writes,
            },
            writes => writes,
        }
    }

    fn specialised_writes(&mut self, callee: Callee) -> Writes {
        let Some(around) = &mut self.specialisation else { return Writes::Undecided };
        let reported = self.inferrer.diagnostics.len();
        let specialisation = self.inferrer.specialise_callee(callee, around);
        // Lowering meets the same mistakes, and knows better whom to blame.
        self.inferrer.diagnostics.truncate(reported);
        let Some(specialisation) = specialisation else { return Writes::Undecided };
        let code = self.inferrer.code_of(specialisation.definition);
        self.inferrer.summarise(code, Some(specialisation), self.call_depth)
    }
}

impl Inferrer<'_> {
    /// The value of a definition that never changes.
    fn code_of(&mut self, id: DefId) -> Option<ExprId> {
        let is_fixed = self.scheme(id).is_some_and(|scheme| !self.types.can_change(scheme.ty));
        let code = self.program.bare(self.initialiser_of(id).filter(|_| is_fixed)?);
        match self.expr(code).kind {
            ExprKind::Global(other)
                if !self.schedule.is_recursive(id) && self.scheme(other)?.variables.is_empty() =>
            {
                self.code_of(other)
            }
            _ => Some(code),
        }
    }

    fn specialise_callee(&mut self, callee: Callee, around: &mut Substitution) -> Option<Specialisation> {
        match callee {
            Callee::Method(call, method, member) => {
                let ty = self.types.ground(self.tables.inner_type(call)?, around);
                Some(self.specialise_method(method, member, ty, self.expr(call).span)?.0)
            }
            Callee::Expr(callee) => {
                let callee = self.program.bare(callee);
                match self.expr(callee).kind {
                    ExprKind::Global(definition) => Some(self.specialise_mention(callee, definition, around)),
                    ExprKind::TraitMethod(of, method) => {
                        let arguments = self.trait_arguments(callee, of, around);
                        let ty = self.types.ground(self.tables[callee], around);
                        match self.resolve_trait_method(of, method, &arguments, ty, self.expr(callee).span)? {
                            Callable::Definition(specialisation) => Some(specialisation),
                            Callable::Primitive => None,
                        }
                    }
                    _ => None,
                }
            }
            Callee::Unknown(_) => None,
        }
    }

    fn summarise(
        &mut self,
        code: Option<ExprId>,
        specialisation: Option<Specialisation>,
        depth: u32,
    ) -> Writes {
        let Some((id, ExprKind::Lambda(lambda))) = code.map(|id| (id, &self.expr(id).kind)) else {
            return Writes::Declared;
        };
        let key = (id, specialisation);
        if let Some(known) = self.stores.summaries.get(&key) {
            return Writes::Known(known.clone());
        }
        if depth > DEEPEST_CALL || (key.1.is_some() && self.stores.summaries.len() > MOST_SUMMARIES) {
            return Writes::Undecided;
        }
        // A recursive call adds nothing to what the function writes.
        self.stores.summaries.insert(key.clone(), Rc::default());
        let substitution = key.1.as_ref().map(|specialisation| self.substitution(specialisation));
        let mut walk = StoreWalk::new(self, substitution);
        walk.call_depth = depth + 1;
        let start = walk.step(Effect::Keeps);
        walk.lambdas.push((id, start));
        for (index, &pattern) in lambda.parameters.iter().enumerate() {
            let ty = walk.known(walk.inferrer.tables[pattern]);
            if matches!(walk.inferrer.types.core_con(ty), Some(Con::ByRef | Con::ArrayRef)) {
                let local = walk.inferrer.program.bound_local(pattern);
                local.into_iter().for_each(|local| walk.track(local, Origin::Lent(index)));
            }
        }
        stacker::maybe_grow(32 << 20, 128 << 20, || walk.value(lambda.body));

        let mut written = FxHashSet::default();
        for write in &walk.writes {
            if let Origin::Lent(index) = walk.variables[&write.local].origin {
                written.extend(write.parts.iter().map(|steps| (index, steps.clone())));
            }
        }
        let summary = Rc::new(Summary {
            written: Vec::from_iter(written),
            is_undecided: walk.undecided.contains(&id),
            has_other_effects: walk.has_other_effects,
        });
        self.stores.summaries.insert(key, summary.clone());
        Writes::Known(summary)
    }
}
