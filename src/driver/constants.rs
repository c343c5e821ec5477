//! The one evaluator of constants: array lengths, bitfield widths, tags and the arguments of attributes.
//!
//! ```text
//! def padded(n : word) = (n + 3) / 4 * 4
//! unboxed struct Frame is
//!   name : uint8[padded(5)]
//! def buffer : uint8[2 * sizeof(Frame)] = repeat(0)
//! ```
//!
//! A constant is compiled as a small program of its own, and run by `eval`, as an initialiser is. `2 * sizeof(Frame)`
//! needs `Frame`'s fields, so inference asks this evaluator for `padded(5)`, unless that is known already. The inference
//! that asks is halfway through its work, so the inner constant gets another; those are kept for reuse.
//!
//! The values are then stored in the program, and the stages that compile all of it just read them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use index_vec::{IndexVec, index_vec};
use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::{codes, pipeline};
use crate::arch::Machine;
use crate::base::activity;
use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::SourceMap;
use crate::hir::{self, AdtId, ConstantId};
use crate::infer::{ConstantEvaluator, Inference, TypedProgram};
use crate::lower::{ConstantLowering, LoweredConstant};
use crate::{eval, resolve};

/// Each constant that waits for another holds an inference of its own, whose tables are as large as the program.
const MOST_WAITING: usize = 64;

/// An inference that has found an error is thrown away. After so many, the other constants are left unknown.
const MOST_FAILED_INFERENCES: usize = 20;

/// Evaluates the program's constants, each within a budget of `steps`, and stores their values in it.
///
/// Gives the definitions that the values were computed from.
pub fn evaluate(
    program: &mut hir::Program,
    sources: &SourceMap,
    machine: &Machine,
    steps: u64,
    diagnostics: &mut Vec<Diagnostic>,
) -> FxHashSet<hir::DefId> {
    if program.constants.is_empty() {
        return FxHashSet::default();
    }
    let evaluator = Rc::new(Evaluator {
        program,
        sources,
        machine,
        has_mistakes: has_errors(diagnostics),
        steps: Cell::new(steps),
        states: RefCell::new(index_vec![EvaluationState::Unvisited; program.constants.len()]),
        waiting: RefCell::default(),
        idle: RefCell::default(),
        asked_while_starting: RefCell::default(),
        failed_inferences: Cell::new(0),
        errors: RefCell::default(),
        read: RefCell::default(),
    });
    let values = evaluator.evaluate_all();
    // The workers refer back to the evaluator.
    evaluator.retire_workers();
    let read = evaluator.read.take();
    diagnostics.extend(evaluator.errors.take());
    drop(evaluator);
    resolve::store_constants(program, &values, machine.word_size(), diagnostics);
    if let Some(unknown) = values.position(Option::is_none).filter(|_| !has_errors(diagnostics)) {
        let message = "this constant needs an instance or an exception whose own type has a computed length";
        diagnostics.push(Diagnostic::error(codes::CONSTANT_CYCLE, program.constants[unknown].span, message));
    }
    read
}

/// A mistake in what a constant uses is found here, and again when the whole program is inferred.
pub fn remove_repeated_errors(diagnostics: &mut Vec<Diagnostic>) {
    *diagnostics = diagnostics.drain(..).collect::<IndexSet<_>>().into_iter().collect();
}

struct Evaluator<'p> {
    program: &'p hir::Program,
    sources: &'p SourceMap,
    machine: &'p Machine,
    /// Function bodies may then have holes, so only arithmetic on literals and their names is evaluated.
    has_mistakes: bool,
    steps: Cell<u64>,
    states: RefCell<IndexVec<ConstantId, EvaluationState>>,
    /// The constants being evaluated, each of which needs the next.
    waiting: RefCell<Vec<ConstantId>>,
    idle: RefCell<Vec<Worker<'p>>>,
    /// Present while a worker starts, and so reads the types of traits, instances and exceptions: the constants that those lack.
    asked_while_starting: RefCell<Option<Vec<ConstantId>>>,
    failed_inferences: Cell<usize>,
    errors: RefCell<IndexSet<Diagnostic>>,
    /// The definitions that the workers which have been retired had inferred.
    read: RefCell<FxHashSet<hir::DefId>>,
}

#[derive(Clone, Copy)]
enum EvaluationState {
    Unvisited,
    Running,
    Done(Option<i128>),
}

/// What compiles one constant at a time.
struct Worker<'p> {
    typed: TypedProgram<'p>,
    lowering: ConstantLowering<'p>,
}

