//! Inferring `Copy` and `Drop`, as Morris's "The Best of Both Worlds: Linear Functional Programming without
//! Compromise" infers `Un`: a value that is used while still needed must be `Copy`, and one that dies unused, `Drop`.
//!
//! ```text
//! def twice(x) = (x, x)
//! def first(x, y) = x
//! ```
//!
//! The first `x` of `twice` is used while the second still needs it, so `twice` gets `Copy('a)`. In `first`, `y` dies
//! unused, so its type gets `Drop('b)`.
//!
//! This gives generic code its principal type. It never asks for more than the code needs, and may ask for less,
//! as on the paths that exceptions take: the check on specialised MIR is the authority.

mod places;
mod state;

use super::goals::{Goal, GoalKind, Predicate, Site};
use super::{Deferred, Inferrer};
use crate::base::source::Span;
use crate::hir::{self, Arm, Body, DefId, ExprId, ExprKind, LabelId, LocalId, PatternId, Statement, TraitId};
use crate::types::{Con, TypeId};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use state::State;

#[derive(Clone, Copy)]
enum Owned {
    Variable(LocalId),
    /// A part that a pattern gave no name. Like a variable, it needs no `Drop` if its scope never ends.
    Ignored(TypeId, Span),
}

struct UsageWalk<'a, 'p> {
    inferrer: &'a mut Inferrer<'p>,
    state: State,
    /// The restricted values in scope, oldest first.
    owned: Vec<Owned>,
    /// For each open label, how many of `owned` are outside it, and the state in which it is left.
    exits: FxHashMap<LabelId, (usize, State)>,
    /// The names of a `for` over a type not yet known, which may be owned or lent.
    undecided: FxHashSet<LocalId>,
    returns: bool,
    /// Those that an earlier `return` has left unused, of which nothing more can be asked.
    abandoned: FixedBitSet,
    demanded: FxHashSet<(TraitId, TypeId, Span)>,
}

impl Inferrer<'_> {
    /// Asks for what the body of a lambda needs. Its captures are its own, as its parameters are.
    pub(super) fn infer_usage(&mut self, id: ExprId) {
        let ExprKind::Lambda(lambda) = &self.expr(id).kind else { return };
        let captured = self.captured_by(id);
        let (exits, undecided, demanded, abandoned) = Default::default();
        let mut walk = UsageWalk {
            inferrer: self,
            state: State::start(),
            owned: Vec::new(),
            exits,
            undecided,
            returns: false,
            demanded,
            abandoned,
        };
        captured.iter().for_each(|&local| walk.declare(local));
        lambda.parameters.iter().for_each(|&parameter| walk.bind(parameter, true));
        walk.value(lambda.body);
        walk.leave(0);
        if !walk.returns && !walk.state.is_reachable() {
            self.never_return.insert(id);
        }
    }

    fn captured_by(&self, value: ExprId) -> Vec<LocalId> {
        self.tables.captured_by(self.program, value)
    }

    /// A function whose result may be any type at all has no way to make one.
    fn never_returns(&mut self, id: DefId) -> bool {
        if matches!(self.definition(id).body, Body::Expr(body) if self.never_return.contains(&self.program.bare(body)))
        {
            return true;
        }
        let Some(scheme) = self.scheme(id) else { return false };
        if self.schedule.result(id).is_some_and(|result| result.never_returns) {
            return true;
        }
        let Some(function) = self.types.as_function(scheme.ty) else { return false };
        let Some(result) = self.types.unknown(function.result) else { return false };
        let sources: Vec<TypeId> = function
            .parameters
            .into_iter()
            .chain(scheme.predicates.iter().flat_map(Predicate::types))
            .collect();
        !self.types.variables(&sources).contains(&result)
    }
}

impl UsageWalk<'_, '_> {
    /// An expression whose value is passed on.
    fn value(&mut self, id: ExprId) {
        let tables = &self.inferrer.tables;
        if tables.lent_as(id).is_some() && self.inferrer.is_location(id) {
            self.lend(id);
        } else if tables.is_dereferenced(id) {
            self.lend(id);
            self.demand(
                self.inferrer.traits.copy,
                self.inferrer.tables[id],
                Site::at(self.inferrer.expr(id).span),
            );
        } else {
            self.evaluate(id);
        }
    }

