//! Goes over a definition in the order of evaluation, and builds its graph.

use super::graph::{Effect, Graph, NodeId, Uses};
use super::places::Place;
use super::temporaries::WrittenTemporary;
use super::{Origin, Write};
use crate::hir::{
    Arm, Binding, ExprId, ExprKind, LabelId, Lambda, LocalId, PatternId, PatternKind, Statement,
};
use crate::infer::Inferrer;
use crate::types::{Con, Substitution, TypeId};
use rustc_hash::FxHashMap;
use std::mem::{replace, take};

pub struct StoreWalk<'c, 'p> {
    pub inferrer: &'c mut Inferrer<'p>,
    /// `None` while type variables are open.
    pub specialisation: Option<Substitution>,
    pub graph: Graph,
    /// Only those that may change.
    pub variables: FxHashMap<LocalId, Variable>,
    /// The borrows that always name one place.
    pub aliases: FxHashMap<LocalId, Place>,
    pub writes: Vec<Write>,
    pub temporaries: Vec<WrittenTemporary>,
    /// It may do more than compute, and write to the variables that are tracked.
    pub has_other_effects: bool,
    /// The lambdas that have a variable whose uses depend on open types.
    pub undecided: Vec<ExprId>,
    /// The lambdas around the current expression, outermost first, each with the node that makes its closure.
    pub lambdas: Vec<(ExprId, NodeId)>,
    /// The current expression gives a borrow, which may point into whatever it mentions.
    pub is_borrowing: bool,
    /// How many calls led to this function, if it is being summarised.
    pub call_depth: u32,
    current: NodeId,
    /// Where an exception goes, if this function may catch it.
    handler: Option<NodeId>,
    labels: FxHashMap<LabelId, NodeId>,
}

pub struct Variable {
    pub origin: Origin,
    /// How many lambdas are around its binding.
    pub depth: usize,
    pub uses: Uses,
}

impl<'c, 'p> StoreWalk<'c, 'p> {
    pub fn new(inferrer: &'c mut Inferrer<'p>, specialisation: Option<Substitution>) -> Self {
        let mut graph = Graph::default();
        StoreWalk {
            inferrer,
            specialisation,
            current: graph.add(Effect::Keeps),
            graph,
            variables: FxHashMap::default(),
            aliases: FxHashMap::default(),
            writes: Vec::new(),
            temporaries: Vec::new(),
            has_other_effects: false,
            undecided: Vec::new(),
            lambdas: Vec::new(),
            is_borrowing: false,
            call_depth: 0,
            handler: None,
            labels: FxHashMap::default(),
        }
    }

    pub fn known(&mut self, ty: TypeId) -> TypeId {
        self.inferrer.type_under(ty, self.specialisation.as_mut())
    }

    pub fn type_of(&mut self, id: ExprId) -> TypeId {
        self.known(self.inferrer.tables[id])
    }

    /// Adds a node after the current one. Inside a `try`, an exception may follow any.
    pub fn step(&mut self, effect: Effect) -> NodeId {
        let node = self.graph.add(effect);
        self.join(node);
        node
    }

    pub fn track(&mut self, local: LocalId, origin: Origin) {
        self.variables.insert(local, Variable { origin, depth: self.lambdas.len(), uses: Uses::default() });
    }

    pub fn value(&mut self, id: ExprId) {
        let was_borrowing = self.is_borrowing;
        self.is_borrowing |= self.inferrer.tables.lent_as(id).is_some();
        self.evaluate(id);
        self.is_borrowing = was_borrowing;
    }

