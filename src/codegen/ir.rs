//! Handles on LLVM's values and blocks, for reading and editing instructions of any kind.
//!
//! SAFETY: a handle is made only from a live value or block, and none is kept of the values that are
//! deleted here: a preheader's terminator, and markers.
//! Each method for one kind of instruction says so, or checks it.

use inkwell::IntPredicate;
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::ContextRef;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::debuginfo::{LLVMMetadataReplaceAllUsesWith, LLVMTemporaryMDNode};
use inkwell::llvm_sys::prelude::{LLVMBasicBlockRef, LLVMTypeRef, LLVMUseRef, LLVMValueRef};
use inkwell::llvm_sys::target::LLVMABISizeOfType;
use inkwell::llvm_sys::{LLVMAtomicOrdering, LLVMOpcode, LLVMTypeKind};
use inkwell::targets::TargetData;
use inkwell::values::{AsValueRef, FunctionValue, InstructionValue, IntValue};
use std::iter::successors;
use std::marker::PhantomData;

pub use LLVMOpcode::*;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Value<'ctx>(LLVMValueRef, PhantomData<&'ctx ()>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Block<'ctx>(LLVMBasicBlockRef, PhantomData<&'ctx ()>);

impl<'ctx> Value<'ctx> {
    pub fn of(value: impl AsValueRef) -> Self {
        Value(value.as_value_ref(), PhantomData)
    }

    fn new(raw: LLVMValueRef) -> Option<Self> {
        (!raw.is_null()).then_some(Value(raw, PhantomData))
    }

    pub fn instructions_of(function: FunctionValue<'ctx>) -> impl Iterator<Item = Value<'ctx>> {
        function.get_basic_block_iter().flat_map(|block| Block::of(block).instructions())
    }

    pub fn function(self) -> Option<FunctionValue<'ctx>> {
        unsafe { FunctionValue::new(LLVMIsAFunction(self.0)) }
    }

    pub fn is_float_or_vector(self) -> bool {
        use LLVMTypeKind::*;
        let kind = unsafe { LLVMGetTypeKind(LLVMTypeOf(self.0)) };
        matches!(
            kind,
            LLVMFloatTypeKind | LLVMDoubleTypeKind | LLVMVectorTypeKind | LLVMScalableVectorTypeKind
        )
    }

    /// The size of the largest vector that this is or holds, or 0. A lane counts as a byte at least, as in a register.
    pub fn vector_bits(self) -> u64 {
        unsafe fn of(ty: LLVMTypeRef) -> u64 {
            use LLVMTypeKind::*;
            unsafe {
                match LLVMGetTypeKind(ty) {
                    LLVMVectorTypeKind => {
                        let lane = LLVMGetElementType(ty);
                        let bits = match LLVMGetTypeKind(lane) {
                            LLVMIntegerTypeKind => LLVMGetIntTypeWidth(lane).max(8),
                            LLVMFloatTypeKind => 32,
                            _ => 64,
                        };
                        u64::from(bits) * u64::from(LLVMGetVectorSize(ty))
                    }
                    LLVMArrayTypeKind => of(LLVMGetElementType(ty)),
                    LLVMStructTypeKind => {
                        let fields = 0..LLVMCountStructElementTypes(ty);
                        fields.map(|index| of(LLVMStructGetTypeAtIndex(ty, index))).max().unwrap_or(0)
                    }
                    _ => 0,
                }
            }
        }
        unsafe { of(LLVMTypeOf(self.0)) }
    }

    /// The size and alignment of an `alloca`.
    pub fn slot(self, target: &TargetData) -> Option<(u64, u64)> {
        (self.opcode() == Some(LLVMAlloca)).then(|| unsafe {
            let size = LLVMABISizeOfType(target.as_mut_ptr(), LLVMGetAllocatedType(self.0));
            (size, LLVMGetAlignment(self.0).into())
        })
    }

