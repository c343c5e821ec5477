//! Loops. Most go over the indices of a sequence, and some a little too far.

use super::{Access, Generator, Production};
use crate::programs::tree::{Annotation, Binding, Expr, Name, Op};
use crate::programs::types::{BYTE, LIST, Type, WORD};

const LOOPS: &[(u32, Production)] = &[
    (5, Generator::for_indices),
    (5, Generator::sweep),
    (2, Generator::for_numbers),
    (2, Generator::for_items),
    (2, Generator::counting_while),
    (1, Generator::simultaneous_steps),
];

impl Generator {
    pub(super) fn repetition(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        self.produce(LOOPS, ty, depth)
    }

    /// Declares the variable of a `for`, and makes its body, which starts with what `first` gives.
    pub(super) fn round(
        &mut self,
        ty: &Type,
        is_counter: bool,
        depth: u32,
        first: impl FnOnce(&mut Generator, Expr) -> Option<Expr>,
    ) -> (Name, Expr) {
        self.in_loop(|generator| {
            let variable = generator.declare(ty, Access::Read);
            variable.is_counter = is_counter;
            let name = variable.name;
            let first = first(generator, Expr::variable(name, ty));
            let rest = if first.is_some() && generator.one_in(2) {
                Expr::unit()
            } else {
                generator.block(&Type::Unit, depth)
            };
            (name, Expr::block(first.into_iter().collect(), rest))
        })
    }

    fn in_loop<T>(&mut self, body: impl FnOnce(&mut Generator) -> T) -> T {
        let outer = std::mem::replace(&mut self.context.in_loop, true);
        let result = self.without_moves(body);
        self.context.in_loop = outer;
        result
    }

    /// What a loop's heading runs is outside its body, but no `break` there is meant for an outer loop.
    fn heading(&mut self, ty: &Type, depth: u32) -> Expr {
        let outer = std::mem::replace(&mut self.context.in_loop, false);
        let value = self.without_moves(|generator| generator.expr(ty, depth));
        self.context.in_loop = outer;
        value
    }

    fn for_indices(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let path = self.path(|path| path.ty.element().is_some())?;
        let (sequence, element) = (self.place(&path, 0), path.ty.element()?);
        let start = Expr::integer(&WORD, self.among(&[0, 0, 0, 1]));
        let end = match (Op::Length.of(&WORD, [sequence.clone()]), self.rng.u32(..8)) {
            (length, 0) => length.infix("+", Expr::integer(&WORD, 1)),
            (length, 1) => length.infix("/", Expr::integer(&WORD, 2)),
            (_, 2) => Expr::integer(&WORD, self.rng.i128(0..6)).through("hide"),
            (length, _) => length,
        };
        let (name, body) = self.round(&WORD, true, depth, |generator, index| {
            let item = Op::Index.of(&element, [sequence, index]);
            if !path.has_mutable_elements() {
                return (!generator.context.is_pure).then(|| generator.observe(item, 1));
            }
            let value = generator.expr(&element, depth.min(2));
            let value = if element.is_integer() {
                item.clone().infix(generator.among(&["+", "^", "-"]), value)
            } else {
                value
            };
            Some(Op::Assign.statement([item, value]))
        });
        Some(Op::ForRange(name).statement([start, end, body]))
    }

    /// A tight loop over two sequences, which may be one, with indices that move steadily and may leave either.
    fn sweep(&mut self, _: &Type, _: u32) -> Option<Expr> {
        let element = self.integer_type();
        let borrows = [true, false].map(|is_mutable| Type::Slice(is_mutable, element.clone().into()));
        let (mut statements, mut lent) = (self.define_lenders(&borrows), None);
        let [target, source] = borrows.map(|ty| {
            let (slice, binding) = (self.argument(&ty, &mut lent, 0), self.bind(&ty, false));
            let mention = Expr::variable(binding.name, &ty);
            statements.push(Op::Define(binding).statement([slice]));
            mention
        });
        let counter = if self.one_in(3) { self.any_integer() } else { WORD };
        let length = Op::Length.of(&WORD, [self.among(&[&target, &source]).clone()]).convert(&counter);
        let [start, end, shift] = [0, 4, 0].map(|usual| {
            let near = Expr::integer(&counter, self.among(&[usual, usual, usual, 1, 2, 6])).through("hide");
            let value = match self.rng.u32(..8) {
                0 => Op::Prefix("-").of(&counter, [near]),
                1 => self.literal(&counter).through("hide"),
                2..=5 if usual > 0 => length.clone(),
                _ => near,
            };
            statements.push(self.define_as(value, Access::Read));
            Expr::variable(self.names, &counter)
        });
        let (name, body) = self.in_loop(|generator| {
            let name = generator.declare(&counter, Access::Read).name;
            let (turn, one) = (Expr::variable(name, &counter), Expr::integer(&counter, 1));
            let [to, from] = [&target, &source].map(|sequence| {
                let index = match generator.rng.u32(..8) {
                    0 | 1 => turn.clone().infix(generator.among(&["+", "-", "*"]), shift.clone()),
                    2 => end.clone().infix("-", one.clone()).infix("-", turn.clone()),
                    3 => turn
                        .clone()
                        .infix(generator.among(&["+", "-"]), generator.among(&[&one, &turn]).clone()),
                    4 if generator.one_in(2) => shift.clone(),
                    _ => turn.clone(),
                };
                Op::Index.of(&element, [sequence.clone(), index.convert(&WORD)])
            });
            let value = from.infix(generator.among(&["+", "-", "^", "*"]), generator.expr(&element, 0));
            let step = match generator.rng.u32(..6) {
                0 => Op::If.statement([
                    turn.compare(generator.among(&[">", "<", "!="]), shift.clone()),
                    Op::Assign.statement([to, value]),
                ]),
                1 => Expr::block(
                    generator.assignment(&Type::Unit, 0).into_iter().collect(),
                    Op::Assign.statement([to, value]),
                ),
                _ => Op::Assign.statement([to, value]),
            };
            (name, step)
        });
        let sweep = Op::ForRange(name).statement([start, end, body]);
        let handler = if self.context.is_pure { Expr::unit() } else { Expr::integer(&WORD, 3).noted() };
        statements.push(Op::Try(self.name(), vec![Some(0)]).statement([sweep, handler]));
        statements.extend((!self.context.is_pure).then(|| self.observe(target, 1)));
        Some(Op::Block.statement(statements))
    }

