//! Traits and instances, and what contexts, functional dependencies and superclasses imply.
//!
//! ```text
//! where Weigh('a)
//! instance Weigh(list('a))
//! ```
//!
//! For the goal `Weigh(list(word))`, the instance solver chooses this instance. Its head is unified with the goal, which
//! makes `'a` a `word`, and its context becomes the new goal `Weigh(word)`.

use super::annotation::Converter;
use super::generalise::Marks;
use super::goals::{Blockers, Goal, GoalKind, Predicate, Site};
use super::instances::{InstanceSolver, InstanceTypes, Selection};
use super::{Inferrer, Scheme, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::LangTrait;
use crate::hir::{DefId, ExprId, InstanceId, TraitId, TypeHead};
use crate::types::{Con, GENERIC, Printer, SIZE_LIMIT, Substitution, TypeId, TypeList, Types};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::rc::Rc;

/// How many instances may lead to one another.
const SEARCH_DEPTH: u32 = 200;
/// A search that branches can be shallow and still not end in any useful time.
const SEARCH_STEPS: u32 = 100_000;

pub struct Traits {
    pub declared: IndexVec<TraitId, TraitTypes>,
    pub instances: InstanceSolver,
    /// The arguments of each instance method's instance, or of each field default's type, over its own variables.
    pub owner_arguments: FxHashMap<DefId, Vec<TypeId>>,
    /// The goals without variables that have been met.
    met: FxHashSet<(TraitId, Vec<TypeId>)>,
    /// Where a search has been given up.
    abandoned: FxHashSet<Span>,
    /// The instances that have been reported for that.
    endless: FxHashSet<InstanceId>,
    /// How many instances the latest search has used.
    steps: u32,
    pub int_lit: TraitId,
    pub float_lit: TraitId,
    pub ref_types: TraitId,
    pub copy_compat: TraitId,
    pub has_field: TraitId,
    pub copy: TraitId,
    pub drop: TraitId,
    pub finalize: TraitId,
    pub items: TraitId,
    pub elements: TraitId,
    pub unsigned: TraitId,
    /// `None` unless its module is loaded.
    pub iterator: Option<TraitId>,
}

impl Default for Traits {
    fn default() -> Self {
        let unset = TraitId::new(0);
        Traits {
            declared: IndexVec::new(),
            instances: InstanceSolver::default(),
            owner_arguments: FxHashMap::default(),
            met: FxHashSet::default(),
            abandoned: FxHashSet::default(),
            endless: FxHashSet::default(),
            steps: 0,
            int_lit: unset,
            float_lit: unset,
            ref_types: unset,
            copy_compat: unset,
            has_field: unset,
            copy: unset,
            drop: unset,
            finalize: unset,
            items: unset,
            elements: unset,
            unsigned: unset,
            iterator: None,
        }
    }
}

pub struct TraitTypes {
    pub builtin: Option<LangTrait>,
    pub parameters: Vec<TypeId>,
    pub superclasses: Vec<Predicate>,
    /// The variables of each start with `parameters`.
    pub methods: Vec<Rc<Scheme>>,
}

impl Traits {
    /// Lets a search that was given up be made, and reported, again.
    pub fn forget_searches(&mut self) {
        self.abandoned.clear();
        self.endless.clear();
    }

    pub fn move_spans(&mut self, moved: &dyn Fn(Span) -> Span) {
        for declared in &mut self.declared {
            declared.superclasses.iter_mut().for_each(|predicate| predicate.move_spans(moved));
            declared.methods.iter_mut().for_each(|scheme| Scheme::move_spans(scheme, moved));
        }
        self.instances.contexts_mut().for_each(|predicate| predicate.move_spans(moved));
    }
}

impl Inferrer<'_> {
    pub(super) fn declare_traits(&mut self) {
        for (id, declared) in self.program.traits.iter_enumerated() {
            let variables = &mut FxHashMap::default();
            let mut converter = Converter {
                types: self.types,
                constants: self.constants,
                variables,
                level: GENERIC,
                usage_level: Some(GENERIC),
            };
            let parameters: Vec<TypeId> =
                declared.parameters.iter().map(|&variable| converter.variable(variable)).collect();
            let superclasses =
                declared.superclasses.iter().map(|constraint| converter.predicate(constraint)).collect();
            let method_types: Vec<TypeId> =
                declared.methods.iter().map(|method| converter.convert(&method.ty)).collect();
            let own =
                Predicate::Trait { of: id, arguments: parameters[..].into(), site: Site::at(declared.span) };
            let methods = method_types.into_iter().map(|ty| {
                if let Some(function) =
                    self.types.as_function(ty).filter(|it| self.types.con(it.usage).is_none())
                {
                    self.types.link(function.usage, Types::UNRESTRICTED);
                }
                let variables = self.types.variables(&[&parameters[..], &[ty]].concat());
                Rc::new(Scheme { variables, predicates: vec![own.clone()], ty })
            });
            let methods = methods.collect();
            let builtin = declared.lang;
            self.traits.note_builtin(builtin, id);
            self.traits.declared.push(TraitTypes { builtin, parameters, superclasses, methods });
        }
        for instance in &self.program.instances {
            let variables = &mut FxHashMap::default();
            let mut converter = Converter {
                types: self.types,
                constants: self.constants,
                variables,
                level: GENERIC,
                usage_level: Some(GENERIC),
            };
            let head = converter.convert_all(&instance.head.arguments);
            let context: Vec<Predicate> =
                instance.context.iter().map(|given| converter.predicate(given)).collect();
            let mentioned: Vec<TypeId> =
                head.iter().copied().chain(context.iter().flat_map(Predicate::types)).collect();
            let (variables, is_library) =
                (self.types.variables(&mentioned), self.sources.is_library(instance.head.span));
            let instance = InstanceTypes { of: instance.head.of, variables, head, context, is_library };
            self.traits.instances.add(self.types, instance);
        }
    }

    /// The instance for the arguments at `positions`, be it written or the compiler's own.
    pub(super) fn select(&self, of: TraitId, arguments: &[TypeId], positions: &[usize]) -> Selection {
        let (builtin, solver) = (self.traits.declared[of].builtin, &self.traits.instances);
        let mut is_primitive = false;
        if let (Some(builtin), Some(&first)) = (builtin, arguments.first().filter(|_| positions.contains(&0)))
        {
            let Some(con) = self.types.core_con(first) else {
                return Selection::Waiting(Blockers::from_slice(&[self.types.core(first)]));
            };
            is_primitive = self.is_primitive(builtin, first);
            if is_primitive && matches!(con, Con::Named(TypeHead::Int(_) | TypeHead::Float(_))) {
                return Selection::Primitive;
            }
        }
        // Generic code may be checked without the modules that give its trait instances.
        if builtin.is_none() && !solver.has_any(of) {
            let variables = self.types.variables(arguments).into_iter();
            let open: Blockers = variables.filter(|&it| self.types.is_deeper_than(it, 0)).collect();
            return if open.is_empty() { Selection::Missing } else { Selection::Waiting(open) };
        }
        solver.select(self.types, of, (arguments, positions), is_primitive)
    }

    pub(super) fn mention_trait_method(&mut self, id: ExprId, of: TraitId, method: usize) -> TypeId {
        let (scheme, span) = (self.traits.declared[of].methods[method].clone(), self.expr(id).span);
        let mut substitution = self.fresh_substitution(&scheme.variables);
        let parameters = self.traits.declared[of].parameters.iter();
        let chosen: SmallVec<[_; 2]> =
            parameters.filter_map(|&variable| Some((variable, substitution.get(variable)?))).collect();
        self.require_trait(of, chosen.iter().map(|pair| pair.1), span);
        self.tables.set_instantiation(id, chosen);
        self.types.instantiate(scheme.ty, &mut substitution)
    }

    /// A method's type in an instance with this head, and the fresh variables for those that are the method's own.
    pub(super) fn trait_method_type(
        &mut self,
        of: TraitId,
        method: usize,
        head: &[TypeId],
    ) -> (TypeId, Vec<TypeId>) {
        let scheme = self.traits.declared[of].methods[method].clone();
        let (parameters, own) = scheme.variables.split_at(head.len().min(scheme.variables.len()));
        let mut substitution = self.fresh_substitution(own);
        let fresh = own.iter().filter_map(|&variable| substitution.get(variable)).collect();
        for (&parameter, &argument) in parameters.iter().zip(head) {
            // An instance serves either mutability, so it can't count on one.
            substitution.insert(parameter, self.types.plain(argument));
        }
        (self.types.instantiate(scheme.ty, &mut substitution), fresh)
    }

    pub(super) fn require_trait(
        &mut self,
        of: TraitId,
        arguments: impl IntoIterator<Item = TypeId>,
        span: Span,
    ) {
        let arguments: TypeList = arguments.into_iter().collect();
        self.require(GoalKind::Predicate(Predicate::Trait { of, arguments, site: Site::at(span) }), span);
    }

    pub(super) fn attempt_instance(
        &mut self,
        of: TraitId,
        arguments: &[TypeId],
        site: Site,
        goal: &Goal,
    ) -> Blockers {
        let all: SmallVec<[usize; 4]> = (0..arguments.len()).collect();
        let mut selection = self.select(of, arguments, &all);
        if matches!(selection, Selection::Waiting(_)) && self.apply_dependencies(of, arguments, goal) {
            selection = self.select(of, arguments, &all);
        }
        match selection {
            // Any argument may come to determine the others.
            Selection::Waiting(_) if !self.program.traits[of].dependencies.is_empty() => {
                return self.types.variables(arguments).into();
            }
            Selection::Waiting(blockers) => return blockers,
            Selection::Primitive => {}
            Selection::Instance(instance) => self.use_instance(of, instance, arguments, site, goal),
            Selection::Missing => self.report_no_instance(of, arguments, site, goal),
            Selection::Ambiguous(first, second) => {
                let message = format!(
                    "two instances fit `{}`, and neither is more specific",
                    self.describe_trait(of, arguments)
                );
                let error = Diagnostic::error(codes::OVERLAP, goal.span, message)
                    .label(self.program.instances[first].head.span, "this one")
                    .label(self.program.instances[second].head.span, "and this one")
                    .help("add an instance for the types that they share");
                self.diagnostics.push(error);
            }
        }
        Blockers::new()
    }

    /// The types that determine another, for each functional dependency of a predicate.
    pub(super) fn dependencies(&self, predicate: &Predicate) -> Vec<(Vec<TypeId>, TypeId)> {
        match *predicate {
            Predicate::Trait { of, ref arguments, .. } if of == self.traits.has_field => {
                vec![(arguments[..2].to_vec(), arguments[2])]
            }
            Predicate::Trait { of, ref arguments, .. } => {
                let dependencies = self.program.traits[of].dependencies.iter();
                dependencies
                    .map(|(from, to)| (from.iter().map(|&index| arguments[index]).collect(), arguments[*to]))
                    .collect()
            }
            Predicate::Holds { .. } | Predicate::Captures { .. } => Vec::new(),
        }
    }

    /// Two waiting goals that agree on what determines a type agree on that type.
    pub(super) fn improve(&mut self, marks: &Marks) {
        loop {
            let mut determined = FxHashMap::default();
            let mut changed = false;
            for (_, predicate) in self.predicates_since(marks) {
                let Predicate::Trait { of, site, .. } = predicate else { continue };
                let viewpoint = self.names_contested_method(&predicate).then_some(site.span.file);
                for (index, (from, to)) in self.dependencies(&predicate).into_iter().enumerate() {
                    let from: Vec<TypeId> = from.into_iter().map(|ty| self.types.erase(ty)).collect();
                    let earlier = *determined.entry((of, index, from, viewpoint)).or_insert(to);
                    let was_unknown = [to, earlier].iter().any(|&ty| self.types.unknown(ty).is_some());
                    let differed = self.types.core(to) != self.types.core(earlier);
                    let outcome = self.types.make_compatible(to, earlier);
                    changed |= self.check(outcome, site.span, to, earlier) && was_unknown && differed;
                }
            }
            self.force_operations(marks);
            if !changed {
                return self.drop_restated_members(marks);
            }
        }
    }

    /// A stated `HasField` can't say which locals may be made mutable for it, so it gives way to the use's own.
    fn drop_restated_members(&mut self, marks: &Marks) {
        let (mut stated, mut used) = (Vec::new(), FxHashSet::default());
        for (id, predicate) in self.predicates_since(marks) {
            let site = predicate.site();
            if self.is_has_field(&predicate) && (site.is_stated || site.call.is_some() || site.writable) {
                let member: Vec<_> = predicate.types().iter().map(|&ty| self.types.erase(ty)).collect();
                if site.is_stated { stated.push((id, member)) } else { _ = used.insert(member) }
            }
        }
        for (id, _) in stated.into_iter().filter(|(_, member)| used.contains(member)) {
            self.goals.take(id);
        }
    }

    /// The predicates and all their superclasses.
    pub(super) fn with_superclasses(&mut self, predicates: &[Predicate]) -> Vec<(TraitId, Vec<TypeId>)> {
        let mut all: Vec<(TraitId, Vec<TypeId>)> =
            predicates.iter().filter_map(|it| self.as_trait(it)).collect();
        let mut index = 0;
        while let Some((of, arguments)) = all.get(index).cloned() {
            for superclass in self.superclasses(of, &arguments) {
                all.extend(self.as_trait(&superclass).filter(|implied| !all.contains(implied)));
            }
            index += 1;
        }
        all
    }

    pub(super) fn superclasses(&mut self, of: TraitId, arguments: &[TypeId]) -> Vec<Predicate> {
        let declared = &self.traits.declared[of];
        let mut substitution: Substitution =
            declared.parameters.iter().copied().zip(arguments.iter().copied()).collect();
        declared.superclasses.iter().map(|it| it.instantiate(self.types, &mut substitution)).collect()
    }

    /// The trait and the cores of its arguments.
    pub(super) fn as_trait(&self, predicate: &Predicate) -> Option<(TraitId, Vec<TypeId>)> {
        let cores = predicate.types().into_iter().map(|ty| self.types.core(ty)).collect();
        match *predicate {
            Predicate::Trait { of, .. } => Some((of, cores)),
            Predicate::Holds { .. } => Some((self.traits.int_lit, cores)),
            Predicate::Captures { .. } => None,
        }
    }

    pub(super) fn describe_trait(&self, of: TraitId, arguments: &[TypeId]) -> String {
        let cores: Vec<TypeId> = arguments.iter().map(|&argument| self.types.core(argument)).collect();
        Printer::new(self.types, self.program).print_applied(&self.program.traits[of].name, &cores)
    }

    pub(super) fn report_no_instance(&mut self, of: TraitId, arguments: &[TypeId], site: Site, goal: &Goal) {
        if self.types.has_error(arguments) {
            return;
        }
        // An instance for any box leads here from a boxed type, which is the type that the user knows.
        let as_written = |ty| match self.types.core_con(ty) {
            Some(Con::Named(TypeHead::Adt(adt))) if self.program.adts[adt].boxed && goal.depth > 0 => {
                self.types.apply(Con::Named(TypeHead::Boxed), &[self.types.core(ty)])
            }
            _ => ty,
        };
        let arguments = &Vec::from_iter(arguments.iter().copied().map(as_written));
        let (declared, wanted) = (&self.program.traits[of], self.describe_trait(of, arguments));
        let mut error =
            Diagnostic::error(codes::NO_INSTANCE, goal.span, format!("there is no instance `{wanted}`"));
        if of == self.traits.float_lit {
            let found = self.describe(self.types.core(arguments[0]));
            error = Diagnostic::error(
                codes::MISMATCH,
                goal.span,
                format!("expected `{found}`, found a `float` or `double`"),
            );
        }
        if site.span != goal.span && !self.sources.is_library(site.span) {
            error = error.label(site.span, "it is needed here");
        }
        match self.traits.declared[of].builtin.and_then(LangTrait::meaning) {
            None if declared.lang == Some(LangTrait::Ord) && self.lanes_step(arguments[0]).is_some() => {
                error = error.help("compare lane by lane, as in `a.less(b)`, `a.greater(b)` or `a.min(b)`")
            }
            Some(meaning) => error = error.note(meaning),
            // A program can neither name such a trait nor look it up.
            None if declared.private && self.sources.is_library(declared.span) => {
                error = self.program.docs.get(&declared.span).into_iter().fold(error, Diagnostic::note)
            }
            None if declared.lang == Some(LangTrait::Arith)
                && self.types.core(arguments[0]) == Types::CHAR =>
            {
                error = error.help(
                    "a character literal is a byte only where a `uint8` is expected: annotate an operand",
                )
            }
            None if !declared.closed => {
                error = error.help(format!("if the operation makes sense, define `instance {wanted}`"));
                if let &[ty] = &arguments[..] {
                    error = self.advise_deriving(error, &[of], ty);
                }
            }
            None => {}
        }
        self.diagnostics.push(error);
    }

    fn use_instance(
        &mut self,
        of: TraitId,
        instance: InstanceId,
        arguments: &[TypeId],
        site: Site,
        goal: &Goal,
    ) {
        let cores: Vec<TypeId> = arguments.iter().map(|&argument| self.types.core(argument)).collect();
        let key = cores.iter().all(|&core| self.types.is_closed(core)).then_some((of, cores));
        if key.as_ref().is_some_and(|key| self.traits.met.contains(key)) {
            return;
        }
        if self.traits.abandoned.contains(&goal.span) {
            self.demand.abandoned_searches += 1;
            return;
        }
        self.traits.steps = if goal.depth == 0 { 0 } else { self.traits.steps + 1 };
        if goal.depth > SEARCH_DEPTH
            || self.traits.steps > SEARCH_STEPS
            || arguments.iter().any(|&argument| self.types.size(argument) > SIZE_LIMIT)
        {
            self.traits.abandoned.insert(goal.span);
            self.demand.abandoned_searches += 1;
            if !self.traits.endless.insert(instance) {
                return;
            }
            let message =
                format!("the search for an instance of `{}` would not end", self.program.traits[of].name);
            let error = Diagnostic::error(codes::ENDLESS_SEARCH, goal.span, message);
            return self.diagnostics.push(error.label(
                self.program.instances[instance].head.span,
                "this instance keeps asking for another",
            ));
        }
        let traces = |it: &Self| (it.diagnostics.len(), it.demand.reads.len(), it.demand.abandoned_searches);
        let before = traces(self);
        let types = self.traits.instances.get(instance);
        let mut substitution = self.fresh_substitution(&types.variables);
        for (&head, &argument) in types.head.iter().zip(arguments) {
            let head = self.types.instantiate(head, &mut substitution);
            let outcome = self.types.make_compatible(head, argument);
            self.check(outcome, goal.span, argument, head);
        }
        for given in &types.context {
            let mut needed = given.instantiate(self.types, &mut substitution);
            if let Predicate::Trait { site: own, .. } = &mut needed
                && self.sources.is_library(own.span)
            {
                *own = site;
            }
            self.pursue(Goal { kind: GoalKind::Predicate(needed), depth: goal.depth + 1, ..goal.clone() });
        }
        // Only now: an instance that needs itself must run into the limit.
        // A search that read a method's type is not remembered, as each of its users must note that input.
        if traces(self) == before {
            self.traits.met.extend(key);
        }
    }

    /// Learns the determined arguments from the one instance that fits those that determine them.
    fn apply_dependencies(&mut self, of: TraitId, arguments: &[TypeId], goal: &Goal) -> bool {
        let mut learned = false;
        for (from, to) in &self.program.traits[of].dependencies {
            let Selection::Instance(instance) = self.select(of, arguments, from) else { continue };
            let types = self.traits.instances.get(instance);
            let mut substitution = self.fresh_substitution(&types.variables);
            for &index in from.iter().chain([to]) {
                let head = self.types.instantiate(types.head[index], &mut substitution);
                let outcome = self.types.make_compatible(head, arguments[index]);
                learned |= self.check(outcome, goal.span, arguments[index], head);
            }
        }
        learned
    }
}