    pub fn evaluate(&mut self, id: ExprId) {
        match &self.inferrer.expr(id).kind {
            ExprKind::Local(_)
            | ExprKind::Member { .. }
            | ExprKind::VariantField { .. }
            | ExprKind::Index { .. } => self.place(id).into_iter().for_each(|place| self.copy(id, &place)),
            ExprKind::Slice { .. } => self.sequence(id).into_iter().for_each(|place| self.expose(&place)),
            ExprKind::AddressOf(place) => {
                self.place(*place).into_iter().for_each(|place| self.expose(&place))
            }
            ExprKind::Assign { place, value } => self.assignment(*place, *value),
            ExprKind::Update(call) => self.update(*call),
            ExprKind::Rebuild(rebuild) => {
                self.value(rebuild.construct);
                self.value(rebuild.source);
            }
            ExprKind::Call { callee, arguments } => self.call(*callee, arguments),
            ExprKind::MethodCall { receiver, name, arguments } => {
                self.method_call(id, *receiver, **name, self.inferrer.method_arguments(*receiver, arguments))
            }
            ExprKind::Lambda(lambda) => self.lambda(id, lambda),
            ExprKind::Block { statements, result } => {
                statements.iter().for_each(|statement| self.statement(statement));
                result.iter().for_each(|&result| self.value(result));
            }
            ExprKind::If { condition, then, otherwise } => self.branches(*condition, *then, *otherwise),
            ExprKind::And(left, right) | ExprKind::Or(left, right) => self.branches(*left, *right, None),
            ExprKind::Loop(body) => {
                let head = self.step(Effect::Keeps);
                self.value(*body);
                self.leave_for(Some(head));
            }
            ExprKind::ForEach { pattern, items, body } => self.for_each(id, *pattern, *items, *body),
            ExprKind::Label(label, body) => {
                let end = self.graph.add(Effect::Keeps);
                self.labels.insert(*label, end);
                self.value(*body);
                self.join(end);
            }
            ExprKind::Exit(label, value) => {
                value.iter().for_each(|&value| self.value(value));
                self.leave_for(self.labels.get(label).copied());
            }
            ExprKind::Return(value) => {
                value.iter().for_each(|&value| self.value(value));
                self.leave_for(None);
            }
            ExprKind::Throw(exception) => {
                self.has_other_effects = true;
                self.value(*exception);
                self.leave_for(self.handler);
            }
            ExprKind::Match { scrutinee, arms } => {
                // The names of a case are lent the parts of a resource.
                let ty = self.type_of(*scrutinee);
                match self.inferrer.types.restriction(ty).known.no_copy
                    || self.inferrer.program.any_case_borrows(arms)
                {
                    true => self.borrowed_value(*scrutinee),
                    false => self.value(*scrutinee),
                }
                let end = self.graph.add(Effect::Keeps);
                self.arms(Some(*scrutinee), arms, end);
            }
            ExprKind::Try { body, arms } => self.try_catch(*body, arms),
            ExprKind::MakeObject(_, inner)
            | ExprKind::Deref(inner)
            | ExprKind::Annotated(inner, _)
            | ExprKind::Not(inner)
            | ExprKind::Propagate(inner)
            | ExprKind::Unsafe(inner) => self.value(*inner),
            ExprKind::Construct { fields, .. } => fields.iter().for_each(|field| self.value(field.1)),
            ExprKind::Array(parts) | ExprKind::Vector(parts) => {
                parts.iter().for_each(|&part| self.value(part))
            }
            ExprKind::Asm(asm) => {
                self.has_other_effects = true;
                asm.inputs.iter().for_each(|&input| self.value(input))
            }
            ExprKind::Literal(_)
            | ExprKind::Bytes(_)
            | ExprKind::Global(_)
            | ExprKind::TraitMethod(..)
            | ExprKind::Measure(..)
            | ExprKind::Error => {}
        }
    }

    pub fn borrowed_value(&mut self, id: ExprId) {
        let was_borrowing = replace(&mut self.is_borrowing, true);
        self.value(id);
        self.is_borrowing = was_borrowing;
    }

    /// Goes on at a node that other paths may reach too.
    fn join(&mut self, node: NodeId) {
        self.graph.connect(self.current, node);
        self.handler.into_iter().for_each(|handler| self.graph.connect(node, handler));
        self.current = node;
    }

    /// Jumps to a node, or out of the function. What follows is unreachable.
    fn leave_for(&mut self, target: Option<NodeId>) {
        target.into_iter().for_each(|target| self.graph.connect(self.current, target));
        self.current = self.graph.add(Effect::Keeps);
    }

    fn branches(&mut self, condition: ExprId, then: ExprId, otherwise: Option<ExprId>) {
        self.value(condition);
        let (fork, end) = (self.current, self.graph.add(Effect::Keeps));
        self.value(then);
        self.graph.connect(replace(&mut self.current, fork), end);
        otherwise.into_iter().for_each(|otherwise| self.value(otherwise));
        self.join(end);
    }

