//! Statements and blocks, and the plans that bring a view and its end together.

use super::{Giving, Holding, PlannedStep, ProgramWriter, Scope, TypeId, Variable, braced};
use crate::dangling::templates::{self, Role};

impl ProgramWriter {
    /// Either to change what may lie around a view's target, or to let a view of a short-lived local out.
    pub(super) fn make_plan(&mut self) {
        use PlannedStep::{Borrow, Change, Define, OpenScope};
        let count = self.types.len();
        let views = Vec::from_iter((0..count).filter(|&ty| self.types[ty].is_view));
        let view = self.rng.choice(views).unwrap_or(count - 1);
        let mut target = view;
        while target > 0 && !matches!(self.types[target].shape.role, Role::Slice | Role::View) {
            target = self.types[target].inner;
        }
        let is_direct = self.one_in(3);
        target = if is_direct { self.rng.usize(..count) } else { self.types[target].inner };
        let owners = std::iter::successors(Some(target), |&ty| self.containers_of(ty).next());
        let owners = Vec::from_iter(owners.skip(1).take(3));
        let owner = self.rng.choice(owners).unwrap_or(target);
        self.plan = match self.rng.u32(..5) {
            _ if is_direct => vec![Change(owner), Borrow(target)],
            0 => vec![Change(owner), Define(view)],
            1 => vec![Change(owner), Change(view)],
            _ => vec![Change(view), Define(owner), OpenScope],
        };
    }

    /// The next step of the plan, or a construct in which it is taken.
    fn planned_statement(&mut self, step: PlannedStep, depth: u32) -> Option<String> {
        if depth > 1 && (step == PlannedStep::OpenScope || self.one_in(3)) {
            self.plan.pop_if(|step| *step == PlannedStep::OpenScope);
            let ty = self.recent_type();
            return match self.rng.u32(..8) {
                0..2 => self.define_function(Giving::Nothing).and_then(|it| self.call_of(&it, "2", 2)),
                2 => self.define_function(Giving::Value(ty)).and_then(|it| self.call_of(&it, "2", 2)).map(
                    |call| {
                        let name = self.name('v');
                        self.scope.variables.push(Variable {
                            name: name.clone(),
                            ty,
                            holding: Holding::Owned,
                        });
                        format!("def {name} = {call}")
                    },
                ),
                3 => self.fill_any(self.types[ty].shape.statements, ty, depth),
                4 => self.define_function(Giving::Maybe).and_then(|it| self.call_of(&it, "2", 2)),
                _ => self.fill_any(templates::CONTROL, ty, depth),
            };
        }
        let mut rest = std::mem::take(&mut self.plan);
        rest.pop();
        let depth = self.rng.u32(1..=3);
        let statement = (0..4).find_map(|_| match step {
            PlannedStep::OpenScope => None,
            PlannedStep::Define(ty) => self.fill_any(&templates::DEFINITIONS[1..], ty, depth),
            PlannedStep::Borrow(ty) => self.fill_any(templates::BORROWS, ty, depth),
            PlannedStep::Change(ty) => self.change(ty, depth),
        });
        self.plan = rest;
        statement
    }

    pub(super) fn statement(&mut self, depth: u32) -> Option<String> {
        if let Some(&step) = self.plan.last().filter(|_| self.budget == 0 || self.rng.u32(..5) > 0) {
            return self.planned_statement(step, depth);
        }
        self.budget = self.budget.saturating_sub(1);
        if self.plan.is_empty() && depth > 1 && self.one_in(3) {
            self.make_plan();
            return self.statement(depth);
        }
        (0..8).find_map(|_| {
            let ty = self.rng.usize(..self.types.len()).max(self.rng.usize(..2).min(self.types.len() - 1));
            match self.rng.u32(..if depth > 1 { 20 } else { 12 }) {
                0..5 => self.change(ty, depth.min(2)),
                5..7 => self.fill_any(templates::BORROWS, ty.saturating_sub(1), depth.min(2)),
                7..9 => self.fill_any(templates::DEFINITIONS, ty, depth.min(2)),
                9 => self.jump(),
                10..14 => self.fill_any(self.types[ty].shape.statements, ty, depth),
                14..16 => self.call(Giving::Nothing, depth),
                16 => self.labelled(depth),
                _ => self.fill_any(templates::CONTROL, ty, depth),
            }
        })
    }

