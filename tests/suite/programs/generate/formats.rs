//! Formats with every option.

use super::{Access, Generator};
use crate::programs::tree::{Expr, Format, Op};
use crate::programs::types::Type;

impl Generator {
    pub(super) fn observe_format(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let text = (!self.context.is_pure).then(|| self.formatted(&Type::String, depth))??;
        Some(self.observe(text, 1))
    }

    pub(super) fn formatted(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let can_be_shown = |_: &Generator, ty: &Type| {
            ty.is_integer() || ty.is_float() || matches!(ty, Type::Bool | Type::Char | Type::String)
        };
        let shown = (*ty == Type::String).then(|| self.type_where(can_be_shown))??;
        let (format, value) = (self.format_for(&shown), self.expr(&shown, depth));
        // A long text is written twice, so the value is made first.
        let definition = self.scoped(|generator| generator.define_as(value, Access::Read));
        Some(Expr::block(vec![definition], Op::Format(format).of(ty, [Expr::variable(self.names, &shown)])))
    }

    pub(super) fn format_for(&mut self, ty: &Type) -> Format {
        let is_number = ty.is_integer() || ty.is_float();
        let base = if ty.is_integer() { self.among(&["", "", "x", "X", "b", "o"]) } else { "" };
        let width = self.among(&[0, 1, 4, 9, 20]);
        Format {
            alignment: self.one_in(2).then(|| (self.among(&[' ', '*', 'é']), self.among(&['<', '^', '>']))),
            has_plus: is_number && self.one_in(4),
            has_prefix: !base.is_empty() && self.one_in(2),
            has_zeros: is_number && width > 0 && self.one_in(3),
            width,
            precision: ((ty.is_float() || *ty == Type::String) && self.one_in(2))
                .then(|| self.rng.usize(..6)),
            base,
            is_passed_on: false,
        }
    }
}
