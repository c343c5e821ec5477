//! Top-level definitions, inferred on demand.
//!
//! Which method a call means depends on types, so the recursive groups can't be known beforehand. They are found
//! during inference, by Tarjan's algorithm: a definition that mentions an unfinished one waits to be generalised with it.
//!
//! ```text
//! def is_even(n : word) = n == 0 or is_odd(n - 1)
//! def is_odd(n : word) = n != 0 and is_even(n - 1)
//! ```
//!
//! Inferring `is_even` stops at `is_odd`, to infer that first. `is_odd` mentions `is_even`, which is unfinished, so it
//! uses that type as it is, and stays on the stack. When `is_even` ends, the two are generalised as one group.

use super::annotation::Converter;
use super::captures::Mention;
use super::generalise::Marks;
use super::goals::{GoalKind, Predicate};
use super::schedule::Progress;
use super::widening::Attempt;
use super::{Context, Deferred, Inferrer, Scheme, codes};
use crate::base::activity;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{self, Body, DefId, ExprId, ExprKind, MethodOwner, Role, TypeHead, TypeKind};
use crate::types::{Con, GENERIC, TypeId, Types, VariableRole};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
pub struct UnfinishedDefinitions {
    /// Oldest first.
    stack: Vec<Unfinished>,
    /// The oldest entry of `stack` that the current definition leads to.
    lowest: usize,
}

struct Unfinished {
    id: DefId,
    ty: TypeId,
    level: u32,
    /// A generic declaration, which lets recursive calls use other types.
    declared: Option<(Rc<Scheme>, Vec<TypeId>)>,
    /// The recursive mentions that `declared` has served.
    mentions: Vec<Mention>,
    promises: Vec<Promise>,
    /// The open variables of the later members of its group, while its own body is being inferred. Among the other
    /// open variables, they would be gone over again by every member in between.
    floated: Option<Vec<TypeId>>,
}

/// Variables that a declaration or an instance says may be any types.
struct Promise {
    variables: Vec<TypeId>,
    span: Span,
    /// For an instance, all that may be assumed of them.
    context: Option<Vec<Predicate>>,
}

impl UnfinishedDefinitions {
    pub fn ids(&self) -> impl Iterator<Item = DefId> {
        self.stack.iter().map(|unfinished| unfinished.id)
    }

    /// The type of the one whose body is being inferred.
    pub fn innermost_type(&self) -> Option<TypeId> {
        self.stack.last().map(|unfinished| unfinished.ty)
    }
}

