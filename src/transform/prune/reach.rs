//! Reachability, block by block.
//!
//! Some code can run only if some other code or data exists: the case for a closure only if one is made, a destructor
//! only if something is allocated. It waits until that `Fact` is known, which may be never.

use crate::analysis::known::{environment, is_object};
use crate::analysis::locals::operand_local;
use crate::analysis::memory::{BodyModel, PlaceStep};
use crate::base::source::Span;
use crate::mir::*;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// Each item, in the order found, with the item and the place that first reached it.
pub type ReachedItems = IndexMap<Item, Option<(Item, Span)>, FxBuildHasher>;

#[derive(Default)]
pub struct Reachability {
    pub items: ReachedItems,
    pub blocks: FxHashSet<(FunctionId, BlockId)>,
    facts: FxHashSet<Fact>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fact {
    /// On the heap, on the stack, or with one owner in the image.
    SomethingIsCounted,
    HeapIsUsed,
    /// The function that a `@prepares` names is used.
    Prepared(LangItem),
    Closure(ClosureId),
    Implementation(ImplementationId),
    /// The function's first argument may be this constant; with `None`, anything.
    FirstArgument(FunctionId, Option<i128>),
}

#[derive(Clone, Copy)]
enum Task {
    Item(Item, Option<(Item, Span)>),
    Block(FunctionId, BlockId),
    Learn(Fact),
}

impl Reachability {
    pub fn of(program: &Program, data: &StaticData) -> Reachability {
        let mut implementations: FxHashMap<Ty, Vec<ImplementationId>> = FxHashMap::default();
        for (id, implementation) in program.implementations.iter_enumerated() {
            implementations.entry(implementation.target).or_default().push(id);
        }
        let mut search = ReachabilitySearch {
            program,
            data,
            implementations,
            reach: Reachability::default(),
            objects: FxHashSet::default(),
            pending: VecDeque::new(),
            waiting: FxHashMap::default(),
        };
        program.roots.iter().for_each(|&root| search.expose(root, None));
        while let Some(task) = search.pending.pop_front() {
            search.perform(task);
        }
        search.reach
    }

    pub fn knows(&self, fact: Fact) -> bool {
        self.facts.contains(&fact)
    }

    /// Whether the `Switch` that ends the block can see this value.
    pub fn allows_case(&self, program: &Program, id: FunctionId, block: BlockId, value: i128) -> bool {
        let conditions = case_conditions(program, id, block, value);
        conditions.is_empty() || conditions.into_iter().any(|fact| self.knows(fact))
    }
}

/// If the block ends by testing a `Release`, where it goes when the object has died and when it lives.
pub fn release_test(block: &Block) -> Option<(BlockId, BlockId)> {
    let TerminatorKind::If { condition, then, otherwise } = &block.terminator.kind else { return None };
    let StatementKind::Assign(place, Rvalue::Release(..)) = &block.statements.last()?.kind else {
        return None;
    };
    (place.as_local() == Some(operand_local(condition)?)).then_some((*then, *otherwise))
}

pub fn is_counting_call(program: &Program, block: &Block) -> bool {
    matches!(block.terminator.kind, TerminatorKind::Call { callee: Callee::Function(callee), .. }
        if program.functions[callee].attributes.only_counts)
}

/// The facts of which one must hold for the `Switch` that ends the block to see this value; none if it always can.
fn case_conditions(program: &Program, id: FunctionId, block: BlockId, value: i128) -> Vec<Fact> {
    let function = &program.functions[id];
    let contents = &function.blocks[block];
    let TerminatorKind::Switch { value: Operand::Copy(place), .. } = &contents.terminator.kind else {
        return Vec::new();
    };
    let is_first_argument = function.parameter_count > 0 && place.as_local() == Some(Local::new(1));
    if is_first_argument && block == Function::ENTRY && contents.statements.is_empty() {
        return vec![Fact::FirstArgument(id, Some(value)), Fact::FirstArgument(id, None)];
    }
    let last = BodyModel { program, function }.place(place).steps().last();
    let Some(PlaceStep { whole, projection: Projection::Field { field, .. }, .. }) = last else {
        return Vec::new();
    };
    match (program.types.adt(whole).map(|adt| adt.kind), field) {
        (Some(AdtKind::Environment), 0) => vec![Fact::Closure(ClosureId::new(value as usize))],
        (Some(AdtKind::Object), 1) => vec![Fact::Implementation(ImplementationId::new(value as usize))],
        _ => Vec::new(),
    }
}

struct ReachabilitySearch<'a> {
    program: &'a Program,
    data: &'a StaticData,
    /// By their targets.
    implementations: FxHashMap<Ty, Vec<ImplementationId>>,
    reach: Reachability,
    objects: FxHashSet<StaticObjectId>,
    pending: VecDeque<Task>,
    waiting: FxHashMap<Fact, Vec<Task>>,
}

