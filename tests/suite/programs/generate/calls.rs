//! Calls of every kind, their arguments, and function values.

use super::places::{Path, is_counted, may_be_closure};
use super::{Access, Context, Generator, Production, Variable};
use crate::programs::tree::{Expr, Function, Home, Op};
use crate::programs::types::{PAIR, Type, WORD};

const CALLS: &[(u32, Production)] = &[
    (4, Generator::call_function),
    (4, Generator::call_value),
    (3, Generator::call_trait),
    (3, Generator::call_object),
];

impl Generator {
    pub(super) fn call(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        if self.context.is_pure { self.call_value(ty, depth) } else { self.produce(CALLS, ty, depth) }
    }

    pub(super) fn call_function(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let mut fitting = Vec::new();
        for index in self.handler_start.unwrap_or(0)..self.program.functions.len() {
            let argument = self.type_argument(index, Some(ty));
            let function = &self.program.functions[index];
            let holds_view = |ty: &Type| {
                let fields = self.data_of(ty).map(|it| it.1.variants[0].fields.clone()).unwrap_or_default();
                fields.iter().any(|field| matches!(field.ty, Type::Slice(..)))
            };
            if matches!(function.place, Home::TopLevel | Home::Method)
                && !function.parameters.iter().any(|it| holds_view(it.ty.without_borrow()))
                && function.body.ty.with(argument.as_slice()) == *ty
            {
                fitting.push((index, argument));
            }
        }
        let (function, argument) = self.pick(&fitting)?;
        let (definitions, call) = self.scoped(|generator| generator.prepare_call(function, argument, depth));
        Some(Expr::block(definitions, call))
    }

    /// Statements that call a function, and leave its result and what it borrowed in scope.
    pub(super) fn exercise(&mut self, function: usize) -> Vec<Expr> {
        let argument = self.type_argument(function, None);
        let (mut statements, call) = self.prepare_call(function, argument, 2);
        let ty = call.ty.clone();
        statements.push(self.define_as(call, Access::Read));
        if !ty.is_resource() {
            statements.push(self.observe(Expr::variable(self.names, &ty), 2));
        }
        statements
    }

    /// Whether a generic function may be given this type. It could tie a closure in a knot.
    pub(super) fn suits_parameter(&self, ty: &Type) -> bool {
        !ty.is_resource() && !self.may_come_to_hold(ty, false, may_be_closure)
    }

    fn type_argument(&mut self, function: usize, result: Option<&Type>) -> Option<Type> {
        let Function { generic, body, .. } = &self.program.functions[function];
        let (generic, gives_it) = (generic.clone()?, Some(&body.ty) == generic.as_ref());
        let fits = |generator: &Generator, ty: &Type| match generic {
            Type::Number => ty.is_integer(),
            _ => generator.suits_parameter(ty),
        };
        result.filter(|ty| gives_it && fits(self, ty)).cloned().or_else(|| self.type_where(fits))
    }

    fn prepare_call(&mut self, index: usize, argument: Option<Type>, depth: u32) -> (Vec<Expr>, Expr) {
        let function = &self.program.functions[index];
        let types: Vec<Type> = function.parameters.iter().map(|it| it.ty.with(argument.as_slice())).collect();
        let result = function.body.ty.with(argument.as_slice());
        let fuel: Vec<Expr> =
            function.is_recursive.then(|| Expr::integer(&WORD, self.rng.i128(1..5))).into_iter().collect();
        let types = &types[fuel.len()..];
        let definitions = self.define_lenders(types);
        (definitions, self.call_with(Op::Call(index, argument), fuel, types, &result, depth))
    }

    /// A call whose arguments are `operands` and then one for each of `types`.
    pub(super) fn call_with(
        &mut self,
        op: Op,
        mut operands: Vec<Expr>,
        types: &[Type],
        result: &Type,
        depth: u32,
    ) -> Expr {
        self.scoped(|generator| {
            let definitions = generator.define_lenders(types);
            let mut lent = None;
            operands.extend(types.iter().map(|ty| generator.argument(ty, &mut lent, depth)));
            Expr::block(definitions, op.of(result, operands))
        })
    }

    /// Makes sure that there is something to lend to each borrow among these types.
    pub(super) fn define_lenders(&mut self, types: &[Type]) -> Vec<Expr> {
        let mut definitions = Vec::new();
        for ty in types {
            let lender = match ty {
                Type::Borrow(_, target) => (**target).clone(),
                Type::Slice(_, element) if self.one_in(2) => Type::Vector(true, element.clone()),
                Type::Slice(_, element) => Type::Array(element.clone(), self.rng.usize(2..=9)),
                _ => continue,
            };
            if self.path(|path| can_lend(path, ty)).is_none() {
                let (value, access) =
                    (self.build(&lender, 1), self.among(&[Access::Inferred, Access::Declared]));
                definitions.push(self.define_as(value, access));
            }
        }
        definitions
    }

