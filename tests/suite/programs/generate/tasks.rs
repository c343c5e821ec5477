//! Tasks, and borrows that are live while other tasks run.

use super::places::{Path, is_counted, may_be_closure};
use super::{Access, Generator, Production};
use crate::programs::tree::{Expr, Op};
use crate::programs::types::{BYTE, EXCEPTION, Type};

const USES: &[(u32, Production)] = &[
    (4, Generator::give_way),
    (2, Generator::busy_task),
    (3, Generator::lend_across_switch),
    (2, Generator::lend_own_guard),
];

fn switch() -> Expr {
    Op::Library("yield_now").statement([])
}

impl Generator {
    /// A prediction can't suspend a task in the midst of a statement, so a task's body places its own switches.
    fn may_switch(&self) -> bool {
        self.has_tasks && self.handler_start.is_none() && !self.context.is_pure && !self.context.in_task
    }

    pub(super) fn use_tasks(&mut self, ty: &Type, depth: u32) -> Option<Expr> {
        if self.may_switch() { self.produce(USES, ty, depth) } else { None }
    }

    fn give_way(&mut self, _: &Type, _: u32) -> Option<Expr> {
        Some(Op::Block.statement([vec![switch()], self.observe_variables(1)].concat()))
    }

    fn start_task(&mut self, body: impl FnOnce(&mut Generator) -> Vec<Expr>) -> Expr {
        let task = self.lambda_with(&[], &Type::Unit, |generator| {
            generator.context.in_task = true;
            Expr::block(body(generator), Expr::unit())
        });
        Op::Library("start_task").statement([task])
    }

    /// A task that does anything, and keeps its variables and borrows from one turn to the next.
    fn busy_task(&mut self, unit: &Type, depth: u32) -> Option<Expr> {
        Some(self.start_task(|generator| {
            let mut statements = generator.statements(depth.max(1));
            statements.extend(
                generator
                    .lend_own_guard(unit, 0)
                    .filter(|_| generator.one_in(3))
                    .into_iter()
                    .flat_map(Expr::into_statements),
            );
            statements.push(switch());
            statements.extend(generator.statements(depth.min(1)));
            statements.extend(generator.observe_variables(2));
            statements
        }))
    }

    /// What isn't `Copy` may be lent across a switch if it is the task's own.
    fn lend_own_guard(&mut self, _: &Type, _: u32) -> Option<Expr> {
        let (mut statements, guard) = (Vec::new(), self.build(&Type::Guard, 0));
        let guard = self.name_for(guard, &mut statements);
        let look = |_: &mut Generator, lent| Op::Library("guard_number").of(&BYTE, [lent]).noted();
        statements.extend(self.hold(&Type::Borrow(false, Type::Guard.into()), guard, look));
        Some(Op::Block.statement(statements))
    }

    /// One task borrows from counted data, and another replaces that data before the borrow is used.
    pub(super) fn lend_across_switch(&mut self, _: &Type, _: u32) -> Option<Expr> {
        if !self.may_switch() {
            return None;
        }
        let mut statements = Vec::new();
        let holder = self.shared_holder().filter(|_| self.one_in(2)).or_else(|| {
            let part = self.type_where(|generator, ty| !generator.reaches(ty, &may_be_closure))?;
            let ty = self.among(&[Type::Vector(true, part.clone().into()), Type::Boxed(true, part.into())]);
            let value = self.build(&ty, 0);
            statements.push(self.define_as(value, Access::Declared));
            let name = self.names;
            self.path_from(|variable| variable.name == name, |path| path.ty == ty)
        })?;
        let lent = self.path(|path| {
            path.is_within(&holder) && path.can_be_borrowed && !matches!(path.ty, Type::Data(EXCEPTION, _))
        });
        let lend = |generator: &mut Generator| {
            let Some(lent) = lent else { return vec![switch()] };
            let (ty, place) = (generator.borrow_type(&lent), generator.place(&lent, 0));
            generator.hold(&ty, place, |generator, held| generator.observe(held, 2))
        };
        let replace = |generator: &mut Generator| {
            vec![Op::Assign.statement([generator.place(&holder, 0), generator.build(&holder.ty, 0)])]
        };
        if self.one_in(2) {
            statements.push(self.start_task(replace));
            statements.extend(lend(self));
        } else {
            statements.extend([self.start_task(lend), switch()]);
            statements.extend(replace(self));
        }
        Some(Op::Block.statement(statements))
    }

    /// A location that holds something counted, and that a task can assign.
    fn shared_holder(&mut self) -> Option<Path> {
        let shared =
            self.context.variables.iter().filter(|it| !it.ty.is_special() && self.closure_may_use(it));
        let names = Vec::from_iter(shared.map(|variable| variable.name));
        self.path_from(
            |variable| names.contains(&variable.name),
            |path| path.can_be_assigned() && is_counted(&path.ty),
        )
    }

    /// Borrows a place, as a local or as a parameter, and looks at the borrow after a switch.
    fn hold(&mut self, ty: &Type, place: Expr, look: impl FnOnce(&mut Generator, Expr) -> Expr) -> Vec<Expr> {
        if self.context.in_task || self.one_in(2) {
            let binding = self.scoped(|generator| generator.bind(ty, false));
            let held = Expr::variable(binding.name, ty.without_borrow());
            return vec![Op::Define(binding).statement([place]), switch(), look(self, held)];
        }
        let callee = self.lambda_with(std::slice::from_ref(ty), &Type::Unit, |generator| {
            let held = Expr::variable(generator.names, ty.without_borrow());
            Expr::block(vec![switch()], look(generator, held))
        });
        vec![Op::CallValue.statement([callee, place])]
    }
}