    /// A few numbers, often at the edge of their type.
    fn for_numbers(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let ty = self.integer_type();
        let start = self.expr(&ty, depth.min(1));
        let definition = self.define_as(start, Access::Read);
        let start = Expr::variable(self.names, &ty);
        let end = start.clone().infix("+", Expr::integer(&ty, self.rng.i128(1..5)));
        let (name, body) = self.round(&ty, false, depth, |_, _| None);
        Some(Op::Block.statement([definition, Op::ForRange(name).statement([start, end, body])]))
    }

    fn for_items(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let item =
            |ty: &Type| if let Type::Data(LIST, item) = ty { Some(item[0].clone()) } else { ty.element() };
        let ty = self.type_where(|_, ty| item(ty).is_some())?;
        let items = self.heading(&ty, depth.min(1));
        let (name, body) = self.round(&item(&ty)?, false, depth, |_, _| None);
        Some(Op::ForEach(name).statement([items, body]))
    }

    /// The counter steps first, so that `continue` can't skip that. It may wrap on its way.
    fn counting_while(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let (ty, rounds) = (self.any_integer(), self.rng.i128(1..5));
        let Type::Int(int) = ty else { return None };
        let (first, direction) =
            (if self.one_in(2) { 0 } else { self.integer(int) }, self.among(&["+", "+", "-"]));
        let start = Expr::integer(&ty, first);
        let definition = self.define_as(start.clone().through("hide"), Access::Inferred);
        let (counter, variable) = (Expr::variable(self.names, &ty), self.context.variables.last_mut()?);
        (variable.access, variable.is_counter) = (Access::Read, first == 0 && direction == "+");
        let end = start.infix(direction, Expr::integer(&ty, rounds));
        let condition =
            counter.clone().compare(self.among(&["!=", if direction == "+" { "<" } else { ">" }]), end);
        let step = Op::Assign.statement([counter.clone(), counter.infix(direction, Expr::integer(&ty, 1))]);
        let body = Expr::block(vec![step], self.in_loop(|generator| generator.block(&Type::Unit, depth)));
        Some(Op::Block.statement([definition, Op::While.statement([condition, body])]))
    }

    /// `while true` without `break`, which has any type. After a few rounds it takes the jump that `leave` gives.
    pub(super) fn endless_loop(
        &mut self,
        ty: &Type,
        depth: u32,
        leave: impl FnOnce(&mut Generator) -> Option<Expr>,
    ) -> Option<Expr> {
        let (name, [zero, one]) = (self.name(), [0, 1].map(|value| Expr::integer(&BYTE, value)));
        let (left, rounds) = (Expr::variable(name, &BYTE), Expr::integer(&BYTE, self.rng.i128(0..3)));
        let count = Op::Define(Binding { name, ty: BYTE, annotation: Annotation::None });
        let outer = std::mem::replace(&mut self.context.in_loop, false);
        let body = self.without_moves(|generator| {
            let end = Op::If.statement([left.clone().compare("==", zero), leave(generator)?]);
            let step = Op::Assign.statement([left.clone(), left.infix("-", one)]);
            Some(Expr::block(vec![end, step], generator.block(&Type::Unit, depth)))
        });
        self.context.in_loop = outer;
        let endless = Op::While.of(ty, [Expr::integer(&Type::Bool, 1), body?]);
        Some(Expr::block(vec![count.statement([rounds.through("hide")])], endless))
    }

    /// An endless loop whose type is that of the label that it leaves.
    pub(super) fn labelled_loop(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        let name = self.name();
        let leave = |generator: &mut Generator| Some(Op::Exit(name).statement([generator.expr(ty, depth)]));
        Some(Op::Label(name).of(ty, [self.endless_loop(ty, depth.min(1), leave)?]))
    }

    fn simultaneous_steps(&mut self, _: &Type, depth: u32) -> Option<Expr> {
        let ty = self.some_type();
        let start = self.heading(&ty, depth.min(1));
        self.in_loop(|generator| {
            let names = [&WORD, &ty].map(|ty| {
                let variable = generator.declare(ty, Access::Read);
                (variable.can_be_captured, variable.is_counter) = (false, *ty == WORD);
                variable.name
            });
            let counter = Expr::variable(names[0], &WORD);
            let step = counter.clone().infix("+", Expr::integer(&WORD, 1));
            let done = counter.compare(">=", Expr::integer(&WORD, generator.rng.i128(1..4)));
            let (next, body) = (generator.heading(&ty, depth.max(1)), generator.block(&Type::Unit, depth));
            Some(Op::Loop(names.into()).statement([Expr::integer(&WORD, 0), step, start, next, done, body]))
        })
    }
}