    /// `lent` is what the last borrow was of, which the next one likes to alias.
    pub(super) fn argument(&mut self, ty: &Type, lent: &mut Option<Path>, depth: u32) -> Expr {
        match ty {
            Type::Borrow(false, target) if self.one_in(6) => return self.expr(target, depth).through("same"),
            Type::Borrow(..) | Type::Slice(..) => {}
            // A copy must survive what the callee does through a borrow of its original.
            _ => {
                let is_near =
                    |path: &Path| path.ty == *ty && lent.as_ref().is_none_or(|lent| path.is_within(lent));
                let Some(path) = self.path(is_near).filter(|_| is_counted(ty) && self.one_in(2)) else {
                    return self.expr(ty, depth);
                };
                lent.get_or_insert_with(|| path.clone());
                return self.place(&path, 0);
            }
        }
        let again = lent.take().filter(|path| can_lend(path, ty) && !self.one_in(4));
        let path = lent
            .insert(again.or_else(|| self.path(|path| can_lend(path, ty))).expect("a lender was defined"));
        let place = self.place(path, depth.min(1));
        if matches!(ty, Type::Borrow(..)) || path.access == Access::Inferred || self.one_in(2) {
            return place;
        }
        let start = Expr::integer(&WORD, self.rng.i128(0..2));
        let end = match (&place.op, &place.ty) {
            (Op::Variable(_), _) if !self.one_in(3) => Op::Length.of(&WORD, [place.clone()]),
            (_, Type::Array(_, length)) => Expr::integer(&WORD, self.rng.i128(1..=*length as i128)),
            _ => Expr::integer(&WORD, 2).through("hide"),
        };
        Op::Slice.of(ty, [place, start, end])
    }

    fn call_value(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let gives_it = |function: &Type| matches!(function, Type::Function(_, result) if **result == *ty);
        let function = match self.path(|path| gives_it(&path.ty)) {
            Some(path) => self.place(&path, depth),
            None => self
                .type_where(|_, function| gives_it(function))
                .map(|function| self.expr(&function, depth))?,
        };
        self.call_through(function, depth)
    }

    pub(super) fn call_through(&mut self, function: Expr, depth: u32) -> Option<Expr> {
        let Type::Function(parameters, result) = function.ty.clone() else { return None };
        Some(self.call_with(Op::CallValue, vec![function], &parameters, &result, depth))
    }

    pub(super) fn call_trait(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let index = self.program.traits.iter().position(|it| it.method.result == *ty)?;
        let mut subject =
            self.type_where(|generator, ty| !generator.may_come_to_hold(ty, false, may_be_closure))?;
        // An instance may need this pair's first to have one too.
        while self.one_in(3) {
            subject = Type::Data(PAIR, vec![subject, Type::Bool]);
        }
        let types = [vec![subject], self.program.traits[index].method.parameters.clone()].concat();
        Some(self.call_with(Op::CallTrait(index), Vec::new(), &types, ty, depth))
    }

    fn call_object(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let index = self.program.objects.iter().position(|it| it.method.result == *ty)?;
        let types =
            [vec![Type::Object(index)], self.program.objects[index].method.parameters.clone()].concat();
        Some(self.call_with(Op::CallObject(index), Vec::new(), &types, ty, depth))
    }

    pub(super) fn function_value(&mut self, parameters: &[Type], result: &Type, depth: u32) -> Expr {
        let named = self.program.functions.iter().position(|function| {
            let has_type =
                function.parameters.iter().map(|it| &it.ty).eq(parameters) && function.body.ty == *result;
            has_type
                && function.place == Home::TopLevel
                && function.generic.is_none()
                && !function.is_recursive
        });
        match named {
            Some(named) if self.one_in(2) => {
                Op::Function(named).of(&Type::Function(parameters.into(), result.clone().into()), [])
            }
            _ => self.lambda(parameters, result, depth),
        }
    }

    pub(super) fn lambda(&mut self, parameters: &[Type], result: &Type, depth: u32) -> Expr {
        self.lambda_with(parameters, result, |generator| {
            if depth > 0 { generator.block(result, depth) } else { generator.expr(result, 0) }
        })
    }

    /// Neither a cycle nor a static closure may keep anything on the heap.
    pub(super) fn closure_may_use(&self, variable: &Variable) -> bool {
        let forbidden = if self.context.is_pure { is_counted } else { may_be_closure };
        let is_safe = !self.may_come_to_hold(&variable.ty, variable.access != Access::Read, forbidden);
        variable.is_global || (variable.can_be_captured && is_safe)
    }

    pub(super) fn lambda_with(
        &mut self,
        parameters: &[Type],
        result: &Type,
        body: impl FnOnce(&mut Generator) -> Expr,
    ) -> Expr {
        let context = Context {
            variables: self.context.variables.iter().filter(|it| self.closure_may_use(it)).cloned().collect(),
            result: Some(result.clone()),
            is_pure: self.context.is_pure,
            generic: self.context.generic.clone(),
            ..Context::default()
        };
        self.in_context(context, |generator| {
            let bindings = parameters.iter().map(|ty| generator.bind_as(ty, Access::Read, false)).collect();
            let body = body(generator);
            Op::Lambda(bindings).of(&Type::Function(parameters.into(), result.clone().into()), [body])
        })
    }
}

fn can_lend(path: &Path, borrow: &Type) -> bool {
    match borrow {
        Type::Borrow(is_mutable, target) => {
            path.ty == **target && path.can_be_borrowed && (!is_mutable || path.can_be_assigned())
        }
        Type::Slice(is_mutable, element) => {
            path.ty.element().as_ref() == Some(element) && (!is_mutable || path.has_mutable_elements())
        }
        _ => false,
    }
}
