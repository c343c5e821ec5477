//! Linear, relevant and ordered values, held across statements and used up on every way out of them.

use super::{Context, Generator};
use crate::programs::tree::{Expr, Op, Pattern};
use crate::programs::types::{BYTE, EXCEPTION, OPTIONAL, OWN, PAIR, Type};

/// Each type, its constructor, and the function that uses it up.
const KINDS: [(Type, &str, &str); 3] =
    [(Type::Token, "Token", "redeem"), (Type::Duty, "Duty", "fulfil"), (Type::Gate, "Gate", "leave")];

impl Generator {
    pub(super) fn hold_obligations(&mut self, unit: &Type, depth: u32) -> Option<Expr> {
        let (ty, constructor, user) = self.among(&KINDS);
        let numbers = Vec::from_iter((0..self.rng.u32(1..=2)).map(|_| self.expr(&BYTE, 0)));
        let mut statements = Vec::new();
        // Making a number may fault, which nothing could catch once a value is held.
        let numbers =
            Vec::from_iter(numbers.into_iter().map(|number| self.name_for(number, &mut statements)));
        let hold = |number| self.name_for(Op::Library(constructor).of(&ty, [number]), &mut statements);
        let held = Vec::from_iter(numbers.into_iter().map(hold));
        let release = |generator: &mut Generator| {
            let twice = held.iter().filter(|_| ty == Type::Duty).take(generator.rng.usize(..2));
            Vec::from_iter(
                held.iter().rev().chain(twice).map(|value| generator.use_up(value.clone(), user).noted()),
            )
        };

        let first_movable = self.context.variables.len();
        let enclosed = Context {
            result: None,
            labels: Vec::new(),
            in_loop: false,
            first_movable,
            ..self.context.clone()
        };
        let (body, leaves) =
            self.in_context(enclosed, |generator| (generator.block(unit, depth), generator.rng.bool()));
        let thrown = self.name();
        let handler = match self.one_in(2) {
            true => Expr::block(
                release(self),
                Op::Throw.statement([Expr::variable(thrown, &Type::Data(EXCEPTION, Vec::new()))]),
            ),
            false => Expr::integer(&BYTE, 2).noted(),
        };
        statements.push(Op::Try(thrown, vec![None]).statement([body, handler]));
        if let Some(jump) = self.jump(unit, 0).filter(|_| leaves) {
            let condition = Expr::integer(&BYTE, self.rng.i128(0..2))
                .through("hide")
                .compare("==", Expr::integer(&BYTE, 0));
            statements.push(Op::If.statement([condition, Expr::block(release(self), jump)]));
        }
        statements.extend(release(self));
        Some(Op::Block.statement(statements))
    }

    /// Gives the value's number, perhaps after passing it through something that is generic.
    fn use_up(&mut self, value: Expr, user: &'static str) -> Expr {
        let (ty, name) = (value.ty.clone(), self.name());
        let (used, always) =
            (Op::Library(user).of(&BYTE, [Expr::variable(name, &ty)]), Expr::integer(&Type::Bool, 1));
        match self.rng.u32(..8) {
            0 => self.use_up(value.through("same"), user),
            1 if ty == Type::Token => {
                let pointer = Op::Construct(0, vec![0]).of(&Type::Data(OWN, vec![ty.clone()]), [value]);
                self.use_up(Op::Library("disown").of(&ty, [pointer]), user)
            }
            2 => {
                let both =
                    Op::Construct(0, vec![0, 1]).of(&Type::Data(PAIR, vec![ty, Type::Bool]), [value, always]);
                let pattern = Pattern::Construct(PAIR, 0, vec![Pattern::Bind(name), Pattern::Any]);
                Expr::block(vec![Op::TakeApart(pattern).statement([both])], used)
            }
            3 => {
                let wrapped = Op::Construct(1, vec![0]).of(&Type::Data(OPTIONAL, vec![ty]), [value]);
                let patterns = [Vec::new(), vec![Pattern::Bind(name)]].into_iter().enumerate();
                let patterns = patterns.map(|(variant, parts)| Pattern::Construct(OPTIONAL, variant, parts));
                Op::Match(patterns.collect())
                    .of(&BYTE, [wrapped, always.clone(), Expr::integer(&BYTE, 0), always, used])
            }
            4 if ty != Type::Gate => {
                let action = Op::Lambda(Vec::new())
                    .of(&Type::Function(Vec::new(), BYTE.into()), [self.use_up(value, user)]);
                Op::Library("once").of(&BYTE, [action])
            }
            _ => Op::Library(user).of(&BYTE, [value]),
        }
    }
}
