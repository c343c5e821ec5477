//! The library's `@intrinsic` functions.

use super::builder::{BodyBuilder, truth, unit, word};
use super::codes;
use super::expr::Computed;
use crate::base::diagnostics::Diagnostic;
use crate::hir::{ExprId, ExprKind, Intrinsic};
use crate::mir::*;

/// In the order of the prelude's `ordering`.
const ORDERINGS: [Ordering; 5] = [
    Ordering::Relaxed,
    Ordering::Acquire,
    Ordering::Release,
    Ordering::AcquireRelease,
    Ordering::SequentiallyConsistent,
];

impl BodyBuilder<'_, '_, '_> {
    /// `written` is the arguments as they stand in the source, if they do.
    pub fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        operands: Vec<Operand>,
        result: Ty,
        written: &[ExprId],
    ) -> Computed {
        if let Some(operation) = atomic_operation(intrinsic) {
            return self.atomic(operation, operands, result, written);
        }
        let count = operands.len();
        let mut operands = operands.into_iter();
        let [first, second, third] = [(); 3].map(|()| operands.next().unwrap_or_else(unit));
        Computed::Operand(match intrinsic {
            Intrinsic::Dup => self.boxed(result, Rvalue::Use(first)),
            Intrinsic::MakeVector => return self.make_vector(first, second, result),
            Intrinsic::Repeat => return self.repeat(first, result),
            Intrinsic::Tabulate => return self.tabulate(first, result),
            Intrinsic::Consume => return self.consume(first, second),
            Intrinsic::NewSlots => self.new_slots(first, result),
            Intrinsic::FilledSlots => return Computed::Rvalue(self.filled_slots(first)),
            Intrinsic::AppendSlot => self.append_slot(first, second),
            Intrinsic::TakeLastSlot => self.take_last_slot(first, result),
            Intrinsic::ResizeSlots => self.resize_slots(first, second),
            Intrinsic::DiscardEmptied => self.discard_emptied(first),
            Intrinsic::Swap => {
                let location = Place::from(self.keep(first)).deref();
                self.exchange(location, result, second)
            }
            Intrinsic::SameObject => {
                let [left, right] =
                    [first, second].map(|borrow| Operand::Copy(Place::from(self.keep(borrow)).deref()));
                self.binary(BinaryOp::Equal, left, right)
            }
            Intrinsic::Convert => self.convert(first, result),
            Intrinsic::SignExtend | Intrinsic::ZeroExtend | Intrinsic::Truncate => {
                self.resize(intrinsic, first, result)
            }
            Intrinsic::RotateLeft => self.binary(BinaryOp::RotateLeft, first, second),
            Intrinsic::RotateRight => self.binary(BinaryOp::RotateRight, first, second),
            Intrinsic::AddOverflows => self.binary(BinaryOp::AddOverflows, first, second),
            Intrinsic::SubtractOverflows => self.binary(BinaryOp::SubtractOverflows, first, second),
            Intrinsic::MultiplyOverflows => self.binary(BinaryOp::MultiplyOverflows, first, second),
            Intrinsic::ByteSwap => self.unary(UnaryOp::ByteSwap, first),
            Intrinsic::CountOnes => self.count_bits(UnaryOp::CountOnes, first, result),
            Intrinsic::LeadingZeros => self.count_bits(UnaryOp::LeadingZeros, first, result),
            Intrinsic::TrailingZeros => self.count_bits(UnaryOp::TrailingZeros, first, result),
            Intrinsic::ToBits => return self.bits_of_value(first, result),
            Intrinsic::PtrAt
            | Intrinsic::PtrAddress
            | Intrinsic::MmioAt
            | Intrinsic::Reinterpret
            | Intrinsic::MakeAtomic => {
                return Computed::Rvalue(Rvalue::Transmute(first));
            }
            Intrinsic::FromBits => return self.value_of_bits(first, result),
            Intrinsic::TryFromBits => return self.try_value_of_bits(first, result),
            Intrinsic::Load => return self.load(first, second, result),
            Intrinsic::Store => return self.store_bytes(first, second, third),
            Intrinsic::Overlay => return self.overlay(first, second, result, false),
            Intrinsic::OverlayMutable => return self.overlay(first, second, result, true),
            Intrinsic::SliceOfOne => {
                return Computed::Rvalue(Rvalue::Overlay { borrow: first, length: word(1), mutable: false });
            }
            Intrinsic::HoldsBytes => {
                truth(self.types().element(self.operand_type(&first)) == Some(Types::BYTE))
            }
            Intrinsic::Retype if self.operand_type(&first) == result => first,
            Intrinsic::Retype => {
                self.diverge(TerminatorKind::Unreachable);
                Operand::constant(result, Value::Undefined)
            }
            Intrinsic::SliceAt => return Computed::Rvalue(Rvalue::SliceAt(first, second)),
            Intrinsic::Unreachable => {
                self.diverge(TerminatorKind::Unreachable);
                Operand::constant(result, Value::Undefined)
            }
            Intrinsic::Fence => {
                let ordering = (count == 1).then_some(first);
                self.with_ordering(
                    ordering,
                    written.first(),
                    |_| true,
                    |builder, ordering| builder.push(StatementKind::Fence(ordering)),
                );
                unit()
            }
            Intrinsic::CallMain => self.call_main(),
            Intrinsic::CallTest => self.call_test(first),
            Intrinsic::CallTestRunner => return self.call_test_runner(first),
            Intrinsic::HasPanicHandler => truth(self.panic_handler().is_some()),
            Intrinsic::FavoursSize => truth(self.specialiser.favours_size),
            Intrinsic::IsTesting => truth(self.specialiser.hir.is_testing),
            Intrinsic::MeasuresHeap => truth(self.specialiser.measures_heap()),
            Intrinsic::CallPanicHandler => return self.call_panic_handler(vec![first, second, third]),
            Intrinsic::VariantName => self.variant_name(first),
            _ => unreachable!("`resolve` expands `{}`", intrinsic.name()),
        })
    }

    fn count_bits(&mut self, operation: UnaryOp, operand: Operand, result: Ty) -> Operand {
        let count = self.unary(operation, operand);
        self.convert(count, result)
    }

    /// An extension says how the new bits are made, whatever the signedness of the types.
    fn resize(&mut self, how: Intrinsic, mut operand: Operand, result: Ty) -> Operand {
        let (TyKind::Int(from), TyKind::Int(to)) =
            (self.kind(self.operand_type(&operand)), self.kind(result))
        else {
            return unit();
        };
        let bits = |int: IntType| int.bits(self.specialiser.machine.word_size());
        if if how == Intrinsic::Truncate { bits(to) > bits(from) } else { bits(to) < bits(from) } {
            let direction = if how == Intrinsic::Truncate { "wider" } else { "narrower" };
            let message = format!(
                "`{}` can't go from `{}` to the {direction} `{}`",
                how.name(),
                from.name(),
                to.name()
            );
            self.specialiser
                .report(self.error(codes::INTRINSIC, message).help("`convert` goes between any two numbers"));
        }
        let same_width = IntType::ALL.into_iter().find(|&int| {
            int.bits(8) == from.bits(self.specialiser.machine.word_size())
                && int.is_signed() == (how == Intrinsic::SignExtend)
        });
        if let Some(int) = same_width.filter(|_| how != Intrinsic::Truncate) {
            let ty = self.intern(TyKind::Int(int));
            operand = self.convert(operand, ty);
        }
        self.convert(operand, result)
    }

    fn atomic(
        &mut self,
        operation: AtomicOp,
        operands: Vec<Operand>,
        result: Ty,
        written: &[ExprId],
    ) -> Computed {
        let value_count = match operation {
            AtomicOp::Load => 0,
            AtomicOp::CompareExchange => 2,
            _ => 1,
        };
        let mut operands =
            operands.into_iter().map(|operand| self.lend(operand)).collect::<Vec<_>>().into_iter();
        let place = Place::from(self.keep(operands.next().unwrap_or_else(unit))).deref();
        let values: Vec<Operand> = operands.by_ref().take(value_count).collect();
        let old_type =
            if operation == AtomicOp::CompareExchange { self.operand_type(&values[0]) } else { result };
        let old = self.temporary(old_type);
        let allows = |ordering| match operation {
            AtomicOp::Load => !matches!(ordering, Ordering::Release | Ordering::AcquireRelease),
            AtomicOp::Store => !matches!(ordering, Ordering::Acquire | Ordering::AcquireRelease),
            _ => true,
        };
        self.with_ordering(operands.next(), written.get(value_count), allows, |builder, ordering| {
            builder.assign(
                old,
                Rvalue::Atomic { operation, place: place.clone(), operands: values.clone(), ordering },
            )
        });
        if operation != AtomicOp::CompareExchange {
            return Computed::Operand(self.pass_on(old));
        }
        let [found, expected] =
            [Operand::Move(old), values[0].clone()].map(|value| match self.kind(old_type) {
                TyKind::Ptr(_) => Operand::Move(self.compute(Types::WORD, Rvalue::Transmute(value))),
                _ => value,
            });
        Computed::Operand(self.binary(BinaryOp::Equal, found, expected))
    }

    /// Emits an operation at its ordering. One chosen at run time that the operation can't have counts as the strongest.
    fn with_ordering(
        &mut self,
        value: Option<Operand>,
        written: Option<&ExprId>,
        allows: impl Fn(Ordering) -> bool,
        emit: impl Fn(&mut Self, Ordering),
    ) {
        let Some(value) = value else { return emit(self, Ordering::SequentiallyConsistent) };
        if let Some(expr) = written.map(|&id| self.expr(self.specialiser.hir.bare(id)))
            && let ExprKind::Construct { variant, .. } = expr.kind
        {
            if !allows(ORDERINGS[variant]) {
                let error =
                    Diagnostic::error(codes::INTRINSIC, expr.span, "this operation can't have this ordering");
                self.specialiser.report(error.note("a load can only acquire, and a store can only release"));
            }
            return emit(self, ORDERINGS[variant]);
        }
        let (place, end) = (Place::from(self.keep(value)), self.new_block());
        let cases: Vec<(u32, BlockId)> = (0..4)
            .filter(|&variant| allows(ORDERINGS[variant as usize]))
            .map(|variant| (variant, self.new_block()))
            .collect();
        let strongest = self.new_block();
        self.terminate(
            TerminatorKind::SwitchVariant { place, cases: cases.clone(), otherwise: Some(strongest) },
            end,
        );
        for (variant, block) in cases.into_iter().chain([(4, strongest)]) {
            self.block = block;
            emit(self, ORDERINGS[variant as usize]);
            self.goto(end, end);
        }
    }

    fn variant_name(&mut self, borrowed: Operand) -> Operand {
        let mut ty = self.operand_type(&borrowed);
        let mut place = Place::from(self.keep(borrowed));
        while let Some(target) = self.types().pointee(ty) {
            (ty, place) = (target, place.deref());
        }
        let names: Vec<_> =
            self.types().adt(ty).iter().flat_map(|adt| &adt.variants).map(|variant| variant.name).collect();
        let (result, unknown, end) = (self.temporary(Types::STRING), self.new_block(), self.new_block());
        let cases: Vec<(u32, BlockId)> =
            (0..names.len()).map(|variant| (variant as u32, self.new_block())).collect();
        self.terminate(
            TerminatorKind::SwitchVariant { place, cases: cases.clone(), otherwise: Some(unknown) },
            end,
        );
        // C or `unsafe` code may make bits that are no variant.
        for (block, name) in cases.into_iter().map(|case| case.1).zip(names).chain([(unknown, "?".into())]) {
            self.block = block;
            self.assign(result, Rvalue::Use(Operand::constant(Types::STRING, Value::String(name))));
            self.goto(end, end);
        }
        self.pass_on(result)
    }

    /// The place of the bytes from `offset` on, once it is checked that a value of type `ty` fits there.
    pub fn bytes_at(&mut self, bytes: Operand, offset: Operand, ty: Ty) -> Place {
        let (bytes, offset) = (Place::from(self.keep(bytes)), self.keep(offset));
        let length = Operand::copy(self.compute(Types::WORD, Rvalue::Length(bytes.clone())));
        let size = Operand::copy(self.compute(Types::WORD, Rvalue::Measure(Measure::Size, ty)));
        let starts_inside = self.binary(BinaryOp::LessOrEqual, Operand::copy(offset), length.clone());
        self.check(starts_inside, Fault::IndexBounds);
        let room = self.binary(BinaryOp::Subtract, length, Operand::copy(offset));
        let fits = self.binary(BinaryOp::LessOrEqual, size, room);
        self.check(fits, Fault::IndexBounds);
        bytes.project(Projection::Index(offset))
    }
}

fn atomic_operation(intrinsic: Intrinsic) -> Option<AtomicOp> {
    Some(match intrinsic {
        Intrinsic::AtomicLoad => AtomicOp::Load,
        Intrinsic::AtomicStore => AtomicOp::Store,
        Intrinsic::AtomicSwap => AtomicOp::Swap,
        Intrinsic::AtomicAdd => AtomicOp::Add,
        Intrinsic::AtomicSubtract => AtomicOp::Subtract,
        Intrinsic::AtomicAnd => AtomicOp::And,
        Intrinsic::AtomicOr => AtomicOp::Or,
        Intrinsic::AtomicXor => AtomicOp::Xor,
        Intrinsic::AtomicMin => AtomicOp::Min,
        Intrinsic::AtomicMax => AtomicOp::Max,
        Intrinsic::AtomicCompareExchange => AtomicOp::CompareExchange,
        _ => return None,
    })
}
