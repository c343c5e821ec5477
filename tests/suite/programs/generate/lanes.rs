//! Operations on `simd` values, each of which has the type of its array here.

use super::Generator;
use crate::programs::tree::{Expr, Op};
use crate::programs::types::{BYTE, Type, UINT64, WORD};

const COMPARISONS: [&str; 6] = ["equal", "not_equal", "less", "less_or_equal", "greater", "greater_or_equal"];

fn is_lane(ty: &Type) -> bool {
    ty.is_float() || matches!(ty, Type::Int(int) if int.bits(64) <= 64)
}

impl Generator {
    /// A number that comes of a vector.
    pub(super) fn reduction(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let count = is_lane(ty).then(|| self.among(&[1, 2, 4, 4, 8, 16]))?;
        let depth = depth.clamp(1, 3);
        if self.one_in(6) {
            return Some(Op::Lanes("to_bits").of(&UINT64, [self.mask(count, depth)]).convert(ty));
        }
        let vector = self.lanes(ty, count, depth);
        let bitwise =
            if ty.is_float() { "sum" } else { self.among(&["reduce_xor", "reduce_or", "reduce_and"]) };
        Some(match self.among(&["sum", "sum", "product", "minimum", "maximum", "[]", bitwise, bitwise]) {
            "[]" => Op::Lanes("[]").of(ty, [vector, Expr::integer(&WORD, self.rng.i128(0..count as i128))]),
            name => Op::Lanes(name).of(ty, [vector]),
        })
    }

    fn lanes(&mut self, lane: &Type, count: usize, depth: u32) -> Expr {
        let ty = Type::Array(lane.clone().into(), count);
        let Some(depth) = depth.checked_sub(1) else {
            if self.one_in(4) {
                return Op::Lanes("splat").of(&ty, [self.expr(lane, 0)]);
            }
            return Op::Library("array").of(&ty, Vec::from_iter((0..count).map(|_| self.expr(lane, 0))));
        };
        let common = ["+", "-", "*", "/", "negate", "min", "max", "abs", "select", "shuffle", "convert"];
        let integral = [
            "%",
            "&",
            "|",
            "^",
            "~",
            "<<",
            ">>",
            "rotate_left",
            "rotate_right",
            "saturating_add",
            "saturating_sub",
        ];
        let name =
            if lane.is_float() || self.one_in(2) { self.among(&common) } else { self.among(&integral) };
        let operands = match name {
            "negate" | "~" | "abs" => vec![self.lanes(lane, count, depth)],
            "<<" | ">>" | "rotate_left" | "rotate_right" => {
                let value = self.lanes(lane, count, depth);
                vec![value, self.expr(&WORD, 0).infix("%", Expr::integer(&WORD, self.among(&[8, 70, 300])))]
            }
            "select" => {
                vec![self.mask(count, depth), self.lanes(lane, count, depth), self.lanes(lane, count, depth)]
            }
            "shuffle" => {
                let length = self.among(&[2, 4, count]);
                let source = self.lanes(lane, length, depth);
                let indices = Vec::from_iter((0..count).map(|_| self.expr(&BYTE, 0)));
                vec![source, Op::Library("array").of(&Type::Array(BYTE.into(), count), indices)]
            }
            "convert" => {
                let from = self.lane_type();
                vec![self.lanes(&from, count, depth)]
            }
            "/" | "%" if lane.is_integer() && !self.one_in(6) => {
                let (dividend, divisor) = (self.lanes(lane, count, depth), self.lanes(lane, count, depth));
                let ones = Op::Lanes("splat").of(&ty, [Expr::integer(lane, 1)]);
                vec![dividend, Op::Lanes("|").of(&ty, [divisor, ones])]
            }
            _ => vec![self.lanes(lane, count, depth), self.lanes(lane, count, depth)],
        };
        Op::Lanes(name).of(&ty, operands)
    }

    fn mask(&mut self, count: usize, depth: u32) -> Expr {
        let ty = Type::Array(Type::Bool.into(), count);
        if depth > 0 && self.one_in(3) {
            let operands = [self.mask(count, depth - 1), self.mask(count, depth - 1)];
            return Op::Lanes(self.among(&["&", "|", "^"])).of(&ty, operands);
        }
        let lane = self.lane_type();
        let operands = [self.lanes(&lane, count, depth), self.lanes(&lane, count, 0)];
        Op::Lanes(self.among(&COMPARISONS)).of(&ty, operands)
    }

    fn lane_type(&mut self) -> Type {
        self.type_where(|_, ty| is_lane(ty)).filter(|_| !self.one_in(4)).unwrap_or(BYTE)
    }
}
