//! Calls: what a callee means in this specialisation, and passing its arguments.

use super::Specialiser;
use super::builder::{BodyBuilder, unit};
use super::closure::Capture;
use super::expr::Computed;
use super::place::Located;
use crate::base::source::Symbol;
use crate::hir::{self, ExprId, ExprKind, TraitId};
use crate::infer::{Callable, Con, Member, MemberKind, Substitution, TypeId};
use crate::mir::*;
use std::rc::Rc;

/// Something that can be called without a function value.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Target {
    Function(FunctionId),
    /// A lambda, which takes its captures first.
    Lifted(FunctionId, Rc<[Capture]>),
    /// A global that holds a function value.
    Global(GlobalId),
    Intrinsic(hir::Intrinsic),
    /// A trait's method, at a type for which the compiler supplies it.
    Primitive(LangItem),
    /// The function of this name, at abstract types that don't say which it is.
    Opaque(Symbol),
}

impl Specialiser<'_, '_> {
    /// What implements the trait's method that `id` mentions.
    pub(super) fn trait_method(
        &mut self,
        id: ExprId,
        of: TraitId,
        method: usize,
        around: &mut Substitution,
    ) -> Option<Callable> {
        let arguments = self.typed.trait_arguments(id, of, around);
        let ty = self.typed.types.ground(self.typed.expr_type(id), around);
        if !self.is_bounded(ty) {
            return None;
        }
        let key = (of, method, arguments, ty);
        if let Some(known) = self.trait_methods.get(&key) {
            return known.clone();
        }
        let found = self.ask(|typed, span| typed.resolve_trait_method(of, method, &key.2, ty, span));
        self.trait_methods.insert(key, found.clone());
        found
    }
}

