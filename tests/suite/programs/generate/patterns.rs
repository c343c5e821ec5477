//! `match`, `switch` and `try`.

use super::{Access, Generator};
use crate::programs::tree::{Expr, Op, Pattern};
use crate::programs::types::{EXCEPTION, Kind, OPTIONAL, OUT_OF_MEMORY, Type};

impl Generator {
    pub(super) fn matching(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let inner = self.type_where(|_, ty| matches!(ty, Type::Data(..) | Type::Int(_) | Type::Char))?;
        let optional = Type::Data(OPTIONAL, vec![inner.clone()]);
        let computed = self
            .one_in(3)
            .then(|| self.checked_arithmetic(&optional, 1).or_else(|| self.of_bits(&optional, 1)));
        let subject = computed.flatten().unwrap_or_else(|| self.expr(&inner, depth));
        let (mut patterns, mut operands) = (Vec::new(), vec![subject.clone()]);
        for remaining in (0..self.rng.u32(2..=3)).rev() {
            self.scoped(|generator| {
                patterns.push(if remaining == 0 {
                    generator.name_or_any(&subject.ty)
                } else {
                    generator.pattern(&subject.ty, 2)
                });
                operands.push(match remaining > 0 && generator.one_in(3) {
                    true => generator.without_moves(|generator| generator.expr(&Type::Bool, depth.max(1))),
                    false => Expr::integer(&Type::Bool, 1),
                });
                operands.push(generator.expr(ty, depth));
            });
        }
        Some(Op::Match(patterns).of(ty, operands))
    }

    /// A `match` with an arm for each variant, in which a name stands for each field.
    pub(super) fn take_each_variant(
        &mut self,
        subject: Expr,
        mut arm: impl FnMut(&mut Generator, usize, Vec<Expr>) -> Expr,
    ) -> Expr {
        let Some((index, data, arguments)) = self.data_of(&subject.ty) else {
            unreachable!("only data has variants")
        };
        let (mut patterns, mut arms) = (Vec::new(), Vec::new());
        for (number, variant) in data.variants.iter().enumerate() {
            self.scoped(|generator| {
                let types: Vec<Type> =
                    variant.arguments().map(|(_, field)| field.ty.with(arguments)).collect();
                let names: Vec<_> = types.iter().map(|ty| generator.declare(ty, Access::Read).name).collect();
                patterns.push(Pattern::Construct(
                    index,
                    number,
                    names.iter().copied().map(Pattern::Bind).collect(),
                ));
                let fields = names.iter().zip(&types).map(|(&name, ty)| Expr::variable(name, ty)).collect();
                arms.extend([Expr::integer(&Type::Bool, 1), arm(generator, number, fields)]);
            });
        }
        Op::Match(patterns).of(&arms[1].ty.clone(), [vec![subject], arms].concat())
    }

    fn name_or_any(&mut self, ty: &Type) -> Pattern {
        let access = self.among(&[Access::Read, Access::Read, Access::Inferred]);
        if self.one_in(4) { Pattern::Any } else { Pattern::Bind(self.declare(ty, access).name) }
    }

    fn pattern(&mut self, ty: &Type, depth: u32) -> Pattern {
        match (ty, self.data_of(ty)) {
            (_, Some((index, data, arguments))) if depth > 0 => {
                let variant = self.rng.usize(..data.variants.len());
                let parts =
                    data.variants[variant].arguments().map(|(_, field)| match field.ty.with(arguments) {
                        part if field.width.is_none() && self.one_in(3) => self.pattern(&part, depth - 1),
                        part => self.name_or_any(&part),
                    });
                Pattern::Construct(index, variant, parts.collect())
            }
            (&Type::Int(int), _) => match (self.integer(int), self.integer(int)) {
                (a, b) if a != b && a.min(b) >= int.min(32) && !self.one_in(3) => {
                    Pattern::Range(a.min(b), a.max(b))
                }
                (a, _) => Pattern::Literal(ty.clone(), a),
            },
            (Type::Bool | Type::Char, _) => match self.literal(ty).op {
                Op::Integer(value) => Pattern::Literal(ty.clone(), value),
                _ => Pattern::Any,
            },
            _ => self.name_or_any(ty),
        }
    }

    /// `def (pattern) = ...`
    pub(super) fn take_apart(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let ty = self
            .type_where(|generator, ty| generator.data_of(ty).is_some_and(|it| it.1.kind == Kind::Struct))?;
        let (value, (index, data, arguments)) = (self.expr(&ty, depth), self.data_of(&ty)?);
        let parts =
            data.variants[0].arguments().map(|(_, field)| self.name_or_any(&field.ty.with(arguments)));
        Some(Op::TakeApart(Pattern::Construct(index, 0, parts.collect())).statement([value]))
    }

    pub(super) fn switch(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let union = self
            .type_where(|generator, ty| generator.data_of(ty).is_some_and(|it| it.1.kind != Kind::Struct))?;
        let count = self.data_of(&union)?.1.variants.len();
        let mut variants: Vec<Option<usize>> = (0..count).filter(|_| !self.one_in(3)).map(Some).collect();
        if variants.len() < count {
            variants.push(None);
        }
        let subject = self.expr(&union, depth);
        let (name, arms) = self.arms(&union, &variants, |generator, _| generator.expr(ty, depth));
        Some(Op::Switch(name, variants).of(ty, [vec![subject], arms].concat()))
    }

    pub(super) fn attempt(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let count = self.program.data[EXCEPTION].variants.len();
        let mut variants: Vec<Option<usize>> =
            (0..count).filter(|&variant| variant != OUT_OF_MEMORY && self.one_in(2)).map(Some).collect();
        if variants.is_empty() || self.one_in(2) {
            variants.push(None);
        }
        let body = self.scoped(|generator| {
            let mut statements = generator.statements(depth);
            statements
                .push(Op::If.statement([generator.expr(&Type::Bool, 1), generator.throw(&Type::Unit, 1)]));
            Expr::block(statements, generator.expr(ty, depth))
        });
        let (name, arms) =
            self.arms(&Type::Data(EXCEPTION, Vec::new()), &variants, |generator, exception| {
                let seen = generator.observe_variables(1);
                let is_passed_on = generator.one_in(8);
                Expr::block(
                    seen,
                    if is_passed_on {
                        Op::Throw.of(ty, [exception])
                    } else {
                        generator.expr(ty, depth.min(1))
                    },
                )
            });
        Some(Op::Try(name, variants).of(ty, [vec![body], arms].concat()))
    }

    /// The arms of a `switch` or `catch`, and the name that they share.
    fn arms(
        &mut self,
        ty: &Type,
        variants: &[Option<usize>],
        mut arm: impl FnMut(&mut Generator, Expr) -> Expr,
    ) -> (usize, Vec<Expr>) {
        self.scoped(|generator| {
            let (position, name) =
                (generator.context.variables.len(), generator.declare(ty, Access::Read).name);
            let one = |&variant: &Option<usize>| {
                generator.context.variables[position].variant = variant;
                arm(generator, Expr::variable(name, ty))
            };
            (name, variants.iter().map(one).collect())
        })
    }
}
