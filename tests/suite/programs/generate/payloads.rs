//! An exception that carries a resource, through handlers that take it, ignore it, miss it or throw it on.
//!
//! It is declared after all else has been generated, because other handlers copy whatever they catch.

use super::Generator;
use crate::programs::tree::{Expr, Op};
use crate::programs::types::{BYTE, DIVIDE_BY_ZERO, EXCEPTION, Field, Type, Variant};

impl Generator {
    pub(super) fn throw_resources(&mut self) -> Expr {
        let (variant, payload) = (self.program.data[EXCEPTION].variants.len(), self.resource_type());
        let mut attempt = self.throw_resource(variant, &payload);
        for _ in 0..self.rng.u32(1..=3) {
            attempt = self.handle_resource(attempt, variant, &payload);
        }
        let fields = [BYTE, payload].map(|ty| Field::new(format!("m{}", self.name()), ty));
        let exception = Variant::new(format!("E{}", self.name()), fields.into());
        self.program.data[EXCEPTION].variants.push(exception);
        attempt
    }

    fn throw_resource(&mut self, variant: usize, payload: &Type) -> Expr {
        self.budget = 4;
        self.scoped(|generator| {
            let before = generator.statements(1);
            let fields = [generator.expr(&BYTE, 1), generator.resource(payload, 1)];
            let exception = Op::Construct(variant, vec![0, 1]).of(&Type::Data(EXCEPTION, Vec::new()), fields);
            let exception = if generator.one_in(3) { exception.through("same") } else { exception };
            Expr::block(before, Op::Throw.statement([exception]))
        })
    }

    fn handle_resource(&mut self, body: Expr, variant: usize, payload: &Type) -> Expr {
        let name = self.name();
        let caught = Expr::variable(name, &Type::Data(EXCEPTION, Vec::new()));
        let case = self.among(&[Some(variant), Some(variant), None, Some(DIVIDE_BY_ZERO)]);
        let is_named = case == Some(variant);
        let seen =
            if is_named { Op::Field(variant, 0).of(&BYTE, [caught.clone()]) } else { self.expr(&BYTE, 0) };
        let ending = match self.rng.u32(..5) {
            0 => Op::Throw.statement([caught]),
            1 => self.throw_resource(variant, payload),
            2 => Op::Library("discard").statement([caught]),
            3 if is_named => Op::Library("discard").statement([Op::Field(variant, 1).of(payload, [caught])]),
            _ => Expr::unit(),
        };
        Op::Try(name, vec![case]).statement([body, Expr::block(vec![seen.noted()], ending)])
    }
}