    /// The same, without regard to whether the value is a borrow.
    fn evaluate(&mut self, id: ExprId) {
        let hir::Expr { kind, span, .. } = self.inferrer.expr(id);
        match kind {
            _ if !self.state.is_reachable() => {}
            ExprKind::Local(local) if self.inferrer.tables[*local].stands_for.is_some() => {
                self.capture(id, *span)
            }
            ExprKind::Lambda(_) => self.capture(id, *span),
            ExprKind::Local(_)
            | ExprKind::Global(_)
            | ExprKind::Member { .. }
            | ExprKind::VariantField { .. }
            | ExprKind::Index { .. }
            | ExprKind::Deref(_) => self.read(id),
            ExprKind::Slice { .. } => self.lend(id),
            ExprKind::AddressOf(place) => self.lend(*place),
            ExprKind::Annotated(inner, _) => self.pass(*inner, self.inferrer.tables[id]),
            ExprKind::Unsafe(inner) | ExprKind::Not(inner) | ExprKind::MakeObject(_, inner) => {
                self.value(*inner)
            }
            ExprKind::Construct { fields, .. } => {
                fields.iter().for_each(|field| self.value(field.1));
                self.share(id);
            }
            ExprKind::Array(elements) | ExprKind::Vector(elements) => {
                elements.iter().for_each(|&element| self.value(element));
                self.share(id);
            }
            ExprKind::Call { callee, arguments } => {
                self.value(*callee);
                self.arguments(self.inferrer.tables[*callee], arguments);
                if matches!(self.inferrer.expr(*callee).kind, ExprKind::Global(callee) if self.inferrer.never_returns(callee))
                {
                    self.state = State::unreachable();
                }
            }
            ExprKind::MethodCall { receiver, name, arguments } => {
                self.method_call(id, *receiver, **name, self.inferrer.method_arguments(*receiver, arguments))
            }
            ExprKind::Assign { place, value } => self.assign(*place, *value),
            ExprKind::Update(call) => self.update(*call),
            ExprKind::Rebuild(rebuild) => self.rebuild(*rebuild),
            ExprKind::Propagate(operand) => {
                self.value(*operand);
                let going_on = self.state.clone();
                self.leave_function();
                self.returns |= std::mem::replace(&mut self.state, going_on).is_reachable();
            }
            ExprKind::Block { statements, result } => self.scoped(|walk| {
                statements.iter().for_each(|statement| walk.statement(statement));
                result.iter().for_each(|&result| walk.value(result));
            }),
            ExprKind::If { condition, then, otherwise } => self.choose(*condition, *then, *otherwise),
            ExprKind::And(left, right) | ExprKind::Or(left, right) => self.choose(*left, *right, None),
            ExprKind::Loop(body) => {
                self.repeat(|walk| walk.discard(*body));
                self.state = State::unreachable();
            }
            ExprKind::ForEach { pattern, items, body } => {
                let ty = self.inferrer.tables[*items];
                let is_built_in = self.inferrer.built_in_element(ty).is_some();
                let is_list = is_built_in && self.inferrer.types.element(ty).is_none();
                let is_consumed = self.inferrer.tables.inner_type(id).is_some()
                    || (is_list && !self.inferrer.program.borrows(*pattern));
                if is_consumed {
                    self.value(*items)
                } else if is_built_in {
                    self.lend(*items)
                } else {
                    self.use_somehow(*items);
                    self.undecided.extend(self.inferrer.program.bound_local(*pattern));
                }
                self.repeat(|walk| {
                    walk.scoped(|walk| {
                        walk.bind(*pattern, is_consumed);
                        walk.discard(*body);
                    })
                });
            }
            ExprKind::Label(label, body) => {
                self.exits.insert(*label, (self.owned.len(), State::unreachable()));
                self.value(*body);
                self.exits.remove(label).into_iter().for_each(|(_, left)| _ = self.state.join(left));
            }
            ExprKind::Exit(label, value) => {
                value.iter().for_each(|&value| self.value(value));
                self.leave(self.exits.get(label).map_or(self.owned.len(), |exit| exit.0));
                let state = std::mem::replace(&mut self.state, State::unreachable());
                self.exits.entry(*label).and_modify(|exit| _ = exit.1.join(state));
            }
            ExprKind::Return(value) => {
                value.iter().for_each(|&value| self.value(value));
                self.leave_function();
                self.returns |= std::mem::replace(&mut self.state, State::unreachable()).is_reachable();
            }
            ExprKind::Match { scrutinee, arms } => {
                let is_consumed = self.is_owned(*scrutinee) && !self.inferrer.program.any_case_borrows(arms);
                if is_consumed {
                    self.value(*scrutinee)
                } else {
                    self.lend(*scrutinee)
                }
                self.arms(arms, is_consumed, |arm| arm.binder.is_some());
            }
            ExprKind::Try { body, arms } => {
                let before = self.state.clone();
                self.value(*body);
                let after = std::mem::replace(&mut self.state, before);
                self.state.keep_only_what_agrees_with(&after);
                let (program, has_resources) = (self.inferrer.program, self.exceptions_carry_resources());
                self.arms(arms, true, |arm| {
                    if has_resources { program.needs_whole_exception(arm) } else { arm.binder.is_some() }
                });
                self.state.join(after);
            }
            ExprKind::Throw(exception) => {
                self.value(*exception);
                self.state = State::unreachable();
            }
            ExprKind::Asm(asm) => {
                asm.inputs.iter().for_each(|&input| self.value(input));
                if asm.spec.options.no_return {
                    self.state = State::unreachable();
                }
            }
            ExprKind::Literal(_)
            | ExprKind::Bytes(_)
            | ExprKind::TraitMethod(..)
            | ExprKind::Measure(..)
            | ExprKind::Error => {}
        }
    }

