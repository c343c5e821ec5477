//! The reference interpreter, an oracle for tests: runs a whole program's high MIR just as lowering left it.
//!
//! It shares nothing with `check`, `transform` or `codegen`. Values are trees, not bytes, and ownership, exceptions and
//! dynamic calls are carried out as `mir/body.rs` describes them, so that a fault in a later stage shows as a
//! difference. Every access is checked: see `Violation`.

mod compute;
mod control;
mod encoding;
mod exceptions;
mod ownership;
mod places;
mod platform;
mod registers;
mod store;
mod typing;
mod views;

use crate::base::source::{SourceMap, Span};
use crate::layout::Layouts;
use crate::mir::{Callee, Constant, FunctionId, GlobalId, Local, Program, SourceFlags, TerminatorKind};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;
use std::fmt;
use store::{CellId, Store, StoredValue};
use views::ViewEnding;

/// How many blocks each run of `interpret_each_call` may take, so that an endless one doesn't hold up the others.
const MOST_BLOCKS_OF_A_CALL: u64 = 20_000;

/// What a program did.
pub struct ReferenceRun {
    pub output: Vec<u8>,
    pub errors: Vec<u8>,
    pub end: Result<u8, (Violation, Span)>,
}

/// Why a run has no exit status. In a safe program that the compiler accepts, all but the last are faults of the compiler.
#[derive(Debug)]
pub enum Violation {
    /// A view that was made on this line is used.
    Dangling(ViewEnding, u32),
    UseAfterFree,
    DoubleFree,
    /// So many objects outlive `main` that no global reaches, one of them of this type. A cycle does that too.
    Leak(usize, String),
    Undefined,
    OutOfBounds,
    DivisionByZero,
    Unreachable,
    /// A write to a location of this type.
    Immutable(String),
    /// A location of the first type is seen at the second.
    TwoTypes(String, String),
    /// The program does what only a real machine can.
    Unsupported(&'static str),
}

/// Why evaluation doesn't go on to the next statement.
enum Interruption {
    Exit(u8),
    Violation(Violation),
}

type StepResult<T = ()> = Result<T, Interruption>;

struct Interpreter<'a> {
    program: &'a Program,
    layouts: &'a Layouts,
    sources: &'a SourceMap,
    store: Store,
    globals: IndexVec<GlobalId, Option<CellId>>,
    constants: FxHashMap<Constant, StoredValue>,
    /// Whether initialisers are running, whose objects become static data.
    is_initialising: bool,
    depth: usize,
    blocks_left: u64,
    /// Counts the views that have been made.
    clock: u64,
    /// Those of the statement that is running.
    span: Span,
    flags: SourceFlags,
    /// Whether `exists` hides a phantom type anywhere in the program.
    has_hidden_phantoms: bool,
    output: Vec<u8>,
    errors: Vec<u8>,
}

/// Runs the initialisers and then `main`. The program was lowered for `Purpose::Interpret`, and its `Measure`s folded.
pub fn interpret(
    program: &Program,
    layouts: &Layouts,
    sources: &SourceMap,
    main: FunctionId,
) -> ReferenceRun {
    let interpreter = Interpreter::new(program, layouts, sources, main, has_hidden_phantoms(program));
    interpreter.run_to_end(|this| {
        this.initialise_globals(|it| !sources.is_library(it)).and_then(|()| this.run_main(main))
    })
}

/// Runs each function that `main` calls as a program of its own.
///
/// The globals of that function's file are initialised first, and the others when they are needed.
pub fn interpret_each_call(
    program: &Program,
    layouts: &Layouts,
    sources: &SourceMap,
    main: FunctionId,
) -> Vec<ReferenceRun> {
    let (has_hidden_phantoms, mut runs) = (has_hidden_phantoms(program), Vec::new());
    for block in &program.functions[main].blocks {
        if let TerminatorKind::Call { callee: Callee::Function(start), .. } = block.terminator.kind {
            let mut interpreter = Interpreter::new(program, layouts, sources, start, has_hidden_phantoms);
            interpreter.blocks_left = MOST_BLOCKS_OF_A_CALL;
            let is_own = |global: Span| global.file == program.functions[start].span.file;
            let run =
                |this: &mut Interpreter| this.initialise_globals(is_own).and_then(|()| this.run_main(start));
            runs.push(interpreter.run_to_end(run));
        }
    }
    runs
}

