//! Lambdas. Each is lifted to a function that takes its captures first, so a local function is called directly,
//! and has an environment only where it is used as a value.
//!
//! ```text
//! def scale(factor : word) = lambda (x) x * factor
//!
//! scale.lambda(factor, x) = x * factor                            the lifted function
//! entry(environment, x) = scale.lambda(environment.factor, x)     what a call of the value runs
//! scale(factor) = a new box of (the closure's number, factor)     the environment
//! ```
//!
//! A captured variable that changes lives in a reference-counted cell, and the cell is what is captured.

use super::builder::{BodyBuilder, unit, word};
use super::call::Target;
use super::expr::Computed;
use super::items::Job;
use super::place::{Home, Located, Variable};
use super::types::plain_variant;
use super::{Specialiser, codes};
use crate::base::diagnostics::Diagnostic;
use crate::hir::{Binding, ExprId, ExprKind, LocalId};
use crate::infer::TypeId;
use crate::mir::*;
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Capture {
    /// `None` for the receiver of a bound method.
    variable: Option<LocalId>,
    /// Where the lifted function finds it.
    home: Home,
    /// As an environment holds it.
    ty: Ty,
}

#[derive(Default)]
pub struct Closures {
    lifted: FxHashMap<LiftedKey, FunctionId>,
    by_target: FxHashMap<(Target, Ty), ClosureId>,
}

/// A lambda, in one specialisation of its definition and of the generic locals around it.
type LiftedKey = (ExprId, FunctionId, Vec<(TypeId, TypeId)>, Rc<[Capture]>);

impl Specialiser<'_, '_> {
    fn closure(&mut self, target: &Target, ty: Ty, captures: &[Capture]) -> ClosureId {
        let TyKind::Function(signature) = self.program.types.kind(ty).clone() else {
            return ClosureId::new(0);
        };
        let key = (
            target.clone(),
            self.program
                .types
                .intern(TyKind::Function(Signature { usage: Usage::UNRESTRICTED, ..signature.clone() })),
        );
        if let Some(&known) = self.closures.by_target.get(&key) {
            return known;
        }
        let (name, span) = match *target {
            Target::Function(id) | Target::Lifted(id, _) => {
                (self.program.functions[id].name.clone(), self.program.functions[id].span)
            }
            Target::Opaque(name) => (name.to_string(), self.at.span),
            Target::Global(id) => (self.program.globals[id].name.clone(), self.program.globals[id].span),
            Target::Intrinsic(intrinsic) => (intrinsic.name().to_owned(), self.at.span),
            Target::Primitive(method) => (method.name().to_owned(), self.at.span),
        };
        let field = |capture: &Capture| {
            (capture.variable.and_then(|local| self.hir.locals[local].name).unwrap_or("_".into()), capture.ty)
        };
        let fields = [("closure".into(), Types::WORD)].into_iter().chain(captures.iter().map(field));
        let contents = Adt {
            name: format!("the closure `{name}`"),
            span,
            declaration: None,
            kind: AdtKind::Environment,
            boxed: true,
            declared_usage: Usage::UNRESTRICTED,
            variants: vec![plain_variant(name.as_str().into(), span, fields)],
            attributes: LayoutAttributes::default(),
            finaliser: None,
            hidden_arguments: Vec::new(),
        };
        let contents = self.program.types.add_adt(contents);
        let environment = self.program.types.intern(TyKind::Boxed(contents));
        let entry = self.declaration(
            name,
            span,
            &[&[environment], &signature.parameters[..]].concat(),
            signature.result,
        );
        let entry = self.schedule(entry, Job::Entry { target: target.clone(), environment });
        let id = self.program.closures.push(Closure { entry, environment, signature: key.1 });
        self.closures.by_target.insert(key, id);
        id
    }
}