impl BodyBuilder<'_, '_, '_> {
    /// Whether abstract types would choose the instance for the trait's method that `id` mentions.
    fn needs_abstract_instance(&mut self, id: ExprId, of: TraitId) -> bool {
        self.specialiser.purpose.is_abstract() && {
            let mut types = self.specialiser.typed.trait_arguments(id, of, &mut self.scope.substitution);
            types.push(self.ground_of(id));
            self.specialiser.mentions_abstract(&types)
        }
    }

    /// `None` for an expression whose function value is known only at run time.
    pub fn known_target(&mut self, id: ExprId) -> Option<Target> {
        let id = self.specialiser.hir.bare(id);
        match self.expr(id).kind {
            ExprKind::Global(definition) if self.specialiser.is_function(definition) => {
                let specialisation = self.specialise(id, definition);
                Some(self.specialiser.target(specialisation))
            }
            ExprKind::TraitMethod(of, method) if self.needs_abstract_instance(id, of) => {
                Some(Target::Opaque(self.specialiser.hir.traits[of].methods[method].name))
            }
            ExprKind::TraitMethod(of, method) => {
                match self.specialiser.trait_method(id, of, method, &mut self.scope.substitution)? {
                    Callable::Definition(specialisation) => Some(self.specialiser.target(specialisation)),
                    Callable::Primitive => {
                        Some(Target::Primitive(self.specialiser.hir.traits[of].methods[method].lang?))
                    }
                }
            }
            ExprKind::Lambda(_) => Some(self.lift(id, "lambda")),
            ExprKind::Local(local) => {
                let value = self.specialiser.hir.bare(self.specialiser.typed.local(local).stands_for?);
                let name = self.specialiser.hir.locals[local].name.map_or("lambda", |name| name.as_str());
                self.with_local_arguments(id, local, |builder| match builder.expr(value).kind {
                    ExprKind::Lambda(_) => Some(builder.lift(value, name)),
                    _ => builder.known_target(value),
                })
            }
            _ => None,
        }
    }

    /// Whether a callee is an operator or conversion on numbers.
    pub fn is_primitive(&mut self, callee: ExprId) -> bool {
        match self.expr(callee).kind {
            ExprKind::TraitMethod(..) => matches!(self.known_target(callee), Some(Target::Primitive(_))),
            ExprKind::Global(id) => {
                matches!(
                    self.specialiser.hir.definitions[id].body,
                    hir::Body::Intrinsic(hir::Intrinsic::Convert)
                )
            }
            _ => false,
        }
    }

    pub fn call(&mut self, callee: ExprId, arguments: &[ExprId], result: Ty) -> Computed {
        let ty = self.specialiser.typed.expr_type(callee);
        match self.known_target(callee) {
            Some(Target::Intrinsic(hir::Intrinsic::Swap)) => self.swap(arguments[0], arguments[1]),
            Some(target) => {
                // The callee is evaluated first, and a lambda's value is its captures.
                let mut operands = self.leading_operands(&target);
                operands.extend(self.arguments(ty, arguments, self.is_formatting(callee, &target)));
                if self.specialiser.hir.lang_item_of(callee).is_some_and(LangItem::is_shift) {
                    let count = operands.pop().map(|count| self.shift_count(count));
                    operands.extend(count);
                }
                self.invoke(&target, operands, result, arguments)
            }
            None => {
                let function = self.operand(callee);
                self.call_value(function, |builder| builder.arguments(ty, arguments, false))
            }
        }
    }

    pub fn method_call(
        &mut self,
        id: ExprId,
        receiver: ExprId,
        name: hir::Name,
        arguments: &[ExprId],
        result: Ty,
    ) -> Computed {
        let ty = self.specialiser.typed.inner_type(id).expect("inference has noted it");
        let (member, ground) = (self.find_member(receiver, name), self.ground(ty));
        let Some(member) = member.filter(|member| self.specialiser.is_resolved(member, ground)) else {
            return self.call_opaque_member(name.symbol, receiver, arguments, result);
        };
        // A call in generic code may not have known which parameters would be borrows.
        let was_known =
            self.specialiser.typed.find_member(self.specialiser.typed.expr_type(receiver), name).is_ok();
        self.call_member(
            &member,
            (ground, result, arguments),
            |builder, references, lasting| {
                let frozen = builder.frozen_location(receiver, references);
                builder.locate_through(receiver, references, lasting).with_frozen(frozen)
            },
            |builder, parameters| {
                if was_known {
                    return builder.arguments(ty, arguments, false);
                }
                let pairs = arguments.iter().zip(parameters);
                pairs.map(|(&argument, &parameter)| builder.argument(argument, parameter, false)).collect()
            },
        )
    }

    /// The body of a function that calls a member of its first argument with the others.
    pub fn forward_to_member(&mut self, receiver: TypeId, name: hir::Name, ty: TypeId) {
        let member = self.specialiser.typed.find_member(receiver, name).ok();
        let Some(member) = member.filter(|member| self.specialiser.is_resolved(member, ty)) else {
            return self.opaque_body();
        };
        let mut parameters = self.function.parameters();
        let Some(first) = parameters.next() else { return };
        self.own(first);
        let arguments: Vec<Operand> = parameters.map(|parameter| self.pass_on(parameter)).collect();
        let (result, whole) = (
            self.function.locals[Function::RESULT].ty,
            Located::new(first, self.function.locals[first].ty, true),
        );
        let computed = self.call_member(
            &member,
            (ty, result, &[]),
            |builder, references, lasting| builder.follow(whole, references, lasting),
            |_, _| arguments,
        );
        let computed = self.copy_if_location(computed, result);
        self.store(Function::RESULT, computed);
    }

    /// The body of a function that passes its arguments on.
    pub fn forward(&mut self, target: Target) {
        let arguments: Vec<Operand> =
            self.function.parameters().map(|parameter| self.receive(parameter)).collect();
        let arguments = self.leading_operands(&target).into_iter().chain(arguments).collect();
        self.finish_with(&target, arguments);
    }

    pub fn finish_with(&mut self, target: &Target, arguments: Vec<Operand>) {
        let computed = self.invoke(target, arguments, self.function.locals[Function::RESULT].ty, &[]);
        self.store(Function::RESULT, computed);
    }

    /// `written` is the arguments as they stand in the source, if they do.
    pub fn invoke(
        &mut self,
        target: &Target,
        operands: Vec<Operand>,
        result: Ty,
        written: &[ExprId],
    ) -> Computed {
        if self.specialiser.stopped {
            return Computed::Operand(unit());
        }
        match *target {
            Target::Function(function) | Target::Lifted(function, _) => {
                self.call_function(function, operands)
            }
            Target::Global(global) => {
                let Global { ty, .. } = self.specialiser.program.globals[global];
                let computed = self.read(&Located::new(global, ty, false));
                let function = self.hold(computed, ty);
                self.call_value(function, |_| operands)
            }
            Target::Intrinsic(intrinsic) => match self.opaque_intrinsic(intrinsic, &operands, result) {
                Some(unknown) => Computed::Operand(unknown),
                None => self.intrinsic(intrinsic, operands, result, written),
            },
            Target::Opaque(name) => self.call_opaque(name, operands, result),
            Target::Primitive(method) => Computed::Operand(self.primitive(method, operands)),
        }
    }

    pub fn call_function(&mut self, function: FunctionId, mut operands: Vec<Operand>) -> Computed {
        match self.specialiser.program.functions[function].convention {
            Convention::Internal => {}
            Convention::C => operands = operands.into_iter().map(|operand| self.lend_to_c(operand)).collect(),
            Convention::Interrupt(_) => self.refuse_handler_call(function),
        }
        Computed::Call(Callee::Function(function), operands)
    }

    pub fn call_value(
        &mut self,
        function: Operand,
        arguments: impl FnOnce(&mut Self) -> Vec<Operand>,
    ) -> Computed {
        let function = self.owned_local(function);
        Computed::Call(Callee::Closure(function), arguments(self))
    }

    pub fn emit_call(&mut self, destination: Local, callee: Callee, arguments: Vec<Operand>) {
        let mut moved = match callee {
            Callee::Closure(local) | Callee::Method { object: local, .. } => vec![local],
            Callee::Function(_) => Vec::new(),
        };
        moved.extend(
            arguments
                .iter()
                .filter_map(|argument| if let Operand::Move(local) = argument { Some(*local) } else { None }),
        );
        self.passed(moved);
        let (unwind, next) = (self.unwind(), self.new_block());
        self.terminate(
            TerminatorKind::Call { callee, arguments, destination: destination.into(), next, unwind },
            next,
        );
    }

    /// A temporary with the operand's value, about to be passed on.
    fn owned_local(&mut self, operand: Operand) -> Local {
        if let Operand::Move(local) = operand {
            return local;
        }
        let local = self.compute(self.operand_type(&operand), Rvalue::Use(operand));
        self.pass_on(local);
        local
    }

    /// `call` is the member's ground type without the receiver, its result, and its arguments as written.
    fn call_member(
        &mut self,
        member: &Member,
        (ty, result, written): (TypeId, Ty, &[ExprId]),
        locate: impl FnOnce(&mut Self, usize, bool) -> Located,
        arguments: impl FnOnce(&mut Self, &[TypeId]) -> Vec<Operand>,
    ) -> Computed {
        let MemberKind::Method(method) = member.kind else {
            let owner = locate(self, member.path.len() - 1, false);
            let holder = if let MemberKind::Field(_, index) = member.kind {
                let field = self.field(&owner, 0, index);
                self.behind_borrows(field)
            } else {
                owner
            };
            let parameters = self.specialiser.typed.member_parameters(member);
            let arguments = |builder: &mut Self| arguments(builder, &parameters);
            let computed = self.read(&holder);
            let value = self.hold(computed, holder.ty);
            return match member.kind {
                MemberKind::ObjectMethod(_, method) => {
                    let object = self.owned_local(value);
                    Computed::Call(Callee::Method { object, method: method as u32 }, arguments(self))
                }
                _ => self.call_value(value, arguments),
            };
        };
        let Some((specialisation, references)) = self.specialiser.method(method, member, ty) else {
            return Computed::Operand(unit());
        };
        let declared = self
            .specialiser
            .typed
            .scheme(method)
            .and_then(|scheme| self.specialiser.typed.types.as_function(scheme.ty));
        let borrowed = declared
            .and_then(|function| self.specialiser.typed.types.core_view(function.parameters[0]))
            .filter(|(con, _)| matches!(con, Con::ByRef | Con::ArrayRef));
        let receiver = locate(self, references, borrowed.is_some());
        let first = match borrowed {
            Some((con, target)) => {
                let mutable = self.specialiser.typed.types.says_mutable(target[0]);
                if con == Con::ArrayRef {
                    self.borrow_elements(receiver, member.path[references], mutable)
                } else {
                    let ty = self.intern(TyKind::Ref(receiver.ty));
                    self.borrow_place(receiver, ty, mutable, false)
                }
            }
            None => {
                let computed = self.read(&receiver);
                self.hold(computed, receiver.ty)
            }
        };
        let own = self.specialiser.definition_type(&specialisation);
        let parameters = self
            .specialiser
            .typed
            .types
            .as_function(own)
            .map(|it| it.parameters[1..].to_vec())
            .unwrap_or_default();
        let target = self.specialiser.target(specialisation);
        let operands = [first].into_iter().chain(arguments(self, &parameters)).collect();
        self.invoke(&target, operands, result, written)
    }

    fn arguments(&mut self, callee: TypeId, arguments: &[ExprId], for_printing: bool) -> Vec<Operand> {
        // A generic callee's type may be a variable here, for a function whose parameters are borrows.
        let known = self.specialiser.typed.types.as_function(callee);
        let function = known.or_else(|| {
            let ground = self.ground(callee);
            self.specialiser.typed.types.as_function(ground)
        });
        let Some(function) = function else { return Vec::new() };
        let gives_view = self.specialiser.typed.types.is_view(function.result);
        let pass = |(&argument, parameter)| {
            let operand = self.argument(argument, parameter, for_printing);
            if gives_view { self.shared_with_statement(argument, operand) } else { operand }
        };
        arguments.iter().zip(function.parameters).map(pass).collect()
    }

    /// An opaque function may turn out to be one that prints.
    fn is_formatting(&self, callee: ExprId, target: &Target) -> bool {
        use LangItem::{WriteInteger, WritePadded, WriteValue};
        matches!(target, Target::Opaque(_))
            || matches!(
                self.specialiser.hir.lang_item_of(callee),
                Some(WriteValue | WritePadded | WriteInteger)
            )
            || matches!(*target, Target::Function(function) if self.specialiser.program.functions[function].attributes.library_module == Some(LibraryModule::Formatting))
    }

    /// The one way to move a resource out of a location that stays: no borrow is made, so none can be misused.
    fn swap(&mut self, place: ExprId, new: ExprId) -> Computed {
        let located = self.locate(place, true);
        self.check_writable(&located);
        let new = self.operand(new);
        if located.is_register {
            let old = self.copy_of(&located);
            self.write_register(located, new);
            return self.read(&old);
        }
        Computed::Operand(self.exchange(located.place, located.ty, new))
    }

    pub fn exchange(&mut self, place: Place, ty: Ty, new: Operand) -> Operand {
        let old = self.compute(ty, Rvalue::Use(Operand::Copy(place.clone())));
        place.as_local().into_iter().for_each(|local| self.push(StatementKind::Forget(local)));
        self.assign(place, Rvalue::Use(new));
        self.pass_on(old)
    }
}
