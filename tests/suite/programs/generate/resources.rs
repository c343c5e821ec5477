//! Affine values. Their variables are moved whole, and never mentioned after that.

use super::{Access, Generator, Production, Variable};
use crate::programs::tree::{Annotation, Binding, Expr, Op};
use crate::programs::types::{BYTE, CHEST, CRATE, LIST, OPTIONAL, OWN, PAIR, Type};

const USES: &[(u32, Production)] = &[
    (4, Generator::acquire),
    (6, Generator::consume),
    (2, Generator::replace),
    (2, Generator::lock),
    (3, Generator::hold_obligations),
    (4, Generator::lend),
];

impl Generator {
    pub(super) fn use_resource(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        if self.context.is_pure { None } else { self.produce(USES, ty, depth) }
    }

    pub(super) fn resource_type(&mut self) -> Type {
        let other = self.part_type();
        let inner = if self.one_in(4) { self.resource_type() } else { Type::Guard };
        match self.rng.u32(..11) {
            0 => Type::Data(OPTIONAL, vec![inner]),
            1 => Type::Data(LIST, vec![inner]),
            2 => Type::Data(PAIR, vec![other, inner]),
            3..=5 => Type::Data(self.among(&[OWN, CRATE, CHEST]), vec![inner]),
            6 => Type::Data(self.among(&[OWN, CRATE, CHEST]), vec![other]),
            7 => Type::Array(inner.into(), 2),
            _ => Type::Guard,
        }
    }

    pub(super) fn resource(&mut self, ty: &Type, depth: u32) -> Expr {
        let made = match self.rng.u32(..8) {
            0 if depth > 0 => self.conditional(ty, depth - 1),
            1 if depth > 0 => self.call_function(ty, depth - 1),
            2 if depth > 0 => Some(Op::Typed("same").of(ty, [self.resource(ty, depth - 1)])),
            3 => None,
            _ => self.take(|own| own == ty),
        };
        made.unwrap_or_else(|| self.build(ty, depth.saturating_sub(1)))
    }

    /// Moves a variable.
    fn take(&mut self, test: impl Fn(&Type) -> bool) -> Option<Expr> {
        let movable = self.context.variables[self.context.first_movable..].iter_mut();
        let variable = movable.rev().find(|it| it.ty.is_resource() && !it.has_moved && test(&it.ty))?;
        variable.has_moved = true;
        Some(Expr::variable(variable.name, &variable.ty))
    }

    pub(super) fn acquire(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let ty = self.resource_type();
        let value = self.resource(&ty, depth.max(1));
        Some(Op::Define(self.bind(&ty, true)).statement([value]))
    }

    fn consume(&mut self, unit: &Type, depth: u32) -> Option<Expr> {
        let condition = self.one_in(2).then(|| self.expr(&Type::Bool, 1));
        let value = self.take(|_| true).unwrap_or_else(|| {
            let ty = self.resource_type();
            self.resource(&ty, 1)
        });
        let used = match (&value.ty, self.rng.u32(..3)) {
            (Type::Data(..), 0 | 1) => self.take_each_variant(value, |generator, _, fields| {
                let see = |field: Expr| match field.ty {
                    Type::Guard => Op::Library("guard_number").of(&BYTE, [field]).noted(),
                    _ if field.ty.is_resource() => Expr::unit(),
                    _ => generator.observe(field, 1),
                };
                let seen = fields.into_iter().map(see).collect();
                Expr::block(seen, generator.block(unit, depth.min(1)))
            }),
            (Type::Array(element, _), 0 | 1) => {
                let each = self.lambda_with(&[(**element).clone()], unit, |generator| {
                    generator.block(unit, depth.min(1))
                });
                Op::Library("consume").statement([value, each])
            }
            // A closure takes it over, and may never be called.
            (_, 2) if matches!(value.op, Op::Variable(_)) => {
                let (name, ty) = (self.name(), Type::Function(Vec::new(), Type::Unit.into()));
                let call = Op::CallValue.statement([Expr::variable(name, &ty)]);
                let closure = Op::Lambda(Vec::new()).of(&ty, [Op::Library("discard").statement([value])]);
                let definition = Op::Define(Binding { name, ty, annotation: Annotation::None });
                let statements = vec![definition.statement([closure.through("same")])];
                Expr::block(statements, Op::If.statement([self.expr(&Type::Bool, 1), call]))
            }
            _ => Op::Library("discard").statement([value]),
        };
        Some(Op::If.statement([condition.unwrap_or(Expr::integer(&Type::Bool, 1)), used]))
    }

    fn replace(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let mut variables = self.context.variables.iter().rev();
        let variable = variables.find(|it| it.ty.is_resource() && it.access != Access::Read)?.clone();
        let value = self.resource(&variable.ty, depth);
        Some(Op::Assign.statement([Expr::variable(variable.name, &variable.ty), value]))
    }

    /// Looks at a guard where it lies, or swaps a part for a new one.
    fn lend(&mut self, _: &Type, _: u32) -> Option<Expr> {
        let is_held = |variable: &Variable| variable.ty.is_resource() && !variable.has_moved;
        if let Some(path) = self.path_from(is_held, |path| path.ty == Type::Guard).filter(|_| self.one_in(2))
        {
            return Some(Op::Library("guard_number").of(&BYTE, [self.place(&path, 0)]).noted());
        }
        let path = self.path_from(is_held, |path| path.ty.is_resource() && path.can_be_assigned())?;
        let (place, new) =
            (self.place(&path, 0), self.without_moves(|generator| generator.build(&path.ty, 0)));
        Some(self.define_as(Op::Typed("swap").of(&path.ty, [place, new]), Access::Read))
    }

    pub(super) fn lock(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let lock = Op::Library("Lock").of(&Type::Lock, [self.expr(&BYTE, depth.min(1))]);
        Some(self.scoped(|generator| generator.define_as(lock, Access::Read)))
    }
}
