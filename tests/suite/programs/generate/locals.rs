//! `let`, and local functions that are recursive or generic.

use super::{Access, Generator};
use crate::programs::tree::{Annotation, Binding, Expr, Name, Op};
use crate::programs::types::{BYTE, Type};

impl Generator {
    pub(super) fn let_in(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let types = Vec::from_iter((0..self.rng.u32(1..=2)).map(|_| self.some_type()));
        let mut operands = Vec::from_iter(types.iter().map(|ty| self.expr(ty, depth)));
        self.scoped(|generator| {
            let bindings = types.iter().map(|ty| generator.bind(ty, true)).collect();
            operands.push(generator.block(ty, depth));
            Some(Op::Let(bindings).of(ty, operands))
        })
    }

    pub(super) fn call_local_group(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let parameter = self.some_type();
        let function = Type::Function(self.parameters_of(parameter), ty.clone().into());
        self.local_group(&function, depth, |generator, first| generator.call_through(first, depth))
    }

    pub(super) fn escaping_local_group(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        self.local_group(ty, depth, |_, first| Some(first))
    }

    /// One or two functions of this type that call each other, until a count that they share runs out.
    fn local_group(
        &mut self,
        ty: &Type,
        depth: u32,
        body: impl FnOnce(&mut Generator, Expr) -> Option<Expr>,
    ) -> Option<Expr> {
        let Type::Function(parameters, result) = ty else { return None };
        let names: Vec<Name> = (0..self.rng.u32(1..=2)).map(|_| self.name()).collect();
        let (name, [zero, one]) = (self.name(), [0, 1].map(|value| Expr::integer(&BYTE, value)));
        let (fuel, start) = (Expr::variable(name, &BYTE), Expr::integer(&BYTE, self.rng.i128(1..5)));
        let count = Op::Define(Binding { name, ty: BYTE, annotation: Annotation::None }).statement([start]);
        let define = |index: usize| {
            let next = Expr::variable(names[(index + 1) % names.len()], ty);
            self.lambda_with(parameters, result, |generator| {
                let end = generator.expr(result, 0);
                let again = generator.scoped(|generator| {
                    let mut statements =
                        vec![Op::Assign.statement([fuel.clone(), fuel.clone().infix("-", one.clone())])];
                    statements.extend(generator.statements(depth.min(1)));
                    let call =
                        generator.call_with(Op::CallValue, vec![next], parameters, result, depth.min(1));
                    if generator.one_in(3) {
                        statements.push(generator.define_as(call, Access::Read));
                        return Expr::block(statements, generator.expr(result, 1));
                    }
                    Expr::block(statements, call)
                });
                Op::If.of(result, [fuel.clone().compare("==", zero.clone()), end, again])
            })
        };
        let mut operands: Vec<Expr> = (0..names.len()).map(define).collect();
        let body = body(self, Expr::variable(names[0], ty))?;
        let ty = body.ty.clone();
        operands.push(body);
        Some(Expr::block(vec![count], Op::LocalFunctions(names, self.rng.bool()).of(&ty, operands)))
    }

    /// A closure that is used at two types. A prediction knows one type variable, so there may be no other.
    pub(super) fn call_local_generic(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let other = self.type_where(Generator::suits_parameter)?;
        if self.context.generic.is_some() || !self.suits_parameter(ty) {
            return None;
        }
        let (name, parameter) = (self.name(), Type::Parameter(0));
        self.context.generic = Some(parameter.clone());
        let function = self.lambda(&[parameter.clone(), parameter.clone()], &parameter, depth.max(1));
        self.context.generic = None;
        let call = |generator: &mut Generator, argument: &Type| {
            let specific = function.ty.with(std::slice::from_ref(argument));
            let callee =
                Op::Instantiate(argument.clone()).of(&specific, [Expr::variable(name, &function.ty)]);
            generator.call_through(callee, depth.min(1))
        };
        let body = self.scoped(|generator| {
            let first = call(generator, &other)?;
            let mut statements = vec![generator.define_as(first, Access::Read)];
            statements.extend(generator.observe_variables(1));
            Some(Expr::block(statements, call(generator, ty)?))
        })?;
        Some(Op::LocalFunctions(vec![name], self.rng.bool()).of(ty, [function, body]))
    }
}
