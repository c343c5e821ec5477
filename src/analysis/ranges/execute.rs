//! Runs statements on symbolic values.
//!
//! The model of memory says which places a statement assigns, which pointers lead there, and what else may change.
//! This file adds only the number that each kind of value has.

use super::Ranges;
use super::calls::FollowedCall;
use super::field_lengths::{FieldKey, FieldLengths, slice_field};
use super::intervals::{ANYTHING, TRUTHS};
use super::summaries::{Summaries, Summary, disturbs_memory};
use super::values::{Content, FieldStep, Member, Term, Val, Values};
use super::wide::{is_wide, limits_of_width};
use crate::analysis::memory::{Access, BodyModel, PlaceStep, PointerKind, TypedPlace};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

pub struct SymbolicExecutor<'a> {
    pub program: &'a Program,
    pub summaries: &'a Summaries,
    field_lengths: &'a FieldLengths,
    pub values: Values,
    /// The slices that the outermost function has put in fields, since they were last collected.
    pub stored_lengths: Vec<(FieldKey, Val)>,
    /// The results that depend only on the function, its arguments and the state of memory.
    pub(super) calls: FxHashMap<(FunctionId, Vec<Val>, Val), FollowedCall>,
    pub(super) globals: FxHashMap<GlobalId, Val>,
    /// How many initialisers are being followed.
    pub(super) nesting: usize,
    /// How many functions are being followed, initialisers among them.
    pub(super) call_depth: usize,
}

/// What the variables of a function hold on the path being followed.
pub struct SymbolicFrame<'a> {
    pub function: &'a Function,
    pub summary: &'a Summary,
    /// The variable that holds the state of memory. It comes after the locals.
    pub memory: Local,
    /// The variables that would cost too much to follow.
    pub ignored: FixedBitSet,
    variables: IndexVec<Local, Option<Val>>,
    undo: Vec<(Local, Option<Val>)>,
}

/// Where a place leads.
#[derive(Clone, Copy)]
enum LocatedPlace {
    Value(Val),
    Memory {
        address: Val,
        can_change: bool,
    },
    /// Behind a raw pointer or in a device, where two reads may differ.
    Volatile,
}

impl SymbolicFrame<'_> {
    pub fn get(&self, variable: Local) -> Option<Val> {
        self.variables[variable].filter(|_| !self.ignored.contains(variable.index()))
    }

    pub fn set(&mut self, variable: Local, value: Val) {
        self.undo.push((variable, self.variables[variable].replace(value)));
    }

    pub fn mark(&self) -> usize {
        self.undo.len()
    }

    pub fn rewind(&mut self, mark: usize) {
        self.undo.drain(mark..).rev().for_each(|(variable, value)| self.variables[variable] = value);
    }
}

impl<'a> SymbolicExecutor<'a> {
    pub fn new(Ranges { program, summaries, field_lengths, .. }: &'a Ranges) -> Self {
        let (values, stored_lengths, calls, globals, nesting, call_depth) = Default::default();
        SymbolicExecutor {
            program,
            summaries,
            field_lengths,
            values,
            stored_lengths,
            calls,
            globals,
            nesting,
            call_depth,
        }
    }