    /// The source is treated as the subject of a `match` is.
    fn rebuild(&mut self, rebuild: hir::Rebuild) {
        let (_, [given, others]) = self.inferrer.program.rebuilt_fields(rebuild);
        given.iter().for_each(|field| self.value(field.1));
        let is_consumed = self.is_owned(rebuild.source);
        if is_consumed {
            self.value(rebuild.source)
        } else {
            self.lend(rebuild.source)
        }
        self.scoped(|walk| {
            walk.bind(rebuild.pattern, is_consumed);
            others.iter().for_each(|field| walk.value(field.1));
        });
        self.share(rebuild.construct);
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Expr(expr) => self.discard(*expr),
            Statement::Let(binding) => {
                let local = self.inferrer.program.bound_local(binding.pattern);
                if local.is_none() && self.inferrer.program.borrows(binding.pattern) {
                    self.lend(binding.value);
                } else if local.is_none_or(|local| self.inferrer.tables[local].stands_for.is_none()) {
                    self.pass(binding.value, self.inferrer.tables[binding.pattern]);
                    self.bind(binding.pattern, true);
                } else if !self.inferrer.is_self_contained(binding.value) {
                    self.repeated(binding);
                }
            }
            Statement::Recursive(bindings) => bindings.iter().for_each(|binding| self.repeated(binding)),
        }
    }

    /// A recursive function or a generic value may be evaluated any number of times, so all that it captures must be unrestricted.
    fn repeated(&mut self, binding: &hir::Binding) {
        let function = self.inferrer.program.patterns[binding.pattern].span;
        for local in self.inferrer.captured_by(binding.value) {
            let (ty, span) = (self.inferrer.tables[local].ty(), self.inferrer.program.locals[local].span);
            if self.owns(local) {
                let site = Site { other: Some(function), ..Site::at(span) };
                self.demand(self.inferrer.traits.copy, ty, site);
                self.demand(self.inferrer.traits.drop, ty, site);
            }
        }
    }

    fn discard(&mut self, id: ExprId) {
        // A location that a call gives is not read.
        let bare = self.inferrer.program.bare(id);
        let is_call = matches!(
            self.inferrer.expr(bare).kind,
            ExprKind::Call { .. } | ExprKind::MethodCall { .. } | ExprKind::Propagate(_)
        );
        if is_call && self.inferrer.tables.is_dereferenced(bare) {
            return self.lend(bare);
        }
        self.value(id);
        self.drop(self.inferrer.tables[id], self.inferrer.value_span(id));
    }

    fn arguments(&mut self, callee: TypeId, arguments: &[ExprId]) {
        let parameters =
            self.inferrer.types.as_function(callee).map(|function| function.parameters).unwrap_or_default();
        for (index, &argument) in arguments.iter().enumerate() {
            match parameters.get(index) {
                Some(&parameter) => self.pass(argument, parameter),
                None => self.use_somehow(argument),
            }
        }
    }

    fn pass(&mut self, id: ExprId, wanted: TypeId) {
        if matches!(self.inferrer.types.core_con(wanted), Some(Con::ByRef | Con::ArrayRef)) {
            self.lend(id)
        } else {
            self.value(id)
        }
    }

    fn capture(&mut self, value: ExprId, span: Span) {
        for local in
            self.inferrer.captured_by(value).into_iter().filter(|&it| self.owns(it)).collect::<Vec<_>>()
        {
            self.consume(local, span);
        }
    }

    fn choose(&mut self, condition: ExprId, then: ExprId, otherwise: Option<ExprId>) {
        self.value(condition);
        let before = self.state.clone();
        self.value(then);
        let after = std::mem::replace(&mut self.state, before);
        otherwise.into_iter().for_each(|otherwise| self.value(otherwise));
        self.state.join(after);
    }

    /// Runs a loop's body until what is known at its head stops growing.
    fn repeat(&mut self, mut body: impl FnMut(&mut Self)) {
        loop {
            let head = self.state.clone();
            body(self);
            let end = std::mem::replace(&mut self.state, head);
            if !self.state.join(end) {
                return;
            }
        }
    }

    fn exceptions_carry_resources(&self) -> bool {
        self.inferrer.types.has_restricted_variants(self.inferrer.program.known.exception)
    }

    /// The names of a case's pattern are only lent if it `keeps_whole` the value.
    fn arms(&mut self, arms: &[Arm], is_consumed: bool, keeps_whole: impl Fn(&Arm) -> bool) {
        let mut end = State::unreachable();
        for arm in arms {
            // A guard sees the names only as loans, and may fail.
            arm.comparisons.iter().map(|it| it.1).chain(arm.guard).for_each(|guard| self.value(guard));
            let before = self.state.clone();
            self.scoped(|walk| {
                arm.binder
                    .filter(|_| is_consumed && !walk.matches_no_payload(arm))
                    .into_iter()
                    .for_each(|binder| walk.declare(binder));
                arm.patterns.iter().for_each(|&pattern| walk.bind(pattern, is_consumed && !keeps_whole(arm)));
                walk.value(arm.body);
            });
            end.join(std::mem::replace(&mut self.state, before));
        }
        self.state = end;
    }

    fn matches_no_payload(&self, arm: &Arm) -> bool {
        let program = self.inferrer.program;
        arm.patterns.iter().all(|&pattern| {
            matches!(program.patterns[pattern].kind, hir::PatternKind::Constructor { adt, variant, .. }
                if program.adts[adt].variants[variant].fields.is_empty())
        })
    }

    /// The names of a pattern own their parts if the value is consumed, and the parts without a name are dropped.
    fn bind(&mut self, id: PatternId, is_consumed: bool) {
        let (hir::Pattern { kind, span }, ty) =
            (&self.inferrer.program.patterns[id], self.inferrer.tables[id]);
        if !is_consumed || self.inferrer.types.core_con(ty) == Some(Con::ByRef) {
            return;
        }
        match *kind {
            hir::PatternKind::Bind(local) => self.declare(local),
            hir::PatternKind::Wildcard => self.ignore(ty, *span),
            hir::PatternKind::Annotated(inner, _) => self.bind(inner, true),
            hir::PatternKind::Constructor { variant, ref fields, .. }
                if !self.inferrer.types.is_freely_shared(ty) =>
            {
                for (index, field) in self.field_types(ty, variant).into_iter().enumerate() {
                    match fields.iter().find(|named| named.0 == index) {
                        Some(&(_, inner)) => self.bind(inner, true),
                        None => self.ignore(field, *span),
                    }
                }
            }
            _ => {}
        }
    }

    fn scoped(&mut self, walk: impl FnOnce(&mut Self)) {
        let mark = self.owned.len();
        walk(self);
        self.leave(mark);
        self.owned.truncate(mark);
    }

    fn drop(&mut self, ty: TypeId, span: Span) {
        self.demand(self.inferrer.traits.drop, ty, Site::at(span));
    }

    fn demand(&mut self, of: TraitId, ty: TypeId, site: Site) {
        let core = self.inferrer.types.core(ty);
        if !self.state.is_reachable()
            || !self.may_be_restricted(core)
            || !self.demanded.insert((of, core, site.span))
        {
            return;
        }
        let goal = |of, ty| {
            let kind = GoalKind::Predicate(Predicate::Trait { of, arguments: [ty][..].into(), site });
            Goal { kind, span: site.span, in_unsafe: false, depth: 0, trail: None }
        };
        let restriction = self.inferrer.types.restriction(core);
        if if of == self.inferrer.traits.copy { restriction.known.no_copy } else { restriction.known.no_drop }
        {
            self.inferrer.deferred.push(Deferred::Misuse(goal(of, core)));
        } else {
            if of == self.inferrer.traits.copy && restriction.holds_borrow {
                self.inferrer.refuse_copy_of_exclusive_view(core, site, site.span);
            }
            restriction.variables.into_iter().for_each(|variable| self.inferrer.pursue(goal(of, variable)));
            let drop = self.inferrer.traits.drop;
            restriction.collected.into_iter().for_each(|variable| self.inferrer.pursue(goal(drop, variable)));
        }
    }

    fn may_be_restricted(&self, ty: TypeId) -> bool {
        let restriction = self.inferrer.types.restriction(ty);
        restriction.known != Default::default()
            || restriction.holds_borrow
            || restriction
                .variables
                .iter()
                .chain(&restriction.collected)
                .any(|&variable| !self.inferrer.is_number(variable))
    }
}