    fn change(&mut self, ty: TypeId, depth: u32) -> Option<String> {
        let own = self.types[ty].shape.changes;
        let choices = if own.is_empty() || self.rng.bool() { templates::CHANGES } else { own };
        self.fill_any(choices, ty, depth)
    }

    fn jump(&mut self) -> Option<String> {
        let jump = match self.rng.u32(..4) {
            0 => "throw Stop".to_owned(),
            1 => format!("return {}", self.result(self.scope.result?, 1)?),
            _ => self.rng.choice(&self.scope.jumps)?.clone(),
        };
        Some(format!("when flip() do {jump}"))
    }

    fn labelled(&mut self, depth: u32) -> Option<String> {
        let name = self.name('l');
        self.scope.jumps.push(format!("from {name} return ()"));
        let block = self.block(Vec::new(), Giving::Nothing, depth - 1);
        self.scope.jumps.pop();
        Some(format!("label {name} in {}", block?))
    }

    pub(super) fn block(&mut self, bound: Vec<Variable>, giving: Giving, depth: u32) -> Option<String> {
        self.block_ending_with(bound, depth, |writer| writer.result(giving, depth.min(1)))
    }

    pub(super) fn block_ending_with(
        &mut self,
        bound: Vec<Variable>,
        depth: u32,
        last: impl FnOnce(&mut Self) -> Option<String>,
    ) -> Option<String> {
        let first = self.scope.variables.len();
        self.scope.variables.extend(bound);
        let mut lines = Vec::new();
        if depth > 0 && self.one_in(5) {
            let ty = self.rng.usize(..self.types.len());
            lines.extend(self.fill_any(templates::DEFINITIONS, ty, 0));
        }
        while !self.plan.is_empty() && !self.one_in(10) {
            lines.extend(self.statement(depth));
        }
        if self.budget > 0 && self.rng.bool() {
            lines.extend(self.statement(depth));
        }
        lines.extend(self.inspections(first));
        let last = last(self);
        self.scope.variables.truncate(first);
        lines.extend(
            Some(last?).filter(|last| last != "()" || lines.last().is_none_or(|it| it.starts_with("def"))),
        );
        Some(braced(&lines))
    }

    /// Looks through most of the views from `first` on, and at a few other variables.
    pub(super) fn inspections(&mut self, first: usize) -> Vec<String> {
        let mut lines = Vec::new();
        for (position, Variable { name, ty, holding }) in self.scope.variables.clone().into_iter().enumerate()
        {
            let is_view = self.types[ty].is_view || !matches!(holding, Holding::Owned | Holding::Global);
            let chances = match (is_view, position >= first) {
                (true, true) => 7,
                (true, false) | (false, true) => 2,
                (false, false) => 0,
            };
            if !name.is_empty() && self.rng.u32(..8) < chances {
                lines.push(format!("see{ty}({name})"));
            }
        }
        lines
    }

    pub(super) fn result(&mut self, giving: Giving, depth: u32) -> Option<String> {
        match giving {
            Giving::Nothing => Some("()".into()),
            Giving::Maybe => Some("some(())".into()),
            Giving::Value(ty) => self.value(ty, depth),
            Giving::Location(ty) => self.location(ty, true, depth),
        }
    }

    pub(super) fn loop_body(&mut self, bound: Vec<Variable>, depth: u32) -> Option<String> {
        let mut scope = Scope { first_movable: self.scope.variables.len(), ..self.scope.clone() };
        scope.jumps.extend(["break", "continue"].map(str::to_owned));
        self.in_scope(scope, |writer| writer.block(bound, Giving::Nothing, depth))
    }
}
