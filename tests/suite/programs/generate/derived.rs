//! Derived instances, and the comparisons, hashes and formats of data that they and the library give.

use super::Generator;
use crate::programs::tree::{Expr, Format, Home, Op, Pattern};
use crate::programs::types::{EXCEPTION, OPTIONAL, PAIR, Type};

impl Generator {
    /// Adds a struct and a union to the pool, and derives instances for each type there that can have them.
    pub(super) fn declare_derived(&mut self) {
        let pool = self.pool.clone();
        self.pool = pool.iter().filter(|ty| self.is_comparable(ty)).cloned().collect();
        let part = self.part_type();
        let extra = self.among(&[
            Type::String,
            Type::Data(OPTIONAL, vec![part.clone()]),
            Type::Array(part.into(), 2),
        ]);
        self.pool.push(extra);
        let record = if self.one_in(5) { self.declare_bits(&[16, 40]) } else { self.declare_struct(false) };
        let union = self.declare_union();
        let derivable =
            [std::mem::replace(&mut self.pool, pool), vec![record.clone(), union.clone()]].concat();
        self.pool.extend([record, union]);
        for (part, _) in Vec::from_iter(derivable.iter().flat_map(|ty| self.parts(ty, false))) {
            if let Type::Data(index, _) = part
                && index > EXCEPTION
            {
                self.program.data[index].derive();
            }
        }
    }

    /// Whether it has `Eq`, `Ord`, `Hash` and `Show`, once they are derived.
    fn is_comparable(&self, ty: &Type) -> bool {
        let has_own = |part: &Type| {
            let mut functions = self.program.functions.iter();
            functions.any(|it| matches!(it.place, Home::Operator(_)) && it.parameters[0].ty == *part)
        };
        !self.reaches(ty, &|part| match part {
            Type::Int(_) | Type::Bool | Type::Char | Type::String | Type::Array(..) | Type::Vector(..) => {
                false
            }
            Type::Data(index, _) => {
                !matches!(*index, PAIR | OPTIONAL) && (*index <= EXCEPTION || has_own(part))
            }
            _ => true,
        })
    }

    pub(super) fn comparison_operator(&mut self) -> &'static str {
        self.among(&["==", "!=", "<", "<=", ">", ">="])
    }

    fn compound_comparable(&mut self) -> Option<Type> {
        let ty = self.type_where(Generator::is_comparable)?;
        Some(match self.rng.u32(..if ty.is_integer() { 3 } else { 9 }) {
            0 => Type::Array(ty.into(), 2),
            1 => Type::Vector(false, ty.into()),
            2 => Type::Data(OPTIONAL, vec![ty]),
            _ => ty,
        })
    }

    /// Two names for values, which are often equal, or nearly.
    fn similar_pair(&mut self, ty: &Type, depth: u32, statements: &mut Vec<Expr>) -> [Expr; 2] {
        let first = self.stated(ty, depth);
        let first = self.name_for(first, statements);
        let second = match self.rng.u32(..4) {
            0 => Some(first.clone()),
            1 => None,
            _ => self.changed_copy(ty, 0, |_| first.clone()),
        };
        let second = second.unwrap_or_else(|| self.stated(ty, depth));
        [first, self.name_for(second, statements)]
    }

    pub(super) fn compare_data(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let (ty, mut statements) = (self.compound_comparable()?, Vec::new());
        let [left, right] = self.similar_pair(&ty, depth, &mut statements);
        for _ in 0..2 {
            statements.push(left.clone().compare(self.comparison_operator(), right.clone()).noted());
        }
        statements.push(Op::Library("hashes_agree").of(&Type::Bool, [left, right]).noted());
        Some(Op::Block.statement(statements))
    }

    pub(super) fn match_constant(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let compared = self.compound_comparable().filter(|it| !self.may_come_to_hold(it, false, |_| true))?;
        let mut statements = Vec::new();
        let [constant, subject] = self.similar_pair(&compared, depth.min(1), &mut statements);
        let Op::Variable(name) = constant.op else { unreachable!("it has been named") };
        let patterns = vec![Pattern::Constant(constant.ty, name)];
        Some(Expr::block(
            statements,
            self.match_among(subject, patterns, |generator, _| generator.expr(ty, 0)),
        ))
    }

    pub(super) fn format_data(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let (ty, mut statements) = (self.compound_comparable()?, Vec::new());
        let format = ty
            .element()
            .filter(Type::is_integer)
            .filter(|_| ty != Type::String)
            .map(|it| self.format_for(&it));
        let value = self.stated(&ty, depth);
        let value = self.name_for(value, &mut statements);
        statements
            .push(self.observe_text(format.filter(|it| !it.base.is_empty()).unwrap_or_default(), value));
        Some(Op::Block.statement(statements))
    }

    pub(super) fn observe_text(&mut self, format: Format, value: Expr) -> Expr {
        let format = Format { is_passed_on: self.rng.bool(), ..format };
        self.observe(Op::Format(format).of(&Type::String, [value]), 1)
    }
}
