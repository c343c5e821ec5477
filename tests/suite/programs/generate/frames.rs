//! Functions with frames of up to 128 KiB, which may return before they need the frame, with many values live.
//!
//! LLVM moves the prologue of such a function past its early returns, and probes the stack there.

use super::Generator;
use crate::programs::tree::{Annotation, Expr, Function, Op};
use crate::programs::types::{Int, Type, WORD};

const LARGEST_FRAME: usize = 128 << 10;
const PAGE: usize = 4096;
/// A larger frame has wider elements, since a prediction and the interpreter spend time on each.
const MOST_ELEMENTS: usize = LARGEST_FRAME / 8;

impl Generator {
    /// Adds such a function, and gives its position.
    pub(super) fn large_frame(&mut self, attribute: &'static str) -> usize {
        let number = if self.one_in(4) { self.any_integer() } else { WORD };
        let (is_mixed, count) = (self.one_in(3), self.rng.usize(2..=14));
        let parameter = |_| match self.rng.u32(..4) {
            0 if is_mixed && self.has_floats => self.among(&[Type::Float, Type::Double]),
            1 if is_mixed => self.any_integer(),
            _ => number.clone(),
        };
        let types: Vec<Type> = (0..count).map(parameter).collect();
        self.budget = 3;
        let function = self.define(None, &types, &number, false, |generator, first| {
            let parameters =
                (first..).zip(&types).map(|(name, ty)| Expr::variable(name, ty).convert(&number));
            generator.framed_body(&number, parameters.collect())
        });
        self.add(Function { attribute, ..function })
    }

    /// Calls a function of numbers, with arguments that no optimiser knows, and notes its results.
    pub(super) fn call_with_unknowns(&mut self, function: usize, times: usize) -> Expr {
        let Function { parameters, body, .. } = self.program.functions[function].clone();
        let call = |_| {
            let arguments = parameters.iter().map(|parameter| {
                let number = if parameter.ty.is_float() { &WORD } else { &parameter.ty };
                self.literal(number).through("hide").convert(&parameter.ty)
            });
            Op::Call(function, None).of(&body.ty, Vec::from_iter(arguments)).noted()
        };
        Op::Block.statement(Vec::from_iter((0..times).map(call)))
    }

    fn framed_body(&mut self, number: &Type, mut live: Vec<Expr>) -> Expr {
        let mut statements = Vec::new();
        for _ in 0..self.rng.u32(1..=2) {
            // The condition needs each new value, so none can be computed later instead.
            let mut tested = self.among(&live);
            for _ in 0..self.rng.u32(..=5) {
                let derived = self.mix_two(&live);
                live.push(self.name_for(derived, &mut statements));
                tested = tested.infix("+", live[live.len() - 1].clone());
            }
            let remainder = tested.infix("&", Expr::integer(number, 7));
            let condition = remainder.compare("==", Expr::integer(number, self.rng.i128(1..8)));
            statements.push(Op::If.statement([condition, Op::Return.statement([self.among(&live)])]));
        }
        let from_table = self.table(&live, &mut statements).map(|element| element.convert(number));
        self.rng.shuffle(&mut live);
        let all = from_table.into_iter().chain(live);
        let total = all.reduce(|total, value| total.infix(self.among(&["+", "^", "-"]), value));
        Expr::block(statements, total.expect("there are parameters"))
    }

    fn mix_two(&mut self, live: &[Expr]) -> Expr {
        self.among(live).infix(self.among(&["*", "*", "+", "-", "^"]), self.among(live))
    }

    /// Defines and writes an array that has to be in the frame, and gives a value that is read from it.
    fn table(&mut self, live: &[Expr], statements: &mut Vec<Expr>) -> Option<Expr> {
        let bytes = self.frame_size();
        let width = self.among(&[1, 2, 4, 8, 8]).max(bytes.div_ceil(MOST_ELEMENTS).next_power_of_two());
        let (element, length) = (Type::Int(Int::Unsigned(8 * width as u32)), bytes / width);
        if length == 0 {
            return None;
        }
        let filler = self.among(live).convert(&element);
        let filled = Op::Typed("repeat").of(&Type::Array(element.clone().into(), length), [filler]);
        let table = self.annotated_name_for(filled, Annotation::Mutable, statements);
        let unknown = self.mix_two(live).convert(&WORD).infix("%", Expr::integer(&WORD, length as i128));
        let unknown = self.name_for(unknown, statements);
        let [first, last] = [0, length - 1].map(|index| Expr::integer(&WORD, index as i128));
        let mirrored = last.clone().infix("-", unknown.clone());
        let [first, last, unknown, mirrored] =
            [first, last, unknown, mirrored].map(|index| Op::Index.of(&element, [table.clone(), index]));
        for place in [&unknown, self.among(&[&first, &last, &mirrored])] {
            statements.push(Op::Assign.statement([place.clone(), self.mix_two(live).convert(&element)]));
        }
        if self.one_in(3) {
            statements.extend(self.statements(2));
        }
        Some(first.infix("+", last).infix("^", unknown).infix("+", mirrored))
    }

    /// Often near a size at which the prologue changes: the reach of an offset, or a number of pages.
    fn frame_size(&mut self) -> usize {
        let edge =
            self.among(&[PAGE / 2, PAGE, 2 * PAGE, 5 * PAGE, 8 * PAGE, 16 * PAGE, LARGEST_FRAME - 128]);
        match self.rng.u32(..8) {
            0 => self.rng.usize(..=16) * self.rng.usize(..=16),
            1..=3 => edge - 256 + self.rng.usize(..=384),
            _ => self.rng.usize(..=LARGEST_FRAME),
        }
    }
}