    /// A lambda's body is a graph of its own.
    fn lambda(&mut self, id: ExprId, lambda: &Lambda) {
        let made = self.step(Effect::Keeps);
        self.lambdas.push((id, made));
        let outer = (self.handler.take(), take(&mut self.is_borrowing));
        self.current = self.graph.add(Effect::Keeps);
        for &pattern in &lambda.parameters {
            self.bind(pattern, Origin::Parameter, Origin::PartOfParameter);
        }
        self.value(lambda.body);
        (self.handler, self.is_borrowing) = outer;
        self.current = made;
        self.lambdas.pop();
    }

    fn for_each(&mut self, id: ExprId, pattern: PatternId, items: ExprId, body: ExprId) {
        let is_iterator = self.inferrer.tables.inner_type(id).is_some();
        if is_iterator {
            self.value(items);
        }
        let array = if is_iterator { None } else { self.sequence(items) };
        let head = self.step(Effect::Keeps);
        let is_borrowed = self.inferrer.program.borrows(pattern);
        array.into_iter().for_each(|array| if is_borrowed { self.expose(&array) } else { self.read(&array) });
        let ty = self.type_of(items);
        let element = self.inferrer.types.element(ty);
        let origin = match element {
            Some(element) if self.is_block_in(items, pattern, element) => Origin::Block(items),
            // An iterator that refers to nothing makes its items up.
            _ if is_iterator
                && !self.inferrer.types.is_view(ty)
                && self.inferrer.types.pointee(ty).is_none() =>
            {
                Origin::Own
            }
            _ if is_iterator || self.is_stored(items) => Origin::Element(items),
            // A generic loop copies the items that an iterator turns out to lend.
            None if self.inferrer.types.is_view(ty) => Origin::Element(items),
            _ => Origin::Copied(items),
        };
        self.bind(
            pattern,
            origin,
            if let Origin::Block(_) = origin { Origin::Element(items) } else { origin },
        );
        self.value(body);
        self.graph.connect(replace(&mut self.current, head), head);
    }

    fn try_catch(&mut self, body: ExprId, arms: &[Arm]) {
        let (caught, end) = (self.graph.add(Effect::Keeps), self.graph.add(Effect::Keeps));
        let outer = self.handler.replace(caught);
        self.step(Effect::Keeps);
        self.value(body);
        self.handler = outer;
        self.graph.connect(replace(&mut self.current, caught), end);
        self.step(Effect::Keeps);
        self.arms(None, arms, end);
    }