fn has_hidden_phantoms(program: &Program) -> bool {
    let blocks = program.functions.iter().flat_map(|function| &function.blocks);
    blocks.flat_map(|block| &block.statements).any(|it| it.flags.hides_phantom)
}

impl<'a> Interpreter<'a> {
    fn new(
        program: &'a Program,
        layouts: &'a Layouts,
        sources: &'a SourceMap,
        start: FunctionId,
        has_hidden_phantoms: bool,
    ) -> Self {
        Interpreter {
            program,
            layouts,
            sources,
            store: Store::default(),
            globals: index_vec![None; program.globals.len()],
            constants: FxHashMap::default(),
            is_initialising: false,
            depth: 0,
            blocks_left: u64::MAX,
            clock: 0,
            span: program.functions[start].span,
            flags: SourceFlags::default(),
            has_hidden_phantoms,
            output: Vec::new(),
            errors: Vec::new(),
        }
    }

    fn run_to_end(mut self, work: impl FnOnce(&mut Self) -> StepResult<u8>) -> ReferenceRun {
        let end = match work(&mut self) {
            Ok(status) | Err(Interruption::Exit(status)) => Ok(status),
            Err(Interruption::Violation(violation)) => Err((violation, self.span)),
        };
        ReferenceRun { output: self.output, errors: self.errors, end }
    }

    /// The library's globals wait until they are needed: most serve the allocator, which never runs.
    fn initialise_globals(&mut self, is_wanted: impl Fn(Span) -> bool) -> StepResult {
        let program = self.program;
        self.initialising(|this| {
            let mut order = program.initialisation_order.iter();
            order.try_for_each(|&global| match is_wanted(program.globals[global].span) {
                true => this.global(global).map(drop),
                false => Ok(()),
            })
        })
    }

    fn run_main(&mut self, main: FunctionId) -> StepResult<u8> {
        let program = self.program;
        let no_arguments = |parameter: Local| {
            let ty = program.functions[main].locals[parameter].ty;
            StoredValue::Counted(self.store.add_static(ty, StoredValue::array(Vec::new())))
        };
        let arguments = program.functions[main].parameters().map(no_arguments).collect();
        let result = self.call_at_boundary(main, arguments)?;
        self.span = program.functions[main].span;
        self.check_for_leaks()?;
        Ok(if let StoredValue::Scalar(status) = result { status as u8 } else { 0 })
    }

    /// The cell of a global, whose initialiser has run.
    fn global(&mut self, id: GlobalId) -> StepResult<CellId> {
        if let Some(cell) = self.globals[id] {
            return Ok(cell);
        }
        let global = &self.program.globals[id];
        let initialiser = global.initialiser.ok_or(Violation::Unsupported("an external symbol"))?;
        let cell = self.store.add_variable(global.ty, None);
        self.globals[id] = Some(cell);
        self.initialising(|this| {
            this.store.get_mut(cell)?.value = this.call_at_boundary(initialiser, Vec::new())?;
            this.see(cell, this.program.locations.globals[&id])
        })?;
        Ok(cell)
    }

    fn initialising(&mut self, work: impl FnOnce(&mut Self) -> StepResult) -> StepResult {
        if std::mem::replace(&mut self.is_initialising, true) {
            return work(self);
        }
        let earlier = self.reached_by_globals()?;
        work(self)?;
        self.is_initialising = false;
        for &cell in self.reached_by_globals()?.difference(&earlier) {
            self.store.make_static(cell, &self.program.types)?;
        }
        Ok(())
    }
}

impl From<Violation> for Interruption {
    fn from(violation: Violation) -> Interruption {
        Interruption::Violation(violation)
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Violation::Dangling(ending, line) => write!(out, "dangling view, made on line {line}: {ending}"),
            Violation::UseAfterFree => write!(out, "use after free"),
            Violation::DoubleFree => write!(out, "double free"),
            Violation::Leak(count, ty) => write!(out, "leak: {count} objects, such as a `{ty}`"),
            Violation::Undefined => write!(out, "use of a location that holds no value"),
            Violation::OutOfBounds => write!(out, "access out of bounds"),
            Violation::DivisionByZero => write!(out, "unchecked division by zero"),
            Violation::Unreachable => write!(out, "unreachable code was reached"),
            Violation::Immutable(ty) => write!(out, "write to an immutable location: `{ty}`"),
            Violation::TwoTypes(own, seen) => write!(out, "one location at two types: `{own}` and `{seen}`"),
            Violation::Unsupported(what) => write!(out, "can't be interpreted: {what}"),
        }
    }
}