impl ConstantEvaluator for Evaluator<'_> {
    fn value(self: Rc<Self>, id: ConstantId) -> Option<i128> {
        let state = self.states.borrow()[id];
        if let EvaluationState::Done(value) = state {
            return value;
        }
        if let Some(asked) = &mut *self.asked_while_starting.borrow_mut() {
            asked.push(id);
            return None;
        }
        if let EvaluationState::Running = state {
            return self.report_cycle(id);
        }
        self.states.borrow_mut()[id] = EvaluationState::Running;
        self.waiting.borrow_mut().push(id);
        let value = stacker::maybe_grow(32 << 20, 128 << 20, || self.compute(id));
        self.waiting.borrow_mut().pop();
        self.states.borrow_mut()[id] = EvaluationState::Done(value);
        value
    }

    fn declaration(self: Rc<Self>, id: AdtId) -> Option<hir::Adt> {
        let (program, word_size) = (self.program, self.machine.word_size());
        resolve::declaration_with_constants(program, &program.adts[id], word_size, |id| {
            self.clone().value(id)
        })
    }
}

impl<'p> Evaluator<'p> {
    fn evaluate_all(self: &Rc<Self>) -> IndexVec<ConstantId, Option<i128>> {
        // Every worker needs the lengths in instances and exceptions. Those come first, from workers that do without them.
        let (worker, lacking) = self.start_worker();
        self.idle.borrow_mut().push(worker);
        if !lacking.is_empty() {
            lacking.into_iter().for_each(|id| _ = self.clone().value(id));
            self.retire_workers();
        }
        // In the order of the source, a constant seldom has to wait for another.
        let mut order = Vec::from_iter(self.program.constants.indices());
        order.sort_by_key(|&id| self.program.constants[id].definition);
        order.into_iter().for_each(|id| _ = self.clone().value(id));
        self.program.constants.indices().map(|id| self.clone().value(id)).collect()
    }

    fn retire_workers(&self) {
        for worker in self.idle.take() {
            self.read.borrow_mut().extend(worker.typed.inferred_definitions());
        }
    }

    fn start_worker(self: &Rc<Self>) -> (Worker<'p>, Vec<ConstantId>) {
        self.asked_while_starting.replace(Some(Vec::new()));
        let mut typed =
            Inference::start(self.program, self.sources, self.machine.word_size(), Some(self.clone()));
        // Any code may need this type, so the lengths in its fields can't wait until some code does.
        typed.member_types(self.program.known.exception, &[]);
        let lowering = ConstantLowering::new(self.program, self.sources, self.machine);
        (Worker { typed, lowering }, self.asked_while_starting.take().unwrap_or_default())
    }

    fn compute(self: &Rc<Self>, id: ConstantId) -> Option<i128> {
        let constant = &self.program.constants[id];
        let _subject = activity::work_on(self.name(id));
        if self.failed_inferences.get() >= MOST_FAILED_INFERENCES {
            return None;
        }
        if self.waiting.borrow().len() > MOST_WAITING {
            let message = format!("more than {MOST_WAITING} constants would wait for one another here");
            let error = Diagnostic::error(codes::CONSTANT_LIMIT, constant.span, message);
            self.errors
                .borrow_mut()
                .insert(error.help("define each type before the constants that measure it"));
            self.failed_inferences.set(MOST_FAILED_INFERENCES);
            return None;
        }
        let idle = self.idle.borrow_mut().pop();
        let mut worker = idle.unwrap_or_else(|| self.start_worker().0);
        let lowered = worker.lowering.lower(&mut worker.typed, constant, !self.has_mistakes);
        let mut found = std::mem::take(&mut worker.typed.diagnostics);
        // Inference reports a mistake once, so this worker would take the same definition for sound next time.
        let is_spoilt = has_errors(&found);
        let value =
            lowered.filter(|_| !is_spoilt).and_then(|lowered| self.run(lowered, &mut worker, &mut found));
        self.errors.borrow_mut().extend(found.into_iter().filter(Diagnostic::is_error));
        if is_spoilt {
            self.failed_inferences.update(|count| count + 1);
        } else {
            self.idle.borrow_mut().push(worker);
        }
        value
    }

    fn run(
        &self,
        lowered: LoweredConstant,
        worker: &mut Worker,
        found: &mut Vec<Diagnostic>,
    ) -> Option<i128> {
        let (mut program, result) = match lowered {
            LoweredConstant::Value(value) => return Some(value),
            LoweredConstant::Program(program, result) => (program, result),
        };
        let layouts = pipeline::prepare_to_run(&mut program, self.machine, self.sources, found)?;
        let mut steps = self.steps.get();
        let values = eval::evaluate_constant(&program, &layouts, result, &mut steps, self.sources, found);
        self.steps.set(steps);
        let values = values?;
        worker.lowering.remember(&values);
        Some(values[&result])
    }

    fn report_cycle(&self, id: ConstantId) -> Option<i128> {
        let message = format!("the constant `{}` depends on itself", self.name(id));
        let mut error = Diagnostic::error(codes::CONSTANT_CYCLE, self.program.constants[id].span, message)
            .note("it needs the types of all that it mentions, and one of those types needs its value");
        for &other in self.waiting.borrow().iter().skip_while(|&&other| other != id).skip(1) {
            error = error.label(self.program.constants[other].span, "part of the cycle");
        }
        self.errors.borrow_mut().insert(error);
        None
    }

    fn name(&self, id: ConstantId) -> &'p str {
        self.program.definitions[self.program.constants[id].definition].name.as_str()
    }
}