impl Inferrer<'_> {
    /// The type of a mention of a definition, and what it puts for the generic variables.
    pub(super) fn mention(&mut self, id: DefId, span: Span) -> (TypeId, Vec<(TypeId, TypeId)>) {
        if let Some(scheme) = self.scheme(id) {
            return self.instantiate(&scheme, span);
        }
        let Progress::Unfinished(index) = self.schedule.state(id) else { return (Types::ERROR, Vec::new()) };
        self.definitions.lowest = self.definitions.lowest.min(index);
        let unfinished = &self.definitions.stack[index];
        match unfinished.declared.clone() {
            None => (unfinished.ty, Vec::new()),
            Some((scheme, own)) => {
                let (ty, chosen) = self.instantiate(&scheme, span);
                let chosen =
                    Vec::from_iter(own.into_iter().zip(chosen).map(|(own, (_, chosen))| (own, chosen)));
                // What these must be is known only when the group ends, so no local binding may decide them.
                for &(_, usage) in Vec::from_iter(chosen.iter().filter(|pair| self.is_usage(pair.1))) {
                    let _ = self.types.lower(usage, self.definitions.stack[index].level);
                }
                self.definitions.stack[index].mentions.push(Mention { span, chosen: chosen.clone() });
                (ty, chosen)
            }
        }
    }

    pub(super) fn infer_definition(&mut self, id: DefId) {
        if let Some(best) = self.attempt_definition(id).and_then(|first| self.widen_as_needed(id, first)) {
            self.record_group(best.start, best.schemes);
        }
    }

    /// `None` if the definition waits for an older member of its group.
    pub(super) fn attempt_definition(&mut self, id: DefId) -> Option<Attempt> {
        let _subject = activity::work_on(&self.definition(id).name);
        let marks = self.enter();
        let attributes = &self.definition(id).attributes;
        let (in_unsafe, widens) = (attributes.says_unsafe, self.widening.applies_to(id));
        let context = Context { level: self.level, in_unsafe, widens, ..Context::default() };
        let outer_candidates = self.widening.candidates.len();
        let outer_context = std::mem::replace(&mut self.context, context);
        let index = self.definitions.stack.len();
        let outer_lowest = std::mem::replace(&mut self.definitions.lowest, index);
        // Its own goals are all that a definition may wake; the others' belong to their own marks.
        let outer_woken = std::mem::take(&mut self.types.woken);

        let ty = self.fresh();
        self.definitions.stack.push(Unfinished {
            id,
            ty,
            level: self.level,
            declared: None,
            mentions: Vec::new(),
            promises: Vec::new(),
            floated: Some(Vec::new()),
        });
        let start = self.begin_definition(id, index);
        if let Some(body) = self.initialiser_of(id) {
            self.tables.forget_body(body);
            self.note_possible_writes(body);
        }
        self.infer_body(id, index, ty);
        self.types.open.extend(self.definitions.stack[index].floated.take().unwrap_or_default());
        // Solving may reach methods, and through them older definitions.
        self.solve();
        if self.definitions.lowest == index {
            self.force_operations(&marks);
        }

        let lowest = self.definitions.lowest;
        let mut attempt = None;
        if lowest == index {
            let schemes = self.finish_group(index, &marks);
            attempt = Some(Attempt {
                start,
                schemes,
                candidates: self.widening.candidates.split_off(outer_candidates),
            });
        } else {
            let level = self.definitions.stack[lowest].level;
            self.float_out(&marks, level);
            if let Some(floated) = &mut self.definitions.stack[lowest].floated {
                floated.extend(self.types.open.drain(marks.open..));
            }
        }
        self.types.woken.extend(outer_woken);
        self.level = marks.level;
        let named = std::mem::replace(&mut self.context, outer_context).type_variables;
        match named.is_empty() {
            true => self.declarations.named_variables.remove(&id),
            false => self.declarations.named_variables.insert(id, named),
        };
        self.definitions.lowest = outer_lowest.min(if lowest == index { usize::MAX } else { lowest });
        attempt
    }

    fn infer_body(&mut self, id: DefId, index: usize, ty: TypeId) {
        let definition = self.definition(id);
        self.apply_role(id, index, ty);
        for annotation in &definition.annotations {
            self.apply_annotation(index, annotation, ty);
        }
        for constraint in &definition.constraints {
            let predicate = self.converter().predicate(constraint);
            self.assume(predicate, constraint.span);
        }
        let Body::Expr(body) = definition.body else { return };
        if self.is_underivable(id) {
            return;
        }
        if let ExprKind::Lambda(lambda) = &self.expr(body).kind {
            let signature = self.lambda_signature(lambda, Some(ty));
            self.apply_first_parameter(id, lambda, signature);
            let outcome = self.types.copy_into(signature, ty);
            self.check(outcome, definition.span, signature, ty);
            if let Some(function) = self.types.as_function(signature).filter(|it| self.is_usage(it.usage)) {
                self.types.link(function.usage, Types::UNRESTRICTED);
            }
            self.check_lambda(body, signature);
        } else {
            self.check_value(body, ty);
            if definition.annotations.is_empty() {
                self.deferred.push(Deferred::Binding(None, body));
            }
        }
    }

    /// An instance's method, and the default of a method or a field, have their types given.
    fn apply_role(&mut self, id: DefId, index: usize, ty: TypeId) {
        let given = match self.definition(id).role {
            Role::InstanceMethod(instance, method) => {
                let written = &self.program.instances[instance];
                let arguments = self.converter().convert_all(&written.head.arguments);
                let context: Vec<_> =
                    written.context.iter().map(|given| self.converter().predicate(given)).collect();
                let (method_type, own_variables) =
                    self.trait_method_type(written.head.of, method, &arguments);
                let mut variables = self.types.variables(&arguments);
                variables.extend(own_variables);
                variables.retain(|&variable| {
                    !self.types.as_variable(variable).is_some_and(|it| it.role == VariableRole::Usage)
                });
                for given in &context {
                    self.assume(given.clone(), written.head.span);
                }
                let promise = Promise { variables, span: written.head.span, context: Some(context) };
                self.definitions.stack[index].promises.push(promise);
                self.traits.owner_arguments.insert(id, arguments);
                method_type
            }
            Role::FieldDefault(adt, variant, field) => {
                let declared = &self.program.adts[adt];
                let mut arguments =
                    Vec::from_iter(declared.parameters.iter().map(|&it| self.converter().variable(it)));
                self.traits.owner_arguments.insert(id, arguments.clone());
                arguments.extend(self.fresh_list(declared.hidden.len()));
                let result = self.field_type(adt, &arguments, variant, field);
                self.types.function(&[], result, Types::UNRESTRICTED)
            }
            Role::TraitDefault(of, method) => {
                let arguments = self.fresh_list(self.traits.declared[of].parameters.len());
                self.trait_method_type(of, method, &arguments).0
            }
            Role::Value | Role::Method(_) | Role::TraitCall | Role::Constant => return,
        };
        self.types.link(ty, given);
    }

    fn apply_annotation(&mut self, index: usize, annotation: &hir::Annotation, ty: TypeId) {
        self.check_borrows_in(&annotation.ty);
        let annotated = self.converter().convert(&annotation.ty);
        let own_usages = self.usages_of(annotated);
        let outcome = self.types.unify(annotated, ty);
        self.check(outcome, annotation.ty.span, annotated, ty);
        if !annotation.is_declaration {
            return;
        }
        let variables = &mut FxHashMap::default();
        let declared = Converter {
            types: self.types,
            constants: self.constants,
            variables,
            level: GENERIC,
            usage_level: Some(GENERIC),
        }
        .convert(&annotation.ty);
        if variables.is_empty() {
            return;
        }
        let mut variables: Vec<_> = variables.iter().map(|(&written, &generic)| (written, generic)).collect();
        variables.sort();
        let own: Vec<TypeId> =
            variables.iter().map(|&(written, _)| self.converter().variable(written)).collect();
        let usages = self.usages_of(declared);
        let scheme = Scheme {
            variables: variables.iter().map(|pair| pair.1).chain(usages).collect(),
            predicates: Vec::new(),
            ty: declared,
        };
        let unfinished = &mut self.definitions.stack[index];
        unfinished.declared = Some((Rc::new(scheme), [own.clone(), own_usages].concat()));
        unfinished.promises.push(Promise { variables: own, span: annotation.ty.span, context: None });
    }

    /// The variables that conversion has just made for a written type's plain `fn`s, in order.
    fn usages_of(&self, ty: TypeId) -> Vec<TypeId> {
        self.types.variables(&[ty]).into_iter().filter(|&variable| self.is_usage(variable)).collect()
    }

    /// Unless it says otherwise, the first parameter of `def S.m` is an `S`, and that of `main` a `string[]`.
    fn apply_first_parameter(&mut self, id: DefId, lambda: &hir::Lambda, signature: TypeId) {
        let Some(&first) = self.types.as_function(signature).as_ref().and_then(|it| it.parameters.first())
        else {
            return;
        };
        let first = self.types.argument_of(Con::ByRef, first).unwrap_or(first);
        let implied = match self.definition(id).role {
            _ if self.types.unknown(first).is_none() => return,
            Role::Method(MethodOwner::Trait(of)) => {
                if self.definition(id).constraints.iter().all(|stated| stated.of != of) {
                    let others = self.fresh_list(self.program.traits[of].parameters.len().saturating_sub(1));
                    self.require_trait(of, [first].into_iter().chain(others), self.definition(id).span);
                }
                return;
            }
            Role::Method(MethodOwner::Type(TypeHead::Adt(adt))) => {
                let arguments = self.fresh_list(self.program.adts[adt].parameters.len());
                self.types.adt(adt, &arguments)
            }
            _ if self.program.main == Some(id) => self.types.named(TypeHead::Vector, &[Types::STRING]),
            _ => return,
        };
        let outcome = self.types.make_compatible(implied, first);
        self.check(outcome, self.program.patterns[lambda.parameters[0]].span, first, implied);
    }

    /// A `where` line. It also keeps the variables of `CopyCompat` polymorphic in their mutability.
    fn assume(&mut self, predicate: Predicate, span: Span) {
        self.require(GoalKind::Predicate(predicate.clone()), span);
        if let Predicate::Trait { of, arguments, .. } = predicate
            && of == self.traits.copy_compat
        {
            for argument in arguments {
                if self.types.is_maybe(argument)
                    && let Some(variable) = self.types.as_variable_mut(argument)
                {
                    variable.role = VariableRole::Polymorphic;
                }
            }
        }
    }

    fn finish_group(&mut self, index: usize, marks: &Marks) -> Vec<(DefId, Scheme)> {
        let group: Vec<(DefId, TypeId)> =
            self.definitions.stack[index..].iter().map(|member| (member.id, member.ty)).collect();
        let members = self.definitions.stack[index..].iter_mut();
        let mentions = Vec::from_iter(members.flat_map(|member| std::mem::take(&mut member.mentions)));
        self.restrict_mentions(marks, &mentions);
        self.conclude(marks);
        if let [(id, _)] = group[..] {
            match (self.definition(id).role, self.initialiser_of(id)) {
                (Role::Value, Some(body)) => self.note_arithmetic(body, marks, false),
                (Role::Constant, _) => self.excuse_computed_literals(marks.goals),
                _ => {}
            }
        }
        let (general, fixed): (Vec<&(DefId, TypeId)>, Vec<_>) =
            group.iter().partition(|&&(id, ty)| self.may_generalise(id, ty));
        let types_of =
            |members: Vec<&(DefId, TypeId)>| members.iter().map(|member| member.1).collect::<Vec<_>>();
        // What has promised to be generic keeps its constraints even so.
        let allocates = self.definitions.stack[index..].iter().any(|member| {
            member.promises.iter().all(|promise| promise.variables.is_empty())
                && self.initialiser_of(member.id).is_some_and(|body| self.allocates(body))
        });
        let hidden =
            Vec::from_iter(general.iter().flat_map(|member| self.default_arguments(member.0)).copied());
        let (variables, predicates) = self.generalise_definitions(
            marks,
            &[types_of(general), hidden].concat(),
            &types_of(fixed),
            !allocates,
        );

        let mut schemes = Vec::new();
        for member in self.definitions.stack.split_off(index) {
            let ty = self.bounded(member.ty, self.definition(member.id).span);
            let scheme = Scheme { variables: variables.clone(), predicates: predicates.clone(), ty };
            for promise in &member.promises {
                self.check_promise(member.id, promise, &scheme);
            }
            self.check_signature(member.id, ty);
            schemes.push((member.id, scheme));
        }
        let is_choice = |&variable: &TypeId| {
            !self.is_usage(variable) && !group.iter().any(|member| self.is_endless_result(variable, member.1))
        };
        let is_generic = variables.iter().any(is_choice);
        let view_results = self.view_results(group.iter().map(|member| member.1));
        self.run_final_checks(marks, is_generic, &view_results);
        for body in Vec::from_iter(group.iter().filter_map(|member| self.initialiser_of(member.0))) {
            self.forget_possible_writes(body);
        }
        schemes
    }

    /// A field's default is generic in the arguments of its struct or union, though its own type may not show them.
    pub(super) fn default_arguments(&self, id: DefId) -> &[TypeId] {
        let is_default = matches!(self.definition(id).role, Role::FieldDefault(..));
        self.traits.owner_arguments.get(&id).filter(|_| is_default).map_or(&[], Vec::as_slice)
    }

    /// The value restriction. What the outside world calls has one type, too.
    fn may_generalise(&self, id: DefId, ty: TypeId) -> bool {
        let definition = self.definition(id);
        let attributes = &definition.attributes;
        let is_entry = self.program.main == Some(id)
            || attributes.export.or(attributes.builtin).is_some()
            || attributes.interrupt.is_some()
            || attributes.entry
            || attributes.core
            || attributes.naked
            || attributes.test.is_some()
            || attributes.test_runner
            || attributes.panic_handler;
        let is_function = self.types.as_function(ty).is_some();
        !is_entry
            && !self.types.can_change(ty)
            && match definition.body {
                Body::Expr(_) if !is_function && attributes.section.is_some() => false,
                Body::Expr(body) if self.tables.arithmetic(body).is_some() => true,
                // A choice of usage alone isn't worth a second copy of what had to be computed.
                Body::Expr(body) => {
                    self.is_value(body)
                        && (self.is_self_contained(body)
                            || self.types.variables(&[ty]).into_iter().any(|it| self.is_choice_of_type(it)))
                }
                Body::External(_) => is_function,
                Body::Intrinsic(_) | Body::Missing => true,
            }
    }

    /// Where the definitions being inferred say that this variable stands for any type.
    pub(super) fn promise_about(&self, variable: TypeId) -> Option<Span> {
        let group = self.definitions.stack.iter().rev().take_while(|it| it.level >= self.context.level);
        let mut promises = group.flat_map(|member| &member.promises);
        promises.find(|it| it.variables.iter().any(|&own| self.types.core(own) == variable)).map(|it| it.span)
    }

    fn check_promise(&mut self, id: DefId, promise: &Promise, scheme: &Scheme) {
        let definition = self.definition(id);
        let mut roots: Vec<TypeId> =
            promise.variables.iter().map(|&variable| self.types.resolve(variable)).collect();
        let count = roots.len();
        roots.retain(|root| scheme.variables.contains(root) || self.types.as_variable(*root).is_some());
        roots.sort();
        roots.dedup();
        if roots.len() < count && !self.types.has_error(&promise.variables) {
            let message = format!(
                "`{}` is less general than it must be: its type is `{}`",
                definition.name,
                self.describe(scheme.ty)
            );
            let error = Diagnostic::error(codes::NOT_GENERAL, definition.span, message);
            self.diagnostics.push(error.label(promise.span, "here each variable stands for any type"));
        } else if let Some(context) = &promise.context {
            self.check_context(context, &scheme.predicates, promise.span);
        }
    }

    fn check_signature(&mut self, id: DefId, ty: TypeId) {
        let definition = self.definition(id);
        if self.types.has_error(&[ty]) {
            return;
        }
        let function = self.types.as_function(ty);
        let is_test = |&ty: &TypeId| {
            self.types.as_function(ty).is_some_and(|it| it.parameters.is_empty() && it.result == Types::UNIT)
        };
        let runs_tests =
            function.as_ref().is_some_and(|it| it.parameters.len() == 1 && it.parameters.iter().all(is_test));
        let is_verdict = |result: TypeId| {
            let (adt, known) = (self.types.as_adt(result), &self.program.known);
            result == Types::BOOL || adt.is_some_and(|(adt, _)| [known.optional, known.result].contains(&adt))
        };
        let gives_verdict = function.as_ref().is_some_and(|test| is_verdict(test.result));
        let has_untyped_parameter = self.has_parameter_by_default(id);
        let mut refuse = |rule: &str| {
            let message = format!("{rule}, but `{}` has the type `{}`", definition.name, self.describe(ty));
            self.diagnostics.push(Diagnostic::error(codes::SIGNATURE, definition.span, message));
        };
        if definition.attributes.test == Some(hir::Expectation::Returns) && gives_verdict {
            refuse("a `@test` passes by returning, so it must `assert` its result");
        }
        if definition.attributes.test_runner && !runs_tests {
            refuse("a `@test(\"runner\")` takes the test, a `fn() -> ()`");
        }
        if definition.attributes.export.is_some() && has_untyped_parameter {
            refuse("C needs a type for each parameter of an `@export`");
        }
        if self.program.main == Some(id) {
            let takes_arguments = |&parameter: &TypeId| {
                let element = self.types.argument_of(Con::Named(TypeHead::Vector), parameter);
                element.is_some_and(|element| self.types.resolve(element) == Types::STRING)
            };
            let fits = function.is_some_and(|main| {
                [Types::INT32, Types::UNIT].contains(&self.types.core(main.result))
                    && main.parameters.len() <= 1
                    && main.parameters.iter().all(takes_arguments)
            });
            if !fits {
                let message = format!(
                    "`main` must take nothing or a `string[]`, and return `int32` or `()`, but it has the type `{}`",
                    self.describe(ty)
                );
                self.diagnostics.push(Diagnostic::error(codes::SIGNATURE, definition.span, message));
            }
        }
    }

    /// Whether a parameter is `()` although no annotation says so, as when nothing constrains it.
    fn has_parameter_by_default(&self, id: DefId) -> bool {
        let Some(ExprKind::Lambda(lambda)) = self.initialiser_of(id).map(|body| &self.expr(body).kind) else {
            return false;
        };
        self.annotation_span(id).is_none()
            && lambda.parameters.iter().any(|&parameter| {
                matches!(self.program.patterns[parameter].kind, hir::PatternKind::Bind(_))
                    && self.types.core(self.tables[parameter]) == Types::UNIT
            })
    }

    /// Whether the definition says what its type is.
    pub(super) fn annotation_span(&self, id: DefId) -> Option<Span> {
        let annotations = &self.definition(id).annotations;
        annotations
            .iter()
            .find(|annotation| !matches!(annotation.ty.kind, TypeKind::Error))
            .map(|it| it.ty.span)
    }

    pub(super) fn initialiser_of(&self, id: DefId) -> Option<ExprId> {
        match self.definition(id).body {
            Body::Expr(body) => Some(body),
            _ => None,
        }
    }
}
