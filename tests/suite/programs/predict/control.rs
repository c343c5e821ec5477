//! Blocks, branches, loops and exceptions.

use super::{Flow, Jump, Place, Predictor, Scope, Value};
use crate::programs::tree::{Expr, Name, Op};
use crate::programs::types::{LIST, Type};

impl<'p> Predictor<'p> {
    pub(super) fn control(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        let operands = &expr.operands;
        match &expr.op {
            Op::Block => {
                let mut locks = Vec::new();
                let result = self.block(operands, &mut scope.clone(), &mut locks);
                locks.into_iter().rev().for_each(|number| self.note(number));
                result
            }
            Op::Let(bindings) => {
                let values = self.values(&operands[..bindings.len()], scope)?;
                let bound = bindings.iter().zip(values);
                let inner =
                    bound.fold(scope.clone(), |inner, (binding, value)| inner.with(binding.name, value));
                self.value(&operands[bindings.len()], &inner)
            }
            Op::LocalFunctions(names, _) => {
                let inner = names.iter().fold(scope.clone(), |inner, &name| inner.with(name, Value::UNIT));
                for (&name, function) in names.iter().zip(operands) {
                    inner.find(name)?.replace(self.value(function, &inner)?)?;
                }
                self.value(&operands[names.len()], &inner)
            }
            Op::If => match operands.get(if self.truth(&operands[0], scope)? { 1 } else { 2 }) {
                Some(branch) => self.value(branch, scope),
                None => Ok(Value::UNIT),
            },
            Op::Match(patterns) => {
                let subject = self.subject(&operands[0], patterns, scope)?;
                for (pattern, arm) in patterns.iter().zip(operands[1..].chunks(2)) {
                    let mut inner = scope.clone();
                    if self.matches_at(pattern, &subject, &mut inner)? && self.truth(&arm[0], &inner)? {
                        return self.value(&arm[1], &inner);
                    }
                }
                Err(Jump::GiveUp)
            }
            Op::Switch(name, variants) => {
                let subject = self.value(&operands[0], scope)?;
                let arm = arm_for(&subject, variants, operands)?.ok_or(Jump::GiveUp)?;
                self.value(arm, &scope.with(*name, subject))
            }
            Op::Try(name, variants) => match self.value(&operands[0], scope) {
                Err(Jump::Throw(exception)) => match arm_for(&exception, variants, operands)? {
                    Some(arm) => self.value(arm, &scope.with(*name, exception)),
                    None => Err(Jump::Throw(exception)),
                },
                other => other,
            },
            Op::Label(name) => match self.value(&operands[0], scope) {
                Err(Jump::Exit(label, value)) if label == *name => Ok(value),
                other => other,
            },
            Op::Throw => Err(Jump::Throw(self.value(&operands[0], scope)?)),
            Op::Return => Err(Jump::Return(self.value(&operands[0], scope)?)),
            Op::Exit(name) => Err(Jump::Exit(*name, self.value(&operands[0], scope)?)),
            Op::Break => Err(Jump::Break),
            Op::Continue => Err(Jump::Continue),
            _ => self.repeat(expr, scope).map(|()| Value::UNIT),
        }
    }

    /// Adds the variables that the statements define to the scope, and the numbers of their locks to `locks`.
    pub(super) fn block(
        &mut self,
        statements: &'p [Expr],
        scope: &mut Scope<'p>,
        locks: &mut Vec<i128>,
    ) -> Flow<'p> {
        let mut result = Value::UNIT;
        for statement in statements {
            match &statement.op {
                Op::Define(binding) => {
                    let place = self.argument(&statement.operands[0], &binding.ty, scope)?;
                    if binding.ty == Type::Lock {
                        locks.push(place.get()?.integer()?);
                    }
                    *scope = scope.with_place(binding.name, place);
                }
                Op::TakeApart(pattern) => {
                    let subject =
                        self.subject(&statement.operands[0], std::slice::from_ref(pattern), scope)?;
                    self.matches_at(pattern, &subject, scope)?;
                }
                Op::NewRegion(name) => *scope = scope.with(*name, Value::UNIT),
                _ => result = self.value(statement, scope)?,
            }
        }
        Ok(result)
    }

    fn repeat(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p, ()> {
        match (&expr.op, &expr.operands[..]) {
            (Op::While, [condition, body]) => {
                while self.truth(condition, scope)? && self.round(body, scope)? {}
            }
            (Op::ForRange(name), [start, end, body]) => {
                let (mut next, limit) = (self.integer(start, scope)?, self.integer(end, scope)?);
                let ty = scope.resolve(&start.ty);
                while ty.rank(next) < ty.rank(limit) || (next == limit && end.op == Op::Inclusive) {
                    if !self.round(body, &scope.with(*name, Value::Integer(next)))? || next == limit {
                        break;
                    }
                    next = next.wrapping_add(1);
                }
            }
            (Op::ForEach(name), [items, body]) if matches!(items.ty, Type::Data(LIST, _)) => {
                let mut rest = self.value(items, scope)?;
                while let [item, tail] = &rest.parts()?.1[..]
                    && self.round(body, &scope.with(*name, item.clone()))?
                {
                    rest = tail.clone();
                }
            }
            (Op::ForEach(name), [items, body]) => {
                let (sequence, start, length) = self.sequence(items, scope)?;
                let mut next = start;
                while next < start + length
                    && self.round(body, &scope.with(*name, sequence.part(next).get()?))?
                {
                    next += 1;
                }
            }
            (Op::ForEachBorrowed(name), [items, body]) => {
                let (sequence, start, length) = self.sequence(items, scope)?;
                let mut next = start;
                while next < start + length
                    && self.round(body, &scope.with_place(*name, sequence.part(next)))?
                {
                    next += 1;
                }
            }
            (Op::ForIterator(name, next), [iterator, body]) => {
                let iterator = Place::new(self.value(iterator, scope)?);
                while let Some(item) = self.call(*next, vec![iterator.clone()], None)?.parts()?.1.pop()
                    && self.round(body, &scope.with(*name, item))?
                {}
            }
            (Op::Loop(names), [variables @ .., done, body]) => {
                let mut inner = self.step(names, variables, scope, scope)?;
                while !self.truth(done, &inner)? && self.round(body, &inner)? {
                    inner = self.step(names, &variables[1..], &inner, scope)?;
                }
            }
            _ => return Err(Jump::GiveUp),
        }
        Ok(())
    }

    /// Binds the names, all at once, to every second expression.
    fn step(
        &mut self,
        names: &[Name],
        exprs: &'p [Expr],
        old: &Scope<'p>,
        outer: &Scope<'p>,
    ) -> Flow<'p, Scope<'p>> {
        let mut bound = names.iter().zip(exprs.iter().step_by(2));
        bound.try_fold(outer.clone(), |new, (&name, expr)| Ok(new.with(name, self.value(expr, old)?)))
    }

    /// Runs a loop's body, and says whether the loop goes on.
    fn round(&mut self, body: &'p Expr, scope: &Scope<'p>) -> Flow<'p, bool> {
        match self.value(body, scope) {
            Ok(_) | Err(Jump::Continue) => Ok(true),
            Err(Jump::Break) => Ok(false),
            Err(other) => Err(other),
        }
    }
}

fn arm_for<'p>(
    subject: &Value<'p>,
    variants: &[Option<usize>],
    operands: &'p [Expr],
) -> Flow<'p, Option<&'p Expr>> {
    let variant = subject.parts()?.0;
    Ok(variants.iter().position(|case| case.is_none_or(|case| case == variant)).map(|at| &operands[at + 1]))
}
