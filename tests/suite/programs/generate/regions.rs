//! Regions, whose pointers carry a brand.

use super::{Access, Generator};
use crate::programs::tree::{Annotation, Binding, Expr, Op};
use crate::programs::types::Type;

impl Generator {
    pub(super) fn use_region(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        if self.context.is_pure {
            return None;
        }
        let mut statements = Vec::new();
        let region =
            self.variable_where(|variable| matches!(variable.ty, Type::Region(_))).unwrap_or_else(|| {
                let ty = Type::Region(self.some_type().into());
                let name = self.declare(&ty, Access::Read).name;
                statements.push(Op::NewRegion(name).statement([]));
                Expr::variable(name, &ty)
            });
        let (&Op::Variable(name), Type::Region(contents)) = (&region.op, &region.ty) else { return None };
        let pointer = Type::RegionRef(name);
        for method in ["add", self.among(&["add", "set", "exchange"]), "get"] {
            // The region is lent while its arguments are made, and they might use it too.
            let value = self.expr(contents, depth.min(1));
            statements.push(self.define_as(value, Access::Read));
            let (value, slot) =
                (Expr::variable(self.names, contents), self.variable_where(|it| it.ty == pointer));
            let call = |ty: &Type, arguments: &[Expr]| {
                Op::Method(method, "").of(ty, [std::slice::from_ref(&region), arguments].concat())
            };
            let statement = match (method, slot) {
                ("set", Some(slot)) => call(&Type::Unit, &[slot, value]),
                ("exchange", Some(slot)) => self.define_as(call(contents, &[slot, value]), Access::Read),
                ("get", Some(slot)) => self.define_as(call(contents, &[slot]), Access::Read),
                _ => {
                    let name = self.declare(&pointer, Access::Read).name;
                    let binding = Binding { name, ty: pointer.clone(), annotation: Annotation::None };
                    Op::Define(binding).statement([call(&pointer, &[value])])
                }
            };
            statements.push(statement);
        }
        statements.push(self.observe(Expr::variable(self.names, contents), 2));
        Some(Op::Block.statement(statements))
    }
}