impl BodyBuilder<'_, '_, '_> {
    pub fn lift(&mut self, id: ExprId, name: &str) -> Target {
        let may_borrow = !self.may_call_back(id);
        let captures: Rc<[Capture]> = self
            .specialiser
            .typed
            .captured_by(id)
            .iter()
            .map(|&local| self.capture(local, may_borrow))
            .collect();
        let key = (
            id,
            self.scope.definition,
            self.scope.local_arguments.clone().into_iter().collect(),
            captures.clone(),
        );
        if let Some(&known) = self.specialiser.closures.lifted.get(&key) {
            return Target::Lifted(known, captures);
        }
        self.check_recursive_captures(id, name, &captures);
        let (ty, span) = (self.ground_of(id), self.expr(id).span);
        let (own, result) = self.specialiser.signature(ty, span);
        let passed = |capture: &Capture| {
            if capture.home == Home::Bulky { self.intern(TyKind::Ref(capture.ty)) } else { capture.ty }
        };
        let parameters: Vec<Ty> = captures.iter().map(passed).chain(own).collect();
        let outer = &self.specialiser.program.functions[self.scope.definition];
        let (name, section, request) =
            (format!("{}.{name}", outer.name), outer.attributes.section, outer.requested_by);
        let mut function = self.specialiser.declaration(name, span, &parameters, result);
        function.attributes.section = section.filter(|section| section != ".text.entry");
        if self.scope.local_arguments.is_empty() {
            function.requested_by = request;
        }
        let function = self.specialiser.schedule(
            function,
            Job::Lambda { expr: id, scope: self.scope.fork(), captures: captures.clone() },
        );
        self.specialiser.closures.lifted.insert(key, function);
        Target::Lifted(function, captures)
    }

    /// Lifts a local function that captures a resource, so that it is checked even if nothing mentions it.
    pub fn check_local_function(&mut self, binding: &Binding) {
        let (Some(local), value) =
            (self.specialiser.hir.bound_local(binding.pattern), self.specialiser.hir.bare(binding.value))
        else {
            return;
        };
        let is_restricted =
            |captured: &LocalId| self.usage(self.variable(*captured).ty) != Usage::UNRESTRICTED;
        if matches!(self.expr(value).kind, ExprKind::Lambda(_))
            && self.specialiser.typed.needs_no_instances(local)
            && self.specialiser.typed.captured_by(value).iter().any(is_restricted)
        {
            let name = self.specialiser.hir.locals[local].name.map_or("lambda", |name| name.as_str());
            let chosen = self.specialiser.typed.least_usages_of(local, &self.scope.substitution);
            self.with_chosen(chosen, |builder| builder.lift(value, name));
        }
    }

    pub fn lambda_body(&mut self, id: ExprId, captures: &[Capture]) {
        let ExprKind::Lambda(lambda) = &self.expr(id).kind else { return };
        self.function.provenance = Provenance::Written(self.expr(id).span.to(self.function.span));
        self.reserve_for(self.expr(id).span);
        let substitution = &self.scope.substitution;
        // A lost write leaves the types sound, so lowering goes on and finds the others.
        let was_stopped = self.specialiser.stopped;
        if !self.specialiser.purpose.is_abstract() {
            self.specialiser.ask(|typed, _| typed.check_specialised_stores(id, substitution));
        }
        self.specialiser.stopped = was_stopped;
        let mut parameters = self.function.parameters();
        for (capture, local) in captures.iter().zip(&mut parameters) {
            self.own(local);
            if let Some(variable) = capture.variable {
                self.name_local(local, variable, capture.home);
                self.variables.insert(variable, Variable { local, home: capture.home });
            }
        }
        // All are owned before any pattern can fault or allocate.
        let received: Vec<Local> = parameters
            .zip(&lambda.parameters)
            .map(|(local, &pattern)| self.receive_as(local, pattern))
            .collect();
        for (local, &pattern) in received.into_iter().zip(&lambda.parameters) {
            self.at(self.specialiser.hir.patterns[pattern].span, |builder| {
                builder.bind_owned(pattern, local)
            });
        }
        self.open_variables(None);
        self.scoped(|builder| builder.evaluate_into(Function::RESULT, lambda.body));
        self.specialiser.at.span = self.last_character(self.expr(id).span);
    }

    /// The captures, for a direct call.
    pub fn leading_operands(&mut self, target: &Target) -> Vec<Operand> {
        let Target::Lifted(_, captures) = target else { return Vec::new() };
        let pass = |capture: &Capture| match (capture.home, capture.variable) {
            (Home::Bulky, Some(variable)) => {
                let (ty, place) = (self.intern(TyKind::Ref(capture.ty)), self.variable(variable).place);
                Operand::Move(
                    self.compute(ty, Rvalue::Borrow { place, mutable: false, frozen: Frozen::NONE }),
                )
            }
            _ => self.captured_value(capture),
        };
        captures.iter().map(pass).collect()
    }

    pub fn function_value(&mut self, target: Option<Target>, ty: Ty) -> Computed {
        match &target {
            None => Computed::Operand(unit()),
            Some(Target::Global(global)) => self.read(&Located::new(*global, ty, false)),
            Some(target @ Target::Lifted(_, captures)) => {
                let values = captures.iter().map(|capture| self.captured_value(capture)).collect();
                self.close(target, ty, captures, values, Storage::Heap)
            }
            Some(target) => self.close(target, ty, &[], Vec::new(), Storage::Heap),
        }
    }

    /// The value of a lambda that is sure not to outlive its statement.
    pub fn closure_in_frame(&mut self, lambda: ExprId, name: &str, ty: Ty) -> Computed {
        let target = self.lift(lambda, name);
        let captures = if let Target::Lifted(_, captures) = &target { captures.clone() } else { [].into() };
        let values = captures.iter().map(|capture| self.captured_value(capture)).collect();
        self.close(&target, ty, &captures, values, Storage::Stack)
    }

    /// `x.m` without a call: a closure over a copy of `x`.
    pub fn bound_method(&mut self, id: ExprId, base: ExprId, name: crate::hir::Name) -> Computed {
        let (receiver, ground, ty) = (self.ground_of(base), self.ground_of(id), self.type_of(id));
        let capture = Capture { variable: None, home: Home::Own, ty: self.specialiser.erase(receiver) };
        let (parameters, result) = self.specialiser.signature(ground, self.span());
        let shown = format!("{}.{}", self.types().name(capture.ty), name.symbol);
        let function = self.specialiser.declaration(
            shown,
            self.span(),
            &[&[capture.ty], &parameters[..]].concat(),
            result,
        );
        let function = self.specialiser.schedule(function, Job::Member { receiver, name, ty: ground });
        let value = self.operand(base);
        self.close(&Target::Lifted(function, [capture].into()), ty, &[capture], vec![value], Storage::Heap)
    }

    /// A mention of a local that stands for its value.
    pub fn generic_local(&mut self, id: ExprId, local: LocalId) -> Computed {
        let ty = self.type_of(id);
        if let Some(target) = self.known_target(id) {
            return self.function_value(Some(target), ty);
        }
        let value = self.specialiser.typed.local(local).stands_for;
        self.with_local_arguments(id, local, |builder| {
            value.map_or(Computed::Operand(unit()), |value| builder.evaluate(value))
        })
    }

    /// Runs `lower` with the types that the mention `id` chose for a generic local.
    pub fn with_local_arguments<T>(
        &mut self,
        id: ExprId,
        local: LocalId,
        lower: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let chosen = self.specialiser.typed.specialise_local(id, local, &mut self.scope.substitution);
        self.with_chosen(chosen, lower)
    }

    fn with_chosen<T>(&mut self, chosen: Vec<(TypeId, TypeId)>, lower: impl FnOnce(&mut Self) -> T) -> T {
        if chosen.is_empty() {
            return lower(self);
        }
        let mut inner = self.scope.fork();
        for (variable, ty) in chosen {
            inner.local_arguments.insert(variable, ty);
            inner.substitution.insert(variable, ty);
        }
        let outer = std::mem::replace(&mut self.scope, inner);
        let result = lower(self);
        self.scope = outer;
        result
    }

    /// Takes the captures out of the environment, which this function owns, and calls the target.
    pub fn closure_entry(&mut self, target: Target, environment_type: Ty) {
        let mut parameters = self.function.parameters();
        let Some(environment) = parameters.next() else { return };
        let arguments: Vec<Operand> = parameters.map(|parameter| self.pass_on(parameter)).collect();
        let captures = if let Target::Lifted(_, captures) = &target { captures.clone() } else { [].into() };
        let contents = self.dereference(Located::new(environment, environment_type, true), false);
        // A closure that holds a resource is called once, and gives up what it holds.
        let is_single_use = self.usage(environment_type).no_copy;
        self.mark_as_only_held(environment);
        let mut operands = Vec::new();
        for (index, capture) in captures.iter().enumerate() {
            let mut field = self.field(&contents, 0, index + 1);
            if is_single_use {
                let moved = self.compute(field.ty, Rvalue::Use(Operand::Copy(field.place)));
                field = Located::new(moved, field.ty, true);
                if capture.home != Home::Bulky {
                    operands.push(self.pass_on(moved));
                    continue;
                }
                self.own(moved);
            }
            let (value, ty) = match capture.home {
                Home::Bulky => (
                    Computed::Rvalue(Rvalue::Borrow {
                        place: field.place,
                        mutable: false,
                        frozen: Frozen::NONE,
                    }),
                    self.intern(TyKind::Ref(field.ty)),
                ),
                _ => (self.read(&field), field.ty),
            };
            operands.push(self.hold(value, ty));
        }
        if is_single_use {
            self.push(StatementKind::Free(Operand::copy(environment)));
            self.push(StatementKind::Forget(environment));
        } else if captures.iter().any(|capture| capture.home == Home::Bulky) {
            self.own(environment);
        } else {
            self.push(StatementKind::Drop(environment));
        }
        operands.extend(arguments);
        self.finish_with(&target, operands);
    }

    fn check_recursive_captures(&mut self, lambda: ExprId, name: &str, captures: &[Capture]) {
        let restricted = captures.iter().find(|capture| self.usage(capture.ty) != Usage::UNRESTRICTED);
        if let Some(&Capture { variable: Some(variable), ty, .. }) = restricted
            && self.specialiser.typed.mentions_itself(lambda)
        {
            let (variable, usage) = (&self.specialiser.hir.locals[variable], self.usage(ty).name());
            let (held, ty) = (variable.name.unwrap_or_default(), self.types().name(ty));
            let message =
                format!("`{name}` is recursive, so it can't capture `{held}`, of the {usage} type `{ty}`");
            let error = Diagnostic::error(codes::RECURSIVE_CAPTURE, self.expr(lambda).span, message);
            self.specialiser.report(
                error
                    .label(variable.span, format!("`{held}` is defined here"))
                    .help("pass it as an argument"),
            );
        }
    }

    /// Whether a lambda may lead back to the function that makes it, by tail calls that a borrow would forbid.
    fn may_call_back(&self, id: ExprId) -> bool {
        let ExprKind::Lambda(lambda) = &self.expr(id).kind else { return false };
        let is_function = |&local: &LocalId| self.specialiser.typed.local(local).stands_for.is_some();
        self.scope.is_recursive || (self.id != self.scope.definition && lambda.free.iter().any(is_function))
    }

    fn capture(&mut self, variable: LocalId, may_borrow: bool) -> Capture {
        let Variable { local, home } = self.variables[&variable];
        let (held, value) = (self.function.locals[local].ty, self.variable(variable));
        let has_array = |builder: &Self| {
            builder.types().any_part(value.ty, |part, _| matches!(builder.kind(part), TyKind::Array(_, 5..)))
        };
        let is_bulky = home == Home::Bulky
            || (may_borrow
                && home == Home::Own
                && value.is_stable
                && self.usage(held) == Usage::UNRESTRICTED
                && has_array(self));
        if is_bulky {
            Capture { variable: Some(variable), home: Home::Bulky, ty: value.ty }
        } else {
            Capture { variable: Some(variable), home, ty: held }
        }
    }

    fn captured_value(&mut self, capture: &Capture) -> Operand {
        let Some(variable) = capture.variable else { return unit() };
        let located = match capture.home {
            Home::Own | Home::Bulky => self.variable(variable),
            Home::Cell | Home::Borrowed => Located::new(self.variables[&variable].local, capture.ty, true),
        };
        let computed = self.read(&located);
        self.hold(computed, capture.ty)
    }

    fn close(
        &mut self,
        target: &Target,
        ty: Ty,
        captures: &[Capture],
        values: Vec<Operand>,
        storage: Storage,
    ) -> Computed {
        if self.specialiser.stopped {
            return Computed::Operand(unit());
        }
        let closure = self.specialiser.closure(target, ty, captures);
        if captures.is_empty() {
            return Computed::Operand(Operand::constant(ty, Value::Closure(closure)));
        }
        let allowed = self.usage(ty);
        for capture in captures
            .iter()
            .filter(|capture| allowed.join(Usage { ordered: false, ..self.usage(capture.ty) }) != allowed)
            .collect::<Vec<_>>()
        {
            let name = capture
                .variable
                .and_then(|local| self.specialiser.hir.locals[local].name)
                .map_or("a value".into(), |name| format!("`{name}`"));
            let (usage, held) = (self.usage(capture.ty).name(), self.types().name(capture.ty));
            let message = format!(
                "this function holds {name}, of the {usage} type `{held}`, but is used as `{}`",
                self.types().name(ty)
            );
            self.specialiser.report(self.error(codes::HIDDEN_RESOURCE, message));
        }
        let fields = [word(closure.index() as u64)].into_iter().chain(values).collect();
        let (ty, contents) = (
            self.specialiser.program.closures[closure].environment,
            Rvalue::Aggregate { variant: 0, fields },
        );
        let environment = match storage {
            Storage::Heap => self.boxed(ty, contents),
            Storage::Stack => {
                let object = self.compute(ty, Rvalue::Allocate { length: None, storage });
                self.assign(Place::from(object).deref(), contents);
                self.pass_on(object)
            }
        };
        Computed::Rvalue(Rvalue::Closure(closure, environment))
    }
}
