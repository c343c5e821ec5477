//! Interrupt handlers. A body is made as any other is, from whatever needs no heap and shares nothing.

use super::{Context, Generator};
use crate::programs::tree::{Expr, Function, Handler, Op};
use crate::programs::types::{EXCEPTION, Type};

/// The budget of a body. It is small, since a handler that uses few registers saves few.
const BODY: u32 = 6;

impl Generator {
    pub(super) fn handler(&mut self) {
        let start = self.program.functions.len();
        (self.handler_start, self.context) = (Some(start), Context::default());
        self.pool = self.pool.iter().filter(|ty| self.is_plain(ty)).cloned().collect();
        if self.has_floats {
            let float = self.among(&[Type::Float, Type::Double]);
            self.pool.extend([float.clone(), float]);
        }
        let (is_leaf, has_frame) = (self.one_in(2), self.one_in(2));
        let attribute = |generator: &mut Generator| match is_leaf || generator.one_in(2) {
            true => "@inline ",
            false => "@noinline ",
        };
        let mut statements = Vec::new();
        if has_frame {
            let attribute = attribute(self);
            let function = self.large_frame(attribute);
            statements.push(self.call_with_unknowns(function, 1));
        }
        if !has_frame || self.one_in(2) {
            self.budget = self.rng.u32(1..=BODY);
            // Its callers could otherwise inline the large frame many times.
            self.handler_start = Some(self.program.functions.len());
            statements.push(self.computation());
        }
        let body = self.shielded(Op::Block.statement(statements));
        let (name, attribute) = (format!("f{}", self.name()), attribute(self));
        let body = self.add(Function::procedure(name, attribute, body));
        self.program.functions[start..].iter_mut().for_each(|function| use_marks(&mut function.body));
        let (has_error_code, seed) = (self.rng.bool(), self.rng.u64(..));
        self.program.handler = Some(Handler { body, has_error_code, checks_a_call: !is_leaf, seed });
    }

    /// Statements that start from a number that no optimiser knows.
    fn computation(&mut self) -> Expr {
        self.scoped(|generator| {
            let number = generator.integer_type();
            let ty = generator.type_where(|_, ty| ty.is_integer() || ty.is_float()).unwrap_or(number.clone());
            let unknown = generator.literal(&number).through("hide").convert(&ty);
            let start = unknown.infix(generator.among(&["+", "-", "*"]), generator.literal(&ty));
            let mut statements = vec![generator.define_as(start, super::Access::Declared)];
            statements.extend(generator.statements(3));
            statements.extend(generator.observe_variables(3));
            Expr::block(statements, Expr::unit())
        })
    }

    pub(super) fn suits_handler(&self, expr: &Expr) -> bool {
        let operands = match (&expr.op, &expr.operands[..]) {
            (Op::CallTrait(_) | Op::Transfer(..) | Op::Library("yield_now"), _) => return false,
            (Op::Typed("tabulate"), [function]) => &function.operands,
            _ => &expr.operands,
        };
        let is_exception = matches!(expr.ty, Type::Data(EXCEPTION, _));
        (is_exception || self.is_plain(&expr.ty)) && operands.iter().all(|it| self.suits_handler(it))
    }

    /// Whether its values need neither the heap nor a finaliser.
    fn is_plain(&self, ty: &Type) -> bool {
        !self.reaches(ty, &|part| match part {
            Type::Unit | Type::Bool | Type::Char | Type::Int(_) | Type::Float | Type::Double => false,
            Type::Array(..) | Type::Borrow(..) | Type::Slice(..) | Type::Pointer(_) | Type::Atomic(_) => {
                false
            }
            Type::Token | Type::Duty | Type::Gate => false,
            Type::Data(data, _) => self.program.data[*data].is_boxed || part.is_resource(),
            _ => true,
        })
    }
}

/// The trace belongs to the interrupted code, so a handler keeps a hash of its own.
fn use_marks(expr: &mut Expr) {
    match &mut expr.op {
        Op::Library(name @ "note") => *name = "mark",
        Op::Library(name @ "hide") => *name = "blur",
        _ => {}
    }
    expr.operands.iter_mut().for_each(use_marks);
}