impl ReachabilitySearch<'_> {
    fn perform(&mut self, task: Task) {
        match task {
            Task::Item(item, _) if self.reach.items.contains_key(&item) => {}
            Task::Item(item, by) => {
                self.reach.items.insert(item, by);
                match item {
                    Item::Function(id) if self.program.functions[id].is_external() => {}
                    Item::Function(id) => {
                        self.pending.push_back(Task::Block(id, Function::ENTRY));
                        let item = self.program.functions[id].attributes.lang;
                        self.pending.extend(item.map(|item| Task::Learn(Fact::Prepared(item))));
                    }
                    Item::Global(id) => self.global(id),
                }
            }
            Task::Block(id, block) => {
                if self.reach.blocks.insert((id, block)) {
                    self.block(id, block);
                }
            }
            Task::Learn(fact) => self.learn(fact),
        }
    }

    fn learn(&mut self, fact: Fact) {
        if self.reach.facts.insert(fact) {
            self.pending.extend(self.waiting.remove(&fact).into_iter().flatten());
        }
    }

    fn once(&mut self, fact: Fact, task: Task) {
        if self.reach.knows(fact) {
            self.pending.push_back(task)
        } else {
            self.waiting.entry(fact).or_default().push(task)
        }
    }

    /// Reaches an item in such a way that anything may call it.
    fn expose(&mut self, item: Item, by: Option<(Item, Span)>) {
        self.pending.push_back(Task::Item(item, by));
        if let Item::Function(id) = item {
            self.learn(Fact::FirstArgument(id, None));
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn block(&mut self, id: FunctionId, block: BlockId) {
        let program = self.program;
        let function = &program.functions[id];
        let contents = &function.blocks[block];
        for statement in &contents.statements {
            let by = Some((Item::Function(id), statement.span));
            statement.parts(&mut |part| self.part(part, by));
            match &statement.kind {
                StatementKind::Assign(_, Rvalue::Allocate { storage, .. }) => {
                    self.learn(Fact::SomethingIsCounted);
                    if *storage == Storage::Heap {
                        self.learn(Fact::HeapIsUsed);
                        program
                            .runtime
                            .allocate
                            .into_iter()
                            .for_each(|id| self.expose(Item::Function(id), by));
                    }
                }
                StatementKind::Assign(place, Rvalue::Aggregate { fields, .. }) => {
                    let ty = program.place_type(function, place);
                    let index =
                        |field: usize| fields[field].as_int().expect("the index is a constant") as usize;
                    if is_object(&program.types, ty) {
                        self.learn(Fact::Implementation(ImplementationId::new(index(1))));
                    } else if program.types.adt(ty).is_some_and(|adt| adt.kind == AdtKind::Environment) {
                        self.learn(Fact::Closure(ClosureId::new(index(0))));
                    }
                }
                StatementKind::Free(_) => {
                    if let Some(free) = program.runtime.free {
                        self.once(Fact::HeapIsUsed, Task::Item(Item::Function(free), by));
                        self.once(Fact::HeapIsUsed, Task::Learn(Fact::FirstArgument(free, None)));
                    }
                }
                StatementKind::Assign(
                    _,
                    Rvalue::Use(..)
                    | Rvalue::Unary(..)
                    | Rvalue::Binary(..)
                    | Rvalue::Convert(..)
                    | Rvalue::Transmute(..)
                    | Rvalue::Array(..)
                    | Rvalue::Repeat(..)
                    | Rvalue::Tag(..)
                    | Rvalue::Length(..)
                    | Rvalue::Borrow { .. }
                    | Rvalue::Slice { .. }
                    | Rvalue::SliceAt(..)
                    | Rvalue::Overlay { .. }
                    | Rvalue::Address(..)
                    | Rvalue::LoadBytes(..)
                    | Rvalue::StoreBytes(..)
                    | Rvalue::ReadRegister(..)
                    | Rvalue::Atomic { .. }
                    | Rvalue::IsNull(..)
                    | Rvalue::Measure(..)
                    | Rvalue::Duplicate(..)
                    | Rvalue::Closure(..)
                    | Rvalue::Object(..)
                    | Rvalue::Caught
                    | Rvalue::Release(..)
                    | Rvalue::LinkDead { .. }
                    | Rvalue::NextDead(..),
                )
                | StatementKind::WriteRegister(..)
                | StatementKind::Asm { .. }
                | StatementKind::Fence(..)
                | StatementKind::Drop(..)
                | StatementKind::Forget(..)
                | StatementKind::Retain(..) => {}
            }
        }

        let terminator = &contents.terminator;
        let by = Some((Item::Function(id), terminator.span));
        terminator.parts(&mut |part| self.part(part, by));
        if let Some((dies, lives)) = release_test(contents) {
            self.once(Fact::SomethingIsCounted, Task::Block(id, dies));
            return self.pending.push_back(Task::Block(id, lives));
        }
        match &terminator.kind {
            TerminatorKind::Switch { cases, otherwise, .. } => {
                for &(value, next) in cases {
                    let conditions = case_conditions(program, id, block, value);
                    if conditions.is_empty() {
                        self.pending.push_back(Task::Block(id, next));
                    }
                    conditions.into_iter().for_each(|fact| self.once(fact, Task::Block(id, next)));
                }
                return self.pending.push_back(Task::Block(id, *otherwise));
            }
            TerminatorKind::Call { callee: Callee::Function(callee), arguments, .. } => {
                self.learn(Fact::FirstArgument(*callee, arguments.first().and_then(Operand::as_int)));
                let task = Task::Item(Item::Function(*callee), by);
                if is_counting_call(program, contents) {
                    self.once(Fact::SomethingIsCounted, task);
                } else if let Some(item) = program.functions[*callee].attributes.prepares {
                    self.once(Fact::Prepared(item), task);
                } else {
                    self.pending.push_back(task);
                }
            }
            TerminatorKind::Goto(..)
            | TerminatorKind::If { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Call { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => {}
        }
        terminator.successors(&mut |&next| self.pending.push_back(Task::Block(id, next)));
    }

    fn part(&mut self, part: Part, by: Option<(Item, Span)>) {
        match part {
            Part::Operand(Operand::Constant(constant)) => self.constant(constant, by),
            Part::Operand(Operand::Copy(place))
            | Part::Inspected(place)
            | Part::Borrowed(place)
            | Part::Assigned(place) => {
                if let Root::Global(global) = place.root {
                    self.expose(Item::Global(global), by);
                }
            }
            Part::Operand(Operand::Move(_)) | Part::Output(_) | Part::Ended(_) => {}
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn constant(&mut self, constant: &Constant, by: Option<(Item, Span)>) {
        match &constant.value {
            Value::Address(item) => self.expose(*item, by),
            Value::Closure(id) => self.learn(Fact::Closure(*id)),
            Value::Boxed { fields, .. } => fields.iter().for_each(|field| self.constant(field, by)),
            Value::Int(_)
            | Value::Float(_)
            | Value::Zero
            | Value::Undefined
            | Value::String(_)
            | Value::Bytes(_) => {}
        }
    }

    fn global(&mut self, id: GlobalId) {
        let by = Some((Item::Global(id), self.program.globals[id].span));
        let data = self.data;
        let mut pending: Vec<&Bytes> = data.globals.get(id).into_iter().flatten().collect();
        while let Some(bytes) = pending.pop() {
            for relocation in &bytes.relocations {
                match relocation.target {
                    RelocationTarget::Item(item) => self.expose(item, by),
                    RelocationTarget::Object(object) if self.objects.insert(object) => {
                        self.object(&data.objects[object]);
                        pending.push(&data.objects[object].bytes);
                    }
                    RelocationTarget::Object(_) => {}
                }
            }
        }
    }

    fn object(&mut self, object: &StaticObject) {
        if object.can_die {
            self.learn(Fact::SomethingIsCounted);
        }
        for id in self.implementations.remove(&object.reference).into_iter().flatten() {
            self.learn(Fact::Implementation(id));
        }
        if environment(&self.program.types, object.reference).is_some() {
            // Every target is little-endian, and an index fits in four bytes.
            let byte = |at: usize| object.bytes.prefix.get(object.header as usize + at).copied().unwrap_or(0);
            self.learn(Fact::Closure(ClosureId::from_raw(u32::from_le_bytes(std::array::from_fn(byte)))));
        }
    }
}
