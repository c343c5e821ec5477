//! Goes over the finished program, and turns some of its constructs into their everyday relatives.
//!
//! So those appear wherever the plain ones do: on registers, through views, in handlers and in initialisers.
//! The meaning may change, since the prediction comes later.

use fastrand::Rng;

use super::Generator;
use crate::programs::tree::{Annotation, Binding, Expr, Op, Pattern};
use crate::programs::types::{BYTE, EXCEPTION, KEYWORDS, Role, Type, WORD};

impl Generator {
    pub(super) fn respell(&mut self) {
        self.rng = Rng::with_seed(self.taste.rotate_left(16));
        let (mut functions, mut globals) = (self.program.functions.clone(), self.program.globals.clone());
        let roots =
            functions.iter_mut().map(|it| &mut it.body).chain(globals.iter_mut().map(|it| &mut it.value));
        roots.for_each(|root| self.respell_within(root));
        (self.program.functions, self.program.globals) = (functions, globals);

        let mut keywords = KEYWORDS.to_vec();
        self.rng.shuffle(&mut keywords);
        let variants = self.program.data[EXCEPTION + 1..].iter_mut().flat_map(|data| &mut data.variants);
        for field in variants.flat_map(|variant| &mut variant.fields) {
            if field.role == Role::Data
                && self.rng.u32(..6) == 0
                && let Some(keyword) = keywords.pop()
            {
                field.name = keyword.into();
            }
        }
    }

    fn respell_within(&mut self, expr: &mut Expr) {
        expr.operands.iter_mut().for_each(|operand| self.respell_within(operand));
        if !self.one_in(3) {
            return;
        }
        match (&mut expr.op, &mut expr.operands[..]) {
            (Op::Assign, [target, value]) if target.ty.is_integer() || target.ty.is_float() => match value.op
            {
                Op::Infix(operator) if operator != "**" && value.operands[0] == *target => {
                    *expr = Op::Update(operator).statement([target.clone(), value.operands[1].clone()]);
                }
                // A variable may be a count on which a loop's end depends.
                _ if target.operands.is_empty() => {}
                _ => *expr = self.update_of(target.clone(), value.clone()),
            },
            (Op::Index | Op::Infix("<<" | ">>"), [_, count]) if count.ty == WORD && self.one_in(2) => {
                *count = self.as_any_unsigned(count.clone());
            }
            (Op::Slice, [_, start, end]) if end.op != Op::Inclusive => {
                let mut last = end.clone().infix("-", Expr::integer(&WORD, 1));
                if self.one_in(2) {
                    last = self.as_any_unsigned(last);
                    *start = start.clone().convert(&last.ty);
                }
                *end = Op::Inclusive.of(&last.ty.clone(), [last]);
            }
            (Op::ForRange(_), [_, end, _]) if end.op == Op::Infix("+") => {
                *end = Op::Inclusive.of(&end.ty.clone(), [end.clone()]);
            }
            (Op::Match(patterns), _) => patterns.iter_mut().for_each(include_ends),
            (&mut Op::Integer(byte @ 0..128), _) if expr.ty == BYTE && byte > 9 => {
                expr.op = Op::Character(byte as u8)
            }
            (Op::Text(text @ "kernel"), _) => *text = "two\n\n  \"lines\"",
            (Op::Length, [Expr { op: Op::Variable(_), ty: Type::Array(..), .. }]) => {
                expr.op = Op::Library("count_of")
            }
            (Op::LocalFunctions(names, is_letrec), [function, body]) if is_instantiated(names[0], body) => {
                (*is_letrec, *function) = (false, self.within_let(function.clone()));
            }
            _ => {}
        }
    }

    /// A `let` and an `if` of values are values, so the function stays generic.
    fn within_let(&mut self, function: Expr) -> Expr {
        let (name, ty) = (self.name(), function.ty.clone());
        let mut result = Expr::variable(name, &ty);
        if self.one_in(2) {
            result =
                Op::If.of(&ty, [Expr::integer(&Type::Bool, self.rng.i128(0..2)), result.clone(), result]);
        }
        Op::Let(vec![Binding { name, ty: ty.clone(), annotation: Annotation::None }])
            .of(&ty, [function, result])
    }
}

fn include_ends(pattern: &mut Pattern) {
    match pattern {
        &mut Pattern::Range(start, end) => *pattern = Pattern::Inclusive(start, end),
        Pattern::Construct(_, _, parts) => parts.iter_mut().for_each(include_ends),
        _ => {}
    }
}

fn is_instantiated(name: usize, body: &Expr) -> bool {
    let mut is_found = false;
    body.walk(&mut |expr| {
        is_found |= matches!(expr.op, Op::Instantiate(_)) && expr.operands[0].op == Op::Variable(name)
    });
    is_found
}
