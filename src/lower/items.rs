//! Declaring the functions and globals that are reached, and giving each its body in turn.

use super::builder::{BodyBuilder, Scope};
use super::call::Target;
use super::closure::Capture;
use super::{Purpose, Specialiser, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{self, Body, DefId, ExprId, ExprKind, Role};
use crate::infer::{Member, MemberKind, Specialisation, Substitution, TypeId, TypedProgram};
use crate::mir::*;
use index_vec::IndexVec;
use std::rc::Rc;

/// How a declared function gets its body.
pub enum Job {
    Definition(Specialisation),
    Initialiser(Specialisation),
    /// A lambda, lifted: its captures are its first parameters.
    Lambda {
        expr: ExprId,
        scope: Scope,
        captures: Rc<[Capture]>,
    },
    /// Passes its arguments on.
    Forward(Target),
    /// Stands for a function that only a specialisation could choose.
    Opaque,
    /// The `entry` of a closure.
    Entry {
        target: Target,
        environment: Ty,
    },
    /// Calls a member of its first argument, a reference of this type, with the others.
    Member {
        receiver: TypeId,
        name: hir::Name,
        ty: TypeId,
    },
}

/// Whether a definition is code, rather than a global that may hold a function value.
pub fn is_function(typed: &mut TypedProgram, id: DefId) -> bool {
    let Some(scheme) = typed.scheme(id) else { return false };
    let (hir, types) = (typed.program, &typed.types);
    let is_code = |body: &Body| match *body {
        Body::Expr(body) => {
            matches!(hir.exprs[hir.bare(body)].kind, ExprKind::Lambda(_) | ExprKind::TraitMethod(..))
        }
        Body::External(_) | Body::Intrinsic(_) | Body::Missing => true,
    };
    let body = &hir.definitions[id].body;
    let is_alias = matches!(*body, Body::Expr(body) if matches!(hir.exprs[hir.bare(body)].kind,
            ExprKind::Global(other) if is_code(&hir.definitions[other].body) && !types.can_change(typed.expr_type(hir.bare(body)))));
    types.as_function(scheme.ty).is_some() && !types.can_change(scheme.ty) && (is_code(body) || is_alias)
}

impl Specialiser<'_, '_> {
    pub(super) fn is_function(&mut self, id: DefId) -> bool {
        self.ask(|typed, _| is_function(typed, id))
    }

    /// A chain of functions that each call the next at two types ends, but only after very many.
    fn count_specialisation(&mut self, id: DefId) {
        const MOST: usize = 50_000;
        let count = self.specialisation_counts.entry(id).or_default();
        *count += 1;
        if *count > MOST && !std::mem::replace(&mut self.stopped, true) {
            let message =
                format!("`{}` would be specialised at more than {MOST} types", self.hir.definitions[id].name);
            self.report(Diagnostic::error(codes::ENDLESS_SPECIALISATION, self.at.span, message));
        }
    }

    /// A long function would fill memory well before its versions reached the limits on their number or their types.
    pub(super) fn weigh_specialisation(&mut self, id: FunctionId) {
        const FEW: usize = 50;
        const MOST_STATEMENTS: usize = 1_000_000;
        let function = &self.program.functions[id];
        let (count, statements) = self.built.entry(function.span).or_default();
        *count += 1;
        *statements += function.blocks.iter().map(|block| block.statements.len() + 1).sum::<usize>();
        if *count > FEW && *statements > MOST_STATEMENTS && !std::mem::replace(&mut self.stopped, true) {
            let message = format!("`{}` would be specialised at too many types for its size", function.name);
            let note =
                format!("its first {count} versions have more than {MOST_STATEMENTS} operations in all");
            self.report(Diagnostic::error(codes::ENDLESS_SPECIALISATION, function.span, message).note(note));
        }
    }

    /// With `for_outsiders`, a version that assembly or C can call.
    pub(super) fn function(&mut self, specialisation: Specialisation, for_outsiders: bool) -> FunctionId {
        let definition = &self.hir.definitions[specialisation.definition];
        let attributes = &definition.attributes;
        let symbol = match definition.body {
            Body::External(symbol) => Some(symbol),
            Body::Missing => Some(self.qualified_name(specialisation.definition).into()),
            _ => attributes.export.or(attributes.builtin).or(attributes.entry.then(|| "_start".into())),
        };
        let is_foreign =
            symbol.is_some() || attributes.naked || attributes.core || attributes.interrupt.is_some();
        let is_copy = for_outsiders && !is_foreign;
        let key = match self.purpose {
            Purpose::Interpret => (specialisation.clone(), is_copy),
            _ => (self.typed.key(&specialisation), is_copy),
        };
        if let Some(&known) = self.functions.get(&key) {
            return known;
        }
        self.check_defined(specialisation.definition);
        let ty = self.definition_type(&specialisation);
        let (parameters, result) = self.signature(ty, definition.span);
        // Erasing a type asks for its finaliser, which may be this very function.
        if let Some(&known) = self.functions.get(&key) {
            return known;
        }
        self.count_specialisation(specialisation.definition);
        let mut function = self.declaration(
            self.qualified_name(specialisation.definition),
            definition.span,
            &parameters,
            result,
        );
        function.symbol = symbol;
        function.attributes = attributes.clone();
        if attributes.entry {
            function.attributes.section.get_or_insert(".text.entry".into());
        }
        if specialisation.arguments.is_empty() {
            function.requested_by = None;
        }
        if let Some(interrupt) = attributes.interrupt {
            function.convention = Convention::Interrupt(interrupt);
            self.adapt_handler(&mut function);
        } else if is_foreign || is_copy {
            function.convention = Convention::C;
            if !matches!(definition.body, Body::Missing) {
                self.check_c_signature(&function);
            }
        }
        let id = self.program.functions.push(function);
        self.functions.insert(key, id);
        match definition.body {
            Body::Expr(_) => self.jobs.push((id, Job::Definition(specialisation))),
            Body::Intrinsic(intrinsic) => self.jobs.push((id, Job::Forward(Target::Intrinsic(intrinsic)))),
            Body::External(_) | Body::Missing => {}
        }
        id
    }

    pub(super) fn global(&mut self, specialisation: Specialisation) -> GlobalId {
        if let Some(&known) = self.globals.get(&specialisation) {
            return known;
        }
        self.check_defined(specialisation.definition);
        let definition = &self.hir.definitions[specialisation.definition];
        let ground = self.definition_type(&specialisation);
        let use_site = std::mem::replace(&mut self.at.span, definition.span);
        let (ty, name) = (self.erase(ground), self.qualified_name(specialisation.definition));
        self.at.span = use_site;
        let (initialiser, symbol) = match definition.body {
            Body::Expr(_) => {
                let mut function = self.declaration(name.clone(), definition.span, &[], ty);
                function.requested_by =
                    function.requested_by.filter(|_| !specialisation.arguments.is_empty());
                (
                    Some(self.schedule(function, Job::Initialiser(specialisation.clone()))),
                    definition.attributes.export.or(definition.attributes.common),
                )
            }
            Body::External(symbol) => (None, Some(symbol)),
            Body::Intrinsic(_) | Body::Missing => (None, Some(name.as_str().into())),
        };
        let mutable = self.typed.types.can_change(ground);
        let attributes = definition.attributes.clone();
        let id = self.program.globals.push(Global {
            name,
            span: definition.span,
            ty,
            initialiser,
            mutable,
            symbol,
            attributes,
        });
        self.global_definitions.push(specialisation.definition);
        self.globals.insert(specialisation, id);
        self.record_global(id, ground);
        id
    }

    /// What calling a definition of a function type calls.
    pub(super) fn target(&mut self, specialisation: Specialisation) -> Target {
        let definition = &self.hir.definitions[specialisation.definition];
        match definition.body {
            Body::Intrinsic(intrinsic) => Target::Intrinsic(intrinsic),
            _ if !self.is_worth_following(&specialisation) => Target::Opaque(definition.name),
            _ if self.is_function(specialisation.definition) => {
                Target::Function(self.function(specialisation, false))
            }
            _ if self.mentions_abstract(&specialisation.arguments) => Target::Opaque(definition.name),
            _ => Target::Global(self.global(specialisation)),
        }
    }

    /// An `Internal` function that does what a definition of a function type does.
    pub(super) fn callable(&mut self, specialisation: Specialisation) -> FunctionId {
        let (ty, id) = (self.definition_type(&specialisation), specialisation.definition);
        match self.target(specialisation) {
            Target::Function(function)
                if self.program.functions[function].convention == Convention::Internal =>
            {
                function
            }
            target => {
                let span = self.hir.definitions[id].span;
                let (parameters, result) = self.signature(ty, span);
                let function = self.declaration(self.qualified_name(id), span, &parameters, result);
                self.schedule(function, Job::Forward(target))
            }
        }
    }

    /// The method that `member` found, at the ground type `ty`, and which of the member's path it receives.
    pub(super) fn method(
        &mut self,
        id: DefId,
        member: &Member,
        ty: TypeId,
    ) -> Option<(Specialisation, usize)> {
        let key = (id, member.path[0], ty);
        if !self.methods.contains_key(&key) {
            let found = match self.mentions_abstract(&[member.path[0], ty]) {
                true => self.ask(|typed, _| typed.specialise_method_abstractly(id, member, ty)),
                false => self.ask(|typed, span| typed.specialise_method(id, member, ty, span)),
            };
            self.methods.insert(key, found);
        }
        self.methods[&key].clone()
    }

    /// Whether a member can be called at the ground type `ty`. At abstract types, a method may need an instance first.
    pub(super) fn is_resolved(&mut self, member: &Member, ty: TypeId) -> bool {
        match member.kind {
            MemberKind::Method(id) if self.purpose.is_abstract() => self.method(id, member, ty).is_some(),
            _ => true,
        }
    }

    /// How a boxed struct serves as an object, with the methods that are seen at `span`. Both types are ground.
    pub(super) fn implementation(&mut self, object: TypeId, target: TypeId, span: Span) -> ImplementationId {
        let listed = self.typed.types.as_adt(object).map_or(&[][..], |(adt, _)| &self.hir.adts[adt].methods);
        let chosen = listed.iter().filter_map(|&(symbol, _)| {
            match self.typed.find_member(target, hir::Name { symbol, span }).ok()?.kind {
                MemberKind::Method(method) => Some(method),
                _ => None,
            }
        });
        let chosen = chosen.collect();
        let key = (self.erase(object), self.erase(target), chosen);
        if let Some(&known) = self.implementations.get(&key) {
            return known;
        }
        let mut methods = Vec::new();
        if let Some((adt, arguments)) = self.typed.types.as_adt(object) {
            for (&(name, _), ty) in
                self.hir.adts[adt].methods.iter().zip(self.typed.member_types(adt, &arguments).1)
            {
                let (mut parameters, result) = self.signature(ty, self.at.span);
                parameters.insert(0, key.1);
                let shown = format!("{}.{name}", self.program.types.name(key.0));
                let function = self.declaration(shown, self.at.span, &parameters, result);
                let name = hir::Name { symbol: name, span };
                methods.push(self.schedule(function, Job::Member { receiver: target, name, ty }));
            }
        }
        let id = self.program.implementations.push(Implementation { object: key.0, target: key.1, methods });
        self.implementations.insert(key, id);
        id
    }

    pub(super) fn definition_type(&mut self, specialisation: &Specialisation) -> TypeId {
        specialisation.arguments.iter().for_each(|&argument| _ = self.is_bounded(argument));
        let scheme = self.ask(|typed, _| typed.scheme(specialisation.definition));
        let substitution = &mut self.typed.substitution(specialisation);
        scheme.map_or(crate::infer::Types::ERROR, |scheme| self.typed.types.ground(scheme.ty, substitution))
    }

    /// The parameters and result of a ground function type, which was written at `span`.
    pub(super) fn signature(&mut self, ty: TypeId, span: Span) -> (Vec<Ty>, Ty) {
        let Some(function) = self.typed.types.as_function(ty) else { return (Vec::new(), Types::UNIT) };
        let use_site = self.at.span;
        if self.at.function.is_none() {
            self.at.span = span;
        }
        let signature = (
            function.parameters.iter().map(|&parameter| self.erase(parameter)).collect(),
            self.erase(function.result),
        );
        self.at.span = use_site;
        signature
    }

    /// A function with no body yet, requested by what is being lowered.
    pub(super) fn declaration(&self, name: String, span: Span, parameters: &[Ty], result: Ty) -> Function {
        let local = |ty| LocalDecl {
            ty,
            name: None,
            span,
            is_added: false,
            is_only_held: false,
            extent: None,
            variable: Default::default(),
        };
        Function {
            name,
            span,
            requested_by: self.at.function.map(|function| (function, self.at.span)),
            has_copies: false,
            provenance: Provenance::Forwarder,
            convention: Convention::Internal,
            symbol: None,
            attributes: CompactAttributes::default(),
            locals: [result].into_iter().chain(parameters.iter().copied()).map(local).collect(),
            parameter_count: parameters.len(),
            blocks: IndexVec::new(),
        }
    }

    pub(super) fn schedule(&mut self, function: Function, job: Job) -> FunctionId {
        let id = self.program.functions.push(function);
        self.jobs.push((id, job));
        id
    }

    /// Whether all of a function is `unsafe`: a lambda that is written there, or a stand-in for an `@unsafe` intrinsic.
    pub(super) fn is_unsafe(&self, job: &Job) -> bool {
        match *job {
            Job::Lambda { expr, .. } => self.hir.exprs[expr].is_unsafe,
            Job::Forward(Target::Intrinsic(intrinsic))
            | Job::Entry { target: Target::Intrinsic(intrinsic), .. } => {
                let mut marked = self.hir.definitions.iter().filter(|it| it.attributes.is_unsafe);
                marked.any(|it| matches!(it.body, Body::Intrinsic(other) if other == intrinsic))
            }
            _ => false,
        }
    }

    pub(super) fn build(&mut self, id: FunctionId, job: Job) {
        let scope = match &job {
            Job::Definition(specialisation) | Job::Initialiser(specialisation) => {
                self.scope_of(id, specialisation)
            }
            Job::Lambda { scope, .. } => scope.fork(),
            _ => Scope {
                definition: id,
                is_recursive: false,
                local_arguments: Default::default(),
                substitution: Substitution::default(),
            },
        };
        let body_of =
            |specialisation: &Specialisation| match self.hir.definitions[specialisation.definition].body {
                Body::Expr(body) => Some(body),
                _ => None,
            };
        let body = if let Job::Definition(it) | Job::Initialiser(it) = &job { body_of(it) } else { None };
        if let Some(body) = body {
            self.need_payloads_of(body);
            if self.stopped {
                return;
            }
        }
        let mut builder = BodyBuilder::new(self, id, scope);
        match (job, body) {
            (Job::Definition(_), Some(body)) => builder.definition_body(body),
            (Job::Initialiser(_), Some(body)) => {
                builder.scoped(|builder| builder.evaluate_into(Function::RESULT, body))
            }
            (Job::Lambda { expr, captures, .. }, _) => builder.lambda_body(expr, &captures),
            (Job::Opaque, _) => builder.opaque_body(),
            (Job::Forward(target), _) => builder.forward(target),
            (Job::Entry { target, environment }, _) => builder.closure_entry(target, environment),
            (Job::Member { receiver, name, ty }, _) => builder.forward_to_member(receiver, name, ty),
            (Job::Definition(_) | Job::Initialiser(_), None) => {}
        }
        builder.finish();
    }

    fn qualified_name(&self, id: DefId) -> String {
        let hir::Definition { module, name, role, .. } = &self.hir.definitions[id];
        let owner = match *role {
            Role::InstanceMethod(instance, _) => {
                format!("{}.", self.hir.traits[self.hir.instances[instance].head.of].name)
            }
            _ => String::new(),
        };
        if module.is_empty() { format!("{owner}{name}") } else { format!("{module}.{owner}{name}") }
    }

    fn check_defined(&mut self, id: DefId) {
        let definition = &self.hir.definitions[id];
        if matches!(definition.body, Body::Missing)
            && !self.purpose.is_abstract()
            && (matches!(self.purpose, Purpose::Build | Purpose::Trace) || definition.module.is_empty())
        {
            let error = Diagnostic::error(
                codes::NOT_DEFINED,
                self.at.span,
                format!("`{}` is declared but never defined", definition.name),
            );
            let help = match definition.module.as_str() {
                "" => "define it, or declare it `external`".into(),
                module => format!(
                    "name on the command line the file that says `provide {module} {}`",
                    definition.name
                ),
            };
            self.report(error.label(definition.span, "it is declared here").help(help));
        }
    }
}
