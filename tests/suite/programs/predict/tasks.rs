//! Tasks, which take turns in the order in which they asked for one.
//!
//! A task that switches between two statements of its body is put aside as data. One that switches anywhere else, as
//! the main program does, waits on our own stack while we run the others. So we can resume only the newest of those,
//! and give up on a program that needs an older one.

use std::collections::VecDeque;

use super::{Flow, Jump, Predictor, Scope, Value};
use crate::programs::tree::{Expr, Op};

/// Each has a large stack, which the heap must hold.
const MOST_TASKS: usize = 8;

#[derive(Default)]
pub(super) struct Tasks<'p> {
    queue: VecDeque<Turn<'p>>,
    /// How many tasks are on our stack, above the main program.
    nesting: usize,
}

enum Turn<'p> {
    Aside(Task<'p>),
    /// At this nesting.
    OnOurStack(usize),
    /// The main program, in `finish_tasks`.
    Finishing,
}

struct Task<'p> {
    rest: &'p [Expr],
    scope: Scope<'p>,
    locks: Vec<i128>,
}

impl Tasks<'_> {
    pub(super) fn have_finished(&self) -> bool {
        self.queue.is_empty()
    }
}

impl<'p> Predictor<'p> {
    pub(super) fn start_task(&mut self, body: &Value<'p>) -> Flow<'p, ()> {
        let (&Value::Closure(_, body, ref scope), ..MOST_TASKS) = (body, self.tasks.queue.len()) else {
            return Err(Jump::GiveUp);
        };
        let rest = if body.op == Op::Block { &body.operands[..] } else { std::slice::from_ref(body) };
        self.tasks.queue.push_back(Turn::Aside(Task { rest, scope: scope.clone(), locks: Vec::new() }));
        Ok(())
    }

    pub(super) fn yield_now(&mut self) -> Flow<'p, ()> {
        self.tasks.queue.push_back(Turn::OnOurStack(self.tasks.nesting));
        loop {
            match self.tasks.queue.pop_front() {
                Some(Turn::Aside(task)) => self.resume(task)?,
                Some(Turn::Finishing) => self.tasks.queue.push_back(Turn::Finishing),
                Some(Turn::OnOurStack(nesting)) if nesting == self.tasks.nesting => return Ok(()),
                _ => return Err(Jump::GiveUp),
            }
        }
    }

    pub(super) fn finish_tasks(&mut self) -> Flow<'p, ()> {
        self.tasks.queue.push_back(Turn::Finishing);
        loop {
            match self.tasks.queue.pop_front() {
                Some(Turn::Aside(task)) => self.resume(task)?,
                Some(Turn::Finishing) if self.tasks.queue.is_empty() => return Ok(()),
                Some(Turn::Finishing) => self.tasks.queue.push_back(Turn::Finishing),
                _ => return Err(Jump::GiveUp),
            }
        }
    }

    /// Runs a task up to the next switch among the statements of its body, or to its end.
    fn resume(&mut self, mut task: Task<'p>) -> Flow<'p, ()> {
        let switch = task.rest.iter().position(|statement| statement.op == Op::Library("yield_now"));
        self.tasks.nesting += 1;
        let ending =
            self.block(&task.rest[..switch.unwrap_or(task.rest.len())], &mut task.scope, &mut task.locks);
        self.tasks.nesting -= 1;
        match (ending, switch) {
            (Ok(_), Some(at)) => {
                self.tasks.queue.push_back(Turn::Aside(Task { rest: &task.rest[at + 1..], ..task }))
            }
            (Ok(_) | Err(Jump::Return(_) | Jump::Throw(_)), _) => {
                task.locks.into_iter().rev().for_each(|number| self.note(number))
            }
            (Err(_), _) => return Err(Jump::GiveUp),
        }
        Ok(())
    }
}
