//! How the values of a loop change from one turn to the next.

use super::ir::*;
use super::loops::{Loop, LoopTest};
use inkwell::IntPredicate::{self, *};
use rustc_hash::{FxHashMap, FxHashSet};

/// What each turn adds to a value, modulo its width.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stride {
    Known(i64),
    /// The same each time.
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Progress {
    pub step: Stride,
    /// It holds only if some narrower value, which this is an extension of, does not wrap.
    pub is_extended: bool,
}

const STILL: Progress = Progress { step: Stride::Known(0), is_extended: false };

/// A test in the form `moving PREDICATE limit`, which is true while the loop goes on.
#[derive(Clone, Copy)]
pub struct Comparison<'ctx> {
    pub moving: Value<'ctx>,
    pub progress: Progress,
    pub predicate: IntPredicate,
    pub limit: Value<'ctx>,
    /// What is compared is `moving` shifted right by this, as the index into a bitmap is.
    pub shift: u64,
}

/// The values of a loop whose first value and step can be computed before it.
pub struct Progressions<'a, 'ctx> {
    pub within: &'a Loop<'ctx>,
    known: FxHashMap<Value<'ctx>, Progress>,
    loading: FxHashSet<Value<'ctx>>,
    steady_conditions: FxHashSet<Value<'ctx>>,
    /// The classes of all that the loop writes; `None` if it may write anything.
    written: Option<Vec<Vec<Value<'ctx>>>>,
}

impl<'a, 'ctx> Progressions<'a, 'ctx> {
    pub fn new(within: &'a Loop<'ctx>) -> Self {
        let written = within.instructions().filter(|&instruction| may_write(instruction)).map(|writer| {
            let is_ordinary = match writer.opcode() {
                Some(LLVMStore) => writer.is_ordinary_access(),
                _ => writer.intrinsic().is_some(),
            };
            Some(writer.classes().collect::<Vec<_>>()).filter(|classes| is_ordinary && !classes.is_empty())
        });
        Progressions {
            within,
            known: FxHashMap::default(),
            loading: FxHashSet::default(),
            steady_conditions: FxHashSet::default(),
            written: written.collect(),
        }
    }

    /// Learns of a block, after those before it. It is `certain` if the first turn can't fail to get there.
    pub fn study(&mut self, block: Block<'ctx>, certain: bool) {
        for instruction in block.instructions() {
            let is_steady = match instruction.opcode() {
                Some(LLVMICmp) => instruction.operands().all(|operand| self.of(operand).is_some()),
                Some(LLVMAnd | LLVMOr | LLVMSelect) if instruction.width() == Some(1) => {
                    instruction.operands().any(|part| part.constant().is_none() && self.depends_on_turn(part))
                }
                _ => false,
            };
            self.steady_conditions.extend(is_steady.then_some(instruction));
            if let Some(progress) = self.derive(instruction, certain) {
                self.known.insert(instruction, progress);
                if instruction.opcode() == Some(LLVMLoad)
                    || instruction.operands().any(|it| self.needs_load(it))
                {
                    self.loading.insert(instruction);
                }
            }
        }
    }

    pub fn of(&self, value: Value<'ctx>) -> Option<Progress> {
        if self.within.computes(value) { self.known.get(&value).copied() } else { Some(STILL) }
    }

    pub fn is_still(&self, value: Value<'ctx>) -> bool {
        self.of(value) == Some(STILL)
    }

    /// Whether computing a value before the loop would read memory.
    pub fn needs_load(&self, value: Value<'ctx>) -> bool {
        self.loading.contains(&value)
    }

    /// Whether a condition, or some part of it, is decided by which turn it is and by nothing else.
    pub fn depends_on_turn(&self, condition: Value<'ctx>) -> bool {
        self.steady_conditions.contains(&condition) || self.of(condition).is_some()
    }