    pub fn enter(&mut self, id: FunctionId, arguments: &[Val], memory: Val) -> SymbolicFrame<'a> {
        let function = &self.program.functions[id];
        let mut frame = SymbolicFrame {
            function,
            summary: &self.summaries[id],
            memory: function.locals.next_idx(),
            ignored: FixedBitSet::new(),
            variables: index_vec![None; function.locals.len() + 1],
            undo: Vec::new(),
        };
        frame.set(frame.memory, memory);
        function.parameters().zip(arguments).for_each(|(parameter, &value)| frame.set(parameter, value));
        frame
    }

    /// Runs all of a block but its terminator.
    pub fn run(&mut self, frame: &mut SymbolicFrame, block: BlockId) {
        for (operation, statement) in
            self.body(frame).statements(block).zip(&frame.function.blocks[block].statements)
        {
            let value = operation.assignment().and_then(|(place, _)| {
                let StatementKind::Assign(_, value) = &statement.kind else { return None };
                Some(self.rvalue(frame, value, place.ty))
            });
            if disturbs_memory(self.body(frame), statement) {
                self.forget_memory(frame);
            }
            operation.accesses(|place, access| match access {
                Access::Assign => {
                    let value = value.unwrap_or_else(|| self.unknown(place.ty));
                    self.assign_typed(frame, place, value)
                }
                // Each update is also a side effect, and a local that is lent counts as memory.
                Access::Update(_) | Access::Borrow { .. } | Access::Address => {}
                Access::Read | Access::Move | Access::Drop | Access::Forget => {}
            });
        }
    }

    fn body<'f>(&self, frame: &SymbolicFrame<'f>) -> BodyModel<'f>
    where
        'a: 'f,
    {
        BodyModel { program: self.program, function: frame.function }
    }

    pub fn forget_memory(&mut self, frame: &mut SymbolicFrame) {
        frame.set(frame.memory, self.values.unknown(ANYTHING));
    }

    pub fn assign(&mut self, frame: &mut SymbolicFrame, place: &Place, value: Val) {
        self.assign_typed(frame, self.body(frame).place(place), value)
    }

    fn assign_typed(&mut self, frame: &mut SymbolicFrame, place: TypedPlace, value: Val) {
        if let Some(step) = place.steps().last() {
            self.note_stored(step.whole, step.projection, value);
        }
        if let Some(local) = frame.summary.variable_of(place) {
            let whole =
                self.updated(frame.get(local), place.root_type, &Vec::from_iter(place.projections()), value);
            return frame.set(local, whole);
        }
        let (LocatedPlace::Memory { address, .. }, ty, _) = self.locate(frame, place) else {
            return self.forget_memory(frame);
        };
        let stored = Term::Stored { memory: self.memory(frame), address, content: self.content(ty), value };
        frame.set(frame.memory, self.values.opaque(stored, ANYTHING));
    }

    fn note_stored(&mut self, whole: Ty, projection: Projection, value: Val) {
        let types = &self.program.types;
        if let Some(field) = slice_field(types, whole, projection).filter(|_| self.call_depth == 0) {
            let length = self.length(value, types.projected(whole, projection));
            self.stored_lengths.push((field, length));
        }
    }

    fn length(&mut self, sequence: Val, ty: Ty) -> Val {
        let (types, word) = (&self.program.types, self.limits(Types::WORD));
        // No object fills more than half of the address space.
        let max =
            if types.element(ty).is_some_and(|it| takes_space(types, it)) { word.max / 2 } else { word.max };
        self.values.part(sequence, FieldStep::Length, IntRange { min: 0, max })
    }

    pub fn operand(&mut self, frame: &SymbolicFrame, operand: &Operand) -> Val {
        match operand {
            Operand::Copy(place) => self.read(frame, place),
            Operand::Move(local) => self.read(frame, &(*local).into()),
            Operand::Constant(Constant { ty, value }) => match value {
                Value::Int(value) => self.values.literal(*value),
                Value::Zero if self.limits(*ty) != ANYTHING => self.values.constant(0),
                Value::String(text) => {
                    let length = self.values.constant(text.len() as i128);
                    self.sequence(length)
                }
                _ => self.unknown(*ty),
            },
        }
    }

    pub fn read(&mut self, frame: &SymbolicFrame, place: &Place) -> Val {
        let (located, ty, limits) = self.locate(frame, self.body(frame).place(place));
        self.fetch(frame, located, ty, limits)
    }

    pub fn memory(&mut self, frame: &SymbolicFrame) -> Val {
        frame.get(frame.memory).unwrap_or_else(|| self.values.unknown(ANYTHING))
    }

    pub fn unknown(&mut self, ty: Ty) -> Val {
        self.values.unknown(self.limits(ty))
    }

    pub fn limits(&self, ty: Ty) -> IntRange {
        match self.program.types.kind(ty) {
            TyKind::Bool => TRUTHS,
            TyKind::Char => IntRange::of_width(32, false),
            TyKind::Int(int) => limits_of_width(int.bits(self.program.types.word_size), int.is_signed()),
            _ => ANYTHING,
        }
    }

    fn rvalue(&mut self, frame: &SymbolicFrame, value: &Rvalue, ty: Ty) -> Val {
        let (limits, word) = (self.limits(ty), self.limits(Types::WORD));
        let operand_limits = match value {
            Rvalue::Unary(_, operand) | Rvalue::Binary(_, operand, _) | Rvalue::Convert(operand) => {
                self.limits(self.program.operand_type(frame.function, operand))
            }
            _ => ANYTHING,
        };
        let is_integral = limits != ANYTHING && operand_limits != ANYTHING;
        let is_fixed =
            |root| !matches!(root, Root::Local(local) if !frame.summary.loans.fixed.contains(local.index()));
        match value {
            Rvalue::Use(operand) => self.operand(frame, operand),
            Rvalue::Duplicate(place) => self.read(frame, place),
            Rvalue::Unary(operation, operand) if is_integral => {
                let operand = self.operand(frame, operand);
                match is_wide(operand_limits) {
                    true => self.values.wide_unary(*operation, operand, operand_limits),
                    false => self.values.unary(*operation, operand, operand_limits),
                }
            }
            Rvalue::Binary(operation, left, right) if is_integral => {
                let (left, right) = (self.operand(frame, left), self.operand(frame, right));
                match is_wide(operand_limits) {
                    true => self.values.wide_binary(*operation, left, right, operand_limits),
                    false => self.values.binary(*operation, left, right, operand_limits),
                }
            }
            Rvalue::Convert(operand) if is_integral && ty != Types::BOOL => {
                let operand = self.operand(frame, operand);
                if is_wide(limits) {
                    self.values.widened(operand, limits)
                } else {
                    self.values.converted(operand, limits)
                }
            }
            Rvalue::Aggregate { variant, fields } => {
                let fields = Vec::from_iter(fields.iter().map(|field| self.operand(frame, field)));
                for (field, &value) in (0..).zip(&fields) {
                    self.note_stored(ty, Projection::Field { variant: *variant, field }, value);
                }
                self.values.opaque(Term::Aggregate(*variant, fields), ANYTHING)
            }
            // C or `unsafe` code may make bits that are no variant, so only its type limits a tag.
            Rvalue::Tag(place) => {
                let whole = self.read(frame, place);
                self.values.part(whole, FieldStep::Tag, limits)
            }
            Rvalue::Length(place) => {
                let sequence = self.read(frame, place);
                self.length(sequence, self.program.place_type(frame.function, place))
            }
            Rvalue::Slice { place, start, end, .. } => {
                let (start, end) = (self.operand(frame, start), self.operand(frame, end));
                let length = self.values.binary(BinaryOp::Subtract, end, start, word);
                let (located, sliced, _) = self.locate(frame, self.body(frame).place(place));
                let elements = match located {
                    _ if PointerKind::of(&self.program.types, sliced).is_some() => {
                        self.fetch(frame, located, sliced, ANYTHING)
                    }
                    LocatedPlace::Memory { address, .. } => address,
                    LocatedPlace::Value(_) | LocatedPlace::Volatile => return self.sequence(length),
                };
                let identity = self.values.inside(elements, FieldStep::Element(start), word);
                self.values.opaque(Term::Sequence { identity, length }, ANYTHING)
            }
            Rvalue::SliceAt(_, length)
            | Rvalue::Overlay { length, .. }
            | Rvalue::Allocate { length: Some(length), .. } => {
                let length = self.operand(frame, length);
                self.sequence(length)
            }
            Rvalue::Borrow { place, .. } => match self.locate(frame, self.body(frame).place(place)).0 {
                LocatedPlace::Memory { address, .. } => address,
                LocatedPlace::Value(value) if is_fixed(place.root) => {
                    self.values.opaque(Term::Holder(value), ANYTHING)
                }
                _ => self.unknown(ty),
            },
            Rvalue::ReadRegister(place) => {
                let limits = self.locate(frame, self.body(frame).place(place)).2;
                self.values.unknown(limits)
            }
            Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Convert(..)
            | Rvalue::Transmute(..)
            | Rvalue::Array(..)
            | Rvalue::Repeat(..)
            | Rvalue::Address(..)
            | Rvalue::LoadBytes(..)
            | Rvalue::StoreBytes(..)
            | Rvalue::Atomic { .. }
            | Rvalue::Allocate { length: None, .. }
            | Rvalue::IsNull(..)
            | Rvalue::Measure(..)
            | Rvalue::Closure(..)
            | Rvalue::Object(..)
            | Rvalue::Caught
            | Rvalue::Release(..)
            | Rvalue::LinkDead { .. }
            | Rvalue::NextDead(..) => self.unknown(ty),
        }
    }

    pub(super) fn sequence(&mut self, length: Val) -> Val {
        let identity = self.values.unknown(ANYTHING);
        self.values.opaque(Term::Sequence { identity, length }, ANYTHING)
    }

    /// Also gives the place's type, and the limits of what it can hold.
    fn locate(&mut self, frame: &SymbolicFrame, place: TypedPlace) -> (LocatedPlace, Ty, IntRange) {
        let types = &self.program.types;
        let mut limits = self.limits(place.root_type);
        let mut located = match place.root {
            Root::Local(local) if !frame.summary.loans.lent.contains(local.index()) => {
                LocatedPlace::Value(frame.get(local).unwrap_or_else(|| self.unknown(place.root_type)))
            }
            Root::Global(id) if is_set_from_outside(&self.program.globals[id]) => LocatedPlace::Volatile,
            Root::Global(id) if !self.program.globals[id].mutable => LocatedPlace::Value(self.global(id)),
            root => LocatedPlace::Memory {
                address: self.values.opaque(Term::Address(root), ANYTHING),
                can_change: true,
            },
        };
        for PlaceStep { projection, whole: ty, pointer, .. } in place.steps() {
            located = match pointer {
                None => located,
                Some(PointerKind::Raw | PointerKind::Device) => LocatedPlace::Volatile,
                Some(kind @ (PointerKind::Borrow | PointerKind::Counted)) => {
                    let address = self.fetch(frame, located, ty, limits);
                    let can_change = kind == PointerKind::Borrow || types.written_through.contains(&ty);
                    match *self.values.term(address) {
                        Term::Holder(value) => LocatedPlace::Value(value),
                        _ => LocatedPlace::Memory { address, can_change },
                    }
                }
            };
            let step = match projection {
                Projection::Deref => None,
                Projection::Field { variant, field } => Some(match types.adt(ty).map(|adt| adt.kind) {
                    Some(AdtKind::Union) => FieldStep::Payload { variant, field },
                    Some(AdtKind::Repr) => FieldStep::Overlay { variant, field },
                    _ => self.member(ty, field),
                }),
                Projection::Index(index) => Some(FieldStep::Element(self.read(frame, &index.into()))),
                Projection::ConstantIndex(index) => {
                    Some(FieldStep::Element(self.values.constant(index.into())))
                }
            };
            limits = self.limits_of_part(ty, projection);
            located = match (located, step) {
                (LocatedPlace::Value(whole), Some(step)) => {
                    LocatedPlace::Value(self.values.part(whole, step, limits))
                }
                (LocatedPlace::Memory { address, can_change }, Some(step)) => LocatedPlace::Memory {
                    address: self.values.inside(address, step, self.limits(Types::WORD)),
                    can_change,
                },
                _ => located,
            };
        }
        (located, place.ty, limits)
    }

    fn fetch(&mut self, frame: &SymbolicFrame, located: LocatedPlace, ty: Ty, limits: IntRange) -> Val {
        match located {
            LocatedPlace::Value(value) => value,
            LocatedPlace::Memory { address, can_change } => {
                let memory = if can_change { self.memory(frame) } else { self.values.constant_memory() };
                self.values.load(memory, address, self.content(ty), limits)
            }
            LocatedPlace::Volatile => self.values.unknown(limits),
        }
    }

    /// A value of type `ty` with the part at `path` replaced.
    fn updated(&mut self, whole: Option<Val>, ty: Ty, path: &[Projection], part: Val) -> Val {
        let types = &self.program.types;
        match (path, whole) {
            ([], _) => part,
            (&[projection @ Projection::Field { field, .. }, ref rest @ ..], Some(whole))
                if types.adt(ty).is_some_and(|adt| !adt.has_variants()) =>
            {
                let old =
                    self.values.part(whole, self.member(ty, field), self.limits_of_part(ty, projection));
                let new = self.updated(Some(old), types.projected(ty, projection), rest, part);
                self.values.opaque(Term::Updated(whole, field, new), ANYTHING)
            }
            _ => self.unknown(ty),
        }
    }

    pub(super) fn member(&self, whole: Ty, field: u32) -> FieldStep {
        let (types, projection) = (&self.program.types, Projection::Field { variant: 0, field });
        let shortest =
            slice_field(types, whole, projection).map_or(0, |key| self.field_lengths.shortest(key));
        FieldStep::Member(Member {
            field,
            content: self.content(types.projected(whole, projection)),
            shortest,
        })
    }

    pub(super) fn limits_of_part(&self, whole: Ty, projection: Projection) -> IntRange {
        let types = &self.program.types;
        if let (Projection::Field { variant, field }, Some(adt)) = (projection, types.adt(whole))
            && let Field { ty, info } = adt.variants[variant as usize].fields[field as usize]
            && let (TyKind::Int(int), Some(width @ 1..)) = (types.kind(ty), info.width)
        {
            return limits_of_width(width, int.is_signed());
        }
        self.limits(types.projected(whole, projection))
    }

    pub(super) fn content(&self, ty: Ty) -> Content {
        let types = &self.program.types;
        let is_number =
            matches!(types.kind(ty), TyKind::Int(_) | TyKind::Float(_) | TyKind::Bool | TyKind::Char);
        Content { ty, is_reference: types.is_counted_reference(ty) || types.is_borrow(ty), is_number }
    }
}

/// By the linker, a boot loader or C.
pub fn is_set_from_outside(global: &Global) -> bool {
    global.initialiser.is_none() || global.attributes.section.is_some()
}

/// Whether a value of the type surely takes at least a byte.
fn takes_space(types: &Types, ty: Ty) -> bool {
    match *types.kind(ty) {
        TyKind::Unit => false,
        TyKind::Array(element, length) => length > 0 && takes_space(types, element),
        TyKind::Adt(id) => {
            let mut fields = types.adts[id].variants.iter().flat_map(|variant| &variant.fields);
            fields.any(|field| field.info.width != Some(0) && takes_space(types, field.ty))
        }
        _ => true,
    }
}