    /// The assembly that this runs, if it is a call of some.
    pub fn called_assembly(self) -> Option<Value<'ctx>> {
        self.opcode().filter(|&opcode| opcode == LLVMCall)?;
        Value::new(unsafe { LLVMIsAInlineAsm(LLVMGetCalledValue(self.0)) })
    }

    /// Of assembly. `$0` and `${0:k}` are operands in it.
    pub fn assembly_text(self) -> String {
        self.assembly_string(LLVMGetInlineAsmAsmString)
    }

    /// Of assembly.
    pub fn assembly_constraints(self) -> String {
        self.assembly_string(LLVMGetInlineAsmConstraintString)
    }

    /// Of assembly.
    pub fn assembly_type(self) -> inkwell::types::FunctionType<'ctx> {
        unsafe { inkwell::types::FunctionType::new(LLVMGetInlineAsmFunctionType(self.0)) }
    }

    fn assembly_string(
        self,
        get: unsafe extern "C" fn(LLVMValueRef, *mut usize) -> *const std::ffi::c_char,
    ) -> String {
        let mut length = 0;
        unsafe {
            let start = get(self.0, &mut length);
            String::from_utf8_lossy(std::slice::from_raw_parts(start.cast(), length)).into_owned()
        }
    }

    /// Takes an instruction out of its block, to where the builder is.
    pub fn move_to(self, builder: &Builder<'ctx>) {
        unsafe {
            LLVMInstructionRemoveFromParent(self.0);
            LLVMInsertIntoBuilder(builder.as_mut_ptr(), self.0);
        }
    }

    pub fn integer(self) -> IntValue<'ctx> {
        assert!(self.width().is_some(), "the value is an integer");
        unsafe { IntValue::new(self.0) }
    }

    pub fn instruction(self) -> InstructionValue<'ctx> {
        unsafe { InstructionValue::new(self.0) }
    }

    /// Of an integer.
    pub fn width(self) -> Option<u32> {
        unsafe {
            let ty = LLVMTypeOf(self.0);
            (LLVMGetTypeKind(ty) == LLVMTypeKind::LLVMIntegerTypeKind).then(|| LLVMGetIntTypeWidth(ty))
        }
    }

    /// Of an integer of at most 64 bits, read as signed.
    pub fn constant(self) -> Option<i64> {
        let is_constant = self.width()? <= 64 && unsafe { !LLVMIsAConstantInt(self.0).is_null() };
        is_constant.then(|| unsafe { LLVMConstIntGetSExtValue(self.0) })
    }

    /// Whether this is known when the program is linked, as a number or the address of a global is.
    pub fn is_constant(self) -> bool {
        unsafe { LLVMIsConstant(self.0) != 0 }
    }

    pub fn opcode(self) -> Option<LLVMOpcode> {
        unsafe { (!LLVMIsAInstruction(self.0).is_null()).then(|| LLVMGetInstructionOpcode(self.0)) }
    }

    pub fn block(self) -> Option<Block<'ctx>> {
        self.opcode().map(|_| Block(unsafe { LLVMGetInstructionParent(self.0) }, PhantomData))
    }

    /// Of an instruction or a metadata node.
    pub fn operands(self) -> impl Iterator<Item = Value<'ctx>> {
        (0..unsafe { LLVMGetNumOperands(self.0) } as u32).map(move |index| self.operand(index))
    }

    pub fn operand(self, index: u32) -> Value<'ctx> {
        Value(unsafe { LLVMGetOperand(self.0, index) }, PhantomData)
    }

    pub fn set_operand(self, index: u32, value: Value<'ctx>) {
        unsafe { LLVMSetOperand(self.0, index, value.0) }
    }

    pub fn users(self) -> impl Iterator<Item = Value<'ctx>> {
        let exists = |usage: LLVMUseRef| Some(usage).filter(|usage| !usage.is_null());
        let uses = successors(exists(unsafe { LLVMGetFirstUse(self.0) }), move |&usage| {
            exists(unsafe { LLVMGetNextUse(usage) })
        });
        uses.map(|usage| Value(unsafe { LLVMGetUser(usage) }, PhantomData))
    }

    pub fn replace_uses(self, with: Value<'ctx>) {
        unsafe { LLVMReplaceAllUsesWith(self.0, with.0) }
    }

    pub fn predicate(self) -> Option<IntPredicate> {
        self.opcode().and_then(|_| self.instruction().get_icmp_predicate())
    }

    /// Whether this is an `or` of operands with no bit in common.
    pub fn is_disjoint(self) -> bool {
        self.opcode() == Some(LLVMOr) && unsafe { LLVMGetIsDisjoint(self.0) != 0 }
    }

    /// Whether this load or store is neither volatile nor atomic.
    pub fn is_ordinary_access(self) -> bool {
        unsafe {
            LLVMGetVolatile(self.0) == 0
                && LLVMGetOrdering(self.0) == LLVMAtomicOrdering::LLVMAtomicOrderingNotAtomic
        }
    }

    /// The name of the intrinsic that this calls.
    pub fn intrinsic(self) -> Option<&'ctx [u8]> {
        unsafe {
            Value::new(LLVMIsAIntrinsicInst(self.0))?;
            let mut length = 0;
            let name = LLVMGetValueName2(LLVMGetCalledValue(self.0), &mut length);
            Some(std::slice::from_raw_parts(name.cast(), length))
        }
    }

    /// Whether this runs assembly that has any text.
    pub fn is_assembly(self) -> bool {
        let mut length = 0;
        if self.opcode() == Some(LLVMCall)
            && let Some(assembly) = Value::new(unsafe { LLVMIsAInlineAsm(LLVMGetCalledValue(self.0)) })
        {
            unsafe { LLVMGetInlineAsmAsmString(assembly.0, &mut length) };
        }
        length > 0
    }

    /// The class of memory that an instruction accesses, and those above it. Empty if it may access any.
    pub fn classes(self) -> impl Iterator<Item = Value<'ctx>> {
        /// LLVM gives its own kinds of metadata fixed numbers.
        const TBAA: u32 = 1;
        let tag = Value::new(unsafe { LLVMGetMetadata(self.0, TBAA) });
        successors(tag.map(|tag| tag.operand(1)), |class| class.operands().nth(1))
    }

    /// Of a `phi`.
    pub fn incoming(self) -> Vec<(Value<'ctx>, Block<'ctx>)> {
        let block = |index| Block(unsafe { LLVMGetIncomingBlock(self.0, index) }, PhantomData);
        (0..).zip(self.operands()).map(|(index, value)| (value, block(index))).collect()
    }

    pub fn incoming_from(self, block: Block<'ctx>) -> Value<'ctx> {
        self.incoming().into_iter().find(|&(_, from)| from == block).expect("the block leads to the phi").0
    }

    pub fn add_incoming(self, mut value: Value<'ctx>, mut from: Block<'ctx>) {
        unsafe { LLVMAddIncoming(self.0, &mut value.0, &mut from.0, 1) }
    }

    /// Builds this operator or cast again, on other operands and with no promise about them.
    pub fn recompute(self, builder: &Builder<'ctx>, operands: &[Value<'ctx>]) -> Value<'ctx> {
        let opcode = if self.is_disjoint() { LLVMAdd } else { self.opcode().expect("it is an instruction") };
        let (builder, name) = (builder.as_mut_ptr(), c"".as_ptr());
        let built = match operands {
            [only] => unsafe { LLVMBuildCast(builder, opcode, only.0, LLVMTypeOf(self.0), name) },
            _ => unsafe { LLVMBuildBinOp(builder, opcode, operands[0].0, operands[1].0, name) },
        };
        Value(built, PhantomData)
    }

    pub fn freeze(self, builder: &Builder<'ctx>) -> Value<'ctx> {
        Value(unsafe { LLVMBuildFreeze(builder.as_mut_ptr(), self.0, c"".as_ptr()) }, PhantomData)
    }

    /// Asks LLVM to spend no code on the loop that this branch closes.
    pub fn keep_loop_small(self, context: ContextRef<'ctx>) {
        let hint = |name, arguments: &[_]| {
            let node = context.metadata_node(&[&[context.metadata_string(name).into()], arguments].concat());
            unsafe { LLVMValueAsMetadata(node.as_value_ref()) }
        };
        let done = context.i32_type().const_int(1, false).into();
        unsafe {
            // A loop's node starts with itself.
            let itself = LLVMTemporaryMDNode(context.raw(), std::ptr::null_mut(), 0);
            let mut parts = [
                itself,
                hint("llvm.loop.isvectorized", &[done]),
                hint("llvm.loop.unroll.disable", &[]),
                hint("llvm.loop.unswitch.nontrivial.disable", &[]),
            ];
            let node = LLVMMDNodeInContext2(context.raw(), parts.as_mut_ptr(), parts.len());
            LLVMMetadataReplaceAllUsesWith(itself, node);
            LLVMSetMetadata(
                self.0,
                context.get_kind_id("llvm.loop"),
                LLVMMetadataAsValue(context.raw(), node),
            );
        }
    }

    /// Puts a copy of an instruction at the end of a block. That of a `phi` has no incoming values.
    pub fn copy_to(self, block: Block<'ctx>) -> Value<'ctx> {
        unsafe {
            let builder = LLVMCreateBuilderInContext(LLVMGetTypeContext(LLVMTypeOf(self.0)));
            LLVMPositionBuilderAtEnd(builder, block.0);
            let copy = if self.opcode() == Some(LLVMPHI) {
                LLVMBuildPhi(builder, LLVMTypeOf(self.0), c"".as_ptr())
            } else {
                let copy = LLVMInstructionClone(self.0);
                LLVMInsertIntoBuilder(builder, copy);
                copy
            };
            LLVMDisposeBuilder(builder);
            Value(copy, PhantomData)
        }
    }
}

impl<'ctx> Block<'ctx> {
    pub fn of(block: BasicBlock<'ctx>) -> Self {
        Block(block.as_mut_ptr(), PhantomData)
    }

    pub fn basic(self) -> BasicBlock<'ctx> {
        unsafe { BasicBlock::new(self.0) }.expect("a handle is not null")
    }

    /// As an operand of a terminator.
    pub fn value(self) -> Value<'ctx> {
        Value(unsafe { LLVMBasicBlockAsValue(self.0) }, PhantomData)
    }

    pub fn instructions(self) -> impl Iterator<Item = Value<'ctx>> {
        let first = Value::new(unsafe { LLVMGetFirstInstruction(self.0) });
        successors(first, |instruction| Value::new(unsafe { LLVMGetNextInstruction(instruction.0) }))
    }

    pub fn phis(self) -> impl Iterator<Item = Value<'ctx>> {
        self.instructions().take_while(|instruction| instruction.opcode() == Some(LLVMPHI))
    }

    pub fn terminator(self) -> Value<'ctx> {
        Value::new(unsafe { LLVMGetBasicBlockTerminator(self.0) }).expect("the block is complete")
    }

    /// For a conditional branch, the block for true comes first.
    pub fn successors(self) -> impl Iterator<Item = Block<'ctx>> {
        let terminator = self.terminator().0;
        let count = unsafe { LLVMGetNumSuccessors(terminator) };
        (0..count).map(move |index| Block(unsafe { LLVMGetSuccessor(terminator, index) }, PhantomData))
    }

    /// Moves the terminator to a new block, which each `phi` after it then names, and leaves this one open.
    pub fn split_off_terminator(self, context: ContextRef<'ctx>) -> Block<'ctx> {
        let tail = Block::of(context.insert_basic_block_after(self.basic(), ""));
        let terminator = self.terminator();
        // Replacing a block is the only way to rename it in a `phi`, and also redirects the jumps to it.
        self.value().replace_uses(tail.value());
        terminator.copy_to(tail);
        terminator.instruction().erase_from_basic_block();
        let jumps: Vec<_> = tail.value().users().collect();
        for jump in jumps {
            (0..)
                .zip(jump.operands())
                .filter(|&(_, to)| to == tail.value())
                .for_each(|(index, _)| jump.set_operand(index, self.value()));
        }
        tail
    }
}