    /// A test as a comparison that is true while the loop goes on. If one side is still, that is the last.
    pub fn sides(&self, test: LoopTest<'ctx>) -> Option<(Value<'ctx>, IntPredicate, Value<'ctx>)> {
        let condition = test.condition();
        let predicate = if test.stays { condition.predicate()? } else { opposite(condition.predicate()?) };
        let (left, right) = (condition.operand(0), condition.operand(1));
        Some(if self.is_still(right) { (left, predicate, right) } else { (right, mirrored(predicate), left) })
    }

    pub fn comparison(&self, test: LoopTest<'ctx>) -> Option<Comparison<'ctx>> {
        let (mut moving, predicate, limit) = self.sides(test)?;
        let mut shift = 0;
        if predicate == ULT && self.within.computes(moving) && moving.opcode() == Some(LLVMLShr) {
            let width = i64::from(moving.width()?);
            shift = moving.operand(1).constant().filter(|count| (1..width).contains(count))? as u64;
            moving = moving.operand(0);
        }
        let progress = self.of(moving).filter(|&progress| progress != STILL && self.is_still(limit))?;
        Some(Comparison { moving, progress, predicate, limit, shift })
    }

    /// The value that is added to a variable of the loop on each turn.
    pub fn increment(&self, phi: Value<'ctx>) -> Option<Value<'ctx>> {
        self.own_increment(phi).or_else(|| self.borrowed_increment(phi))
    }

    /// That of a variable which follows another, one turn behind. LLVM makes such a pair of `while at + 4 <= end`.
    fn borrowed_increment(&self, phi: Value<'ctx>) -> Option<Value<'ctx>> {
        let leader = phi.incoming_from(self.within.latch());
        if leader.opcode() != Some(LLVMPHI) || leader.block() != Some(self.within.header()) {
            return None;
        }
        let increment = self.own_increment(leader)?;
        let [behind, ahead] = [phi, leader].map(|it| it.incoming_from(self.within.preheader));
        let is_one_turn = match (behind.constant(), ahead.constant()) {
            (Some(behind), Some(ahead)) => increment.constant() == Some(ahead.wrapping_sub(behind)),
            _ => ahead.opcode() == Some(LLVMAdd) && ahead.operands().eq([behind, increment]),
        };
        is_one_turn.then_some(increment)
    }

    fn own_increment(&self, phi: Value<'ctx>) -> Option<Value<'ctx>> {
        let next = phi.incoming_from(self.within.latch());
        let operands: Vec<_> =
            next.opcode().filter(|&it| it == LLVMAdd).map(|_| next.operands().collect())?;
        let own = operands.iter().position(|&operand| operand == phi)?;
        Some(operands[1 - own]).filter(|&increment| !self.within.computes(increment))
    }

    fn derive(&self, instruction: Value<'ctx>, certain: bool) -> Option<Progress> {
        let opcode = instruction.opcode()?;
        let are_operands_still = instruction.operands().all(|operand| self.is_still(operand));
        match opcode {
            LLVMLoad => {
                return (certain && are_operands_still && self.is_unchanged(instruction)).then_some(STILL);
            }
            LLVMAdd | LLVMSub | LLVMMul | LLVMShl | LLVMLShr | LLVMAShr | LLVMAnd | LLVMOr | LLVMXor
            | LLVMTrunc | LLVMZExt | LLVMSExt | LLVMICmp | LLVMSelect | LLVMGetElementPtr
                if are_operands_still =>
            {
                return Some(STILL);
            }
            _ => {}
        }
        let width = instruction.width().filter(|width| (8..=64).contains(width))?;
        let step_of = |index| Some(self.of(instruction.operand(index))?.step);
        let size_of = |factor: Value| factor.constant().map_or(Stride::Unknown, Stride::Known);
        let step = match opcode {
            LLVMPHI if instruction.block() == Some(self.within.header()) => {
                return Some(Progress { step: size_of(self.increment(instruction)?), is_extended: false });
            }
            LLVMAdd => step_of(0)?.with(step_of(1)?, i64::wrapping_add),
            LLVMOr if instruction.is_disjoint() => step_of(0)?.with(step_of(1)?, i64::wrapping_add),
            LLVMSub => step_of(0)?.with(step_of(1)?, i64::wrapping_sub),
            LLVMXor if instruction.operand(1).constant() == Some(-1) => {
                Stride::Known(0).with(step_of(0)?, i64::wrapping_sub)
            }
            LLVMMul => {
                let still = (0..2).find(|&index| self.is_still(instruction.operand(index)))?;
                step_of(1 - still)?.with(size_of(instruction.operand(still)), i64::wrapping_mul)
            }
            LLVMShl => {
                let count = instruction.operand(1).constant().filter(|count| (0..64).contains(count))?;
                step_of(0)?.with(Stride::Known(1 << count), i64::wrapping_mul)
            }
            LLVMTrunc | LLVMZExt | LLVMSExt => step_of(0)?,
            _ => return None,
        };
        let step = step.with(Stride::Known(64 - i64::from(width)), |step, spare| step << spare >> spare);
        let is_extended = matches!(opcode, LLVMZExt | LLVMSExt)
            || instruction.operands().any(|operand| self.of(operand).is_some_and(|it| it.is_extended));
        // Steps that cancel are left to LLVM, so that only what has still operands is still.
        (step != Stride::Known(0)).then_some(Progress { step, is_extended })
    }

    fn is_unchanged(&self, load: Value<'ctx>) -> bool {
        let read: Vec<_> = load.classes().collect();
        let is_apart = |written: &Vec<Value>| {
            !read.is_empty() && !read.contains(&written[0]) && !written.contains(&read[0])
        };
        load.is_ordinary_access() && self.written.as_ref().is_some_and(|written| written.iter().all(is_apart))
    }
}

impl Stride {
    fn with(self, other: Stride, operator: fn(i64, i64) -> i64) -> Stride {
        match (self, other) {
            (Stride::Known(left), Stride::Known(right)) => Stride::Known(operator(left, right)),
            _ => Stride::Unknown,
        }
    }
}

/// Whether it may change memory, order it, or never finish.
fn may_write(instruction: Value) -> bool {
    const PURE_INTRINSICS: &[&str] = &[
        "abs",
        "assume",
        "bitreverse",
        "bswap",
        "ctlz",
        "ctpop",
        "cttz",
        "fabs",
        "fptosi",
        "fptoui",
        "fshl",
        "fshr",
        "sadd",
        "scmp",
        "smax",
        "smin",
        "smul",
        "ssub",
        "uadd",
        "ucmp",
        "umax",
        "umin",
        "umul",
        "usub",
    ];
    match instruction.opcode() {
        Some(LLVMCall) => {
            let family = instruction.intrinsic().and_then(|name| name.split(|&byte| byte == b'.').nth(1));
            !PURE_INTRINSICS.iter().any(|pure| Some(pure.as_bytes()) == family)
        }
        Some(LLVMLoad) => !instruction.is_ordinary_access(),
        Some(LLVMStore | LLVMFence | LLVMAtomicRMW | LLVMAtomicCmpXchg) => true,
        _ => false,
    }
}

fn opposite(predicate: IntPredicate) -> IntPredicate {
    counterpart(predicate, &[[EQ, NE], [ULT, UGE], [ULE, UGT], [SLT, SGE], [SLE, SGT]])
}

fn mirrored(predicate: IntPredicate) -> IntPredicate {
    counterpart(predicate, &[[ULT, UGT], [ULE, UGE], [SLT, SGT], [SLE, SGE]])
}

fn counterpart(predicate: IntPredicate, pairs: &[[IntPredicate; 2]]) -> IntPredicate {
    let pair = pairs.iter().find(|pair| pair.contains(&predicate));
    pair.map_or(predicate, |pair| pair[usize::from(pair[0] == predicate)])
}