    fn arms(&mut self, scrutinee: Option<ExprId>, arms: &[Arm], end: NodeId) {
        let (whole, part) = match scrutinee {
            Some(scrutinee) if self.is_stored(scrutinee) => {
                (Origin::Case(scrutinee), Origin::Case(scrutinee))
            }
            Some(scrutinee) => (Origin::Own, Origin::Copied(scrutinee)),
            None => (Origin::Own, Origin::Own),
        };
        for arm in arms {
            let mut next = self.current;
            arm.binder.into_iter().for_each(|binder| self.bind_name(binder, whole));
            for &pattern in &arm.patterns {
                let block = scrutinee.filter(|&it| {
                    let ty = self.type_of(it);
                    self.is_block_in(it, pattern, ty)
                });
                self.bind(pattern, block.map_or(whole, Origin::Block), part);
            }
            for guard in arm.comparisons.iter().map(|it| it.1).chain(arm.guard) {
                self.value(guard);
                let refused = self.graph.add(Effect::Keeps);
                [replace(&mut next, refused), self.current]
                    .into_iter()
                    .for_each(|it| self.graph.connect(it, refused));
            }
            self.value(arm.body);
            self.graph.connect(replace(&mut self.current, next), end);
        }
        self.leave_for(None);
        self.join(end);
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Expr(expr) => self.value(*expr),
            Statement::Let(binding) => self.binding(binding),
            Statement::Recursive(group) => group.iter().for_each(|binding| self.binding(binding)),
        }
    }

    fn binding(&mut self, binding: &Binding) {
        let &Binding { pattern, value, .. } = binding;
        let local = self.inferrer.program.bound_local(pattern);
        if let Some(scheme) = local.and_then(|local| self.inferrer.tables[local].scheme.clone()) {
            // The specialisation says nothing of a generic local's own variables.
            let outer = self.specialisation.take_if(|_| !scheme.variables.is_empty());
            self.value(value);
            self.specialisation = self.specialisation.take().or(outer);
            return;
        }
        let ty = self.known(self.inferrer.tables[pattern]);
        let borrowed = match self.inferrer.types.core_con(ty) {
            Some(Con::ByRef) => self.place(value),
            Some(Con::ArrayRef) => self.sequence(value),
            _ if self.inferrer.program.borrows(pattern) => {
                self.borrowed_value(value);
                None
            }
            _ => {
                self.value(value);
                let whole = self.copied_location(value).map_or(Origin::Own, Origin::Copied);
                return self.bind(pattern, whole, Origin::Copied(value));
            }
        };
        let is_fixed = |&local: &LocalId| {
            self.inferrer.tables[local].by_reference || !self.inferrer.tables[local].is_assigned
        };
        match (borrowed, local.filter(is_fixed)) {
            (Some(place), Some(local)) => _ = self.aliases.insert(local, place),
            (Some(place), None) => self.expose(&place),
            (None, _) => {}
        }
        self.bind(pattern, Origin::Own, Origin::Copied(value));
    }

    /// `whole` is the origin of a name that is the whole pattern, and `part` that of any other.
    fn bind(&mut self, pattern: PatternId, whole: Origin, part: Origin) {
        match &self.inferrer.program.patterns[pattern].kind {
            PatternKind::Bind(local) => self.bind_name(*local, whole),
            PatternKind::Annotated(inner, _) => self.bind(*inner, whole, part),
            PatternKind::Constructor { fields, .. } => {
                fields.iter().for_each(|field| self.bind(field.1, part, part))
            }
            PatternKind::Wildcard | PatternKind::Literal(_) | PatternKind::Range(..) => {}
        }
    }

    fn bind_name(&mut self, local: LocalId, origin: Origin) {
        let state = &self.inferrer.tables[local];
        let may_change = state.may_change || state.is_offered || self.inferrer.tables[local].is_assigned;
        if !may_change || state.by_reference || self.inferrer.program.locals[local].name.is_none() {
            return;
        }
        let ty = self.known(state.ty());
        let is_lent = matches!(origin, Origin::Element(_) | Origin::Case(_) | Origin::PartOfParameter)
            && self.inferrer.types.restriction(ty).known.no_copy;
        if !is_lent && self.inferrer.types.core_con(ty) != Some(Con::ArrayRef) {
            self.track(local, origin);
            self.step(Effect::Binds(local));
        }
    }

    /// Whether a pattern is a bare name for a block of type `ty` that lies in a location.
    fn is_block_in(&mut self, location: ExprId, pattern: PatternId, ty: TypeId) -> bool {
        matches!(self.inferrer.program.patterns[pattern].kind, PatternKind::Bind(_))
            && self.inferrer.is_block(ty)
            && self.inferrer.lies_in_device(location, self.specialisation.as_mut())
    }

    /// Whether what `for` or `match` takes apart outlasts it: a location, a slice, or a tuple that has one.
    fn is_stored(&self, id: ExprId) -> bool {
        match &self.inferrer.expr(self.inferrer.program.bare(id)).kind {
            ExprKind::Slice { .. } => true,
            ExprKind::Construct { adt, fields, .. } if *adt == self.inferrer.program.known.pair => {
                fields.iter().any(|field| self.is_stored(field.1))
            }
            _ => self.inferrer.is_location(id),
        }
    }

    /// The field, element, referent or register that an expression may give a copy of.
    pub fn copied_location(&self, id: ExprId) -> Option<ExprId> {
        let program = self.inferrer.program;
        program.results(id).into_iter().find_map(|result| match program.exprs[result].kind {
            ExprKind::Annotated(inner, _) => self.copied_location(inner),
            ExprKind::Local(local) if self.inferrer.tables[local].by_reference => Some(result),
            // `loop` passes its first values through locals of its own.
            ExprKind::Local(local) if program.locals[local].name.is_none() => {
                self.copied_location(self.inferrer.tables[local].initialiser?)
            }
            ExprKind::Local(_) | ExprKind::Global(_) => None,
            _ => self.inferrer.is_location(result).then_some(result),
        })
    }
}
