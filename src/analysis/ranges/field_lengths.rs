//! How short the slice in each struct's field can be, anywhere in the program.
//!
//! ```text
//! def parse(bytes) = if bytes.length < 20 then none else some(Ipv4(bytes))
//! def Ipv4.ttl(self) = self.bytes[8]
//! ```
//!
//! If `parse` is the only code that gives the field a value, every `Ipv4` has at least 20 bytes, and `ttl` needs no check.

use super::Ranges;
use super::execute::is_set_from_outside;
use super::prove::Prover;
use super::walk::Knowledge;
use crate::analysis::known::environment;
use crate::analysis::memory::{BodyModel, Event, FlowKind, Origin, Source, TypedPlace};
use crate::analysis::type_graph::mentioned;
use crate::base::graphs::reachable;
use crate::base::source::Span;
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// A field as it is declared. It is the same in each specialisation, since some of those share their values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FieldKey(Span, u32);

#[derive(Default)]
pub struct FieldLengths(FxHashMap<FieldKey, u16>);

/// Where the fields get their values.
#[derive(Default)]
struct FieldSurvey {
    /// For each function that sets any, the blocks that do, and the fields.
    writers: Vec<(FunctionId, Vec<(BlockId, FieldKey)>)>,
    /// The fields that may be assigned through a borrow or an address.
    lent: FxHashSet<FieldKey>,
    /// The types of the values that come from no constructor.
    forged: Vec<Ty>,
}

impl FieldLengths {
    pub fn of(ranges: &Ranges) -> FieldLengths {
        let survey = FieldSurvey::of(ranges.program);
        let mut lengths =
            FieldLengths(survey.unseen_writes(&ranges.program.types).map(|key| (key, 0)).collect());
        for (id, mut writes) in survey.writers {
            writes.retain(|(_, key)| lengths.0.get(key) != Some(&0));
            if writes.is_empty() {
                continue;
            }
            let blocks = Vec::from_iter(writes.iter().map(|&(block, _)| block));
            let Some(Knowledge { mut values, mut facts, loops, stored_lengths, .. }) =
                Knowledge::of(ranges, id, &blocks)
            else {
                lengths.0.extend(writes.iter().map(|&(_, key)| (key, 0)));
                continue;
            };
            let mut prover = Prover::new(&mut values, &mut facts, &loops);
            for (key, length, at) in stored_lengths {
                let (sum, shortest) =
                    (prover.values.linear(length), lengths.0.entry(key).or_insert(u16::MAX));
                // Most slices may be empty, and one question settles that.
                let highest =
                    if *shortest > 0 && prover.proves(&sum.clone().plus(-1), at) { *shortest } else { 0 };
                *shortest = prover.greatest_floor(&sum, 0, highest.into(), at) as u16;
            }
        }
        lengths
    }

    pub fn shortest(&self, field: FieldKey) -> u16 {
        self.0.get(&field).copied().unwrap_or(0)
    }
}

impl FieldSurvey {
    fn of(program: &Program) -> FieldSurvey {
        let (types, mut survey) = (&program.types, FieldSurvey::default());
        for (id, function) in program.functions.iter_enumerated() {
            let body = BodyModel { program, function };
            if function.convention != Convention::Internal || body.is_opaque() {
                let signature = function.parameters().chain([Function::RESULT]);
                survey.forged.extend(signature.map(|local| body.type_of(local)));
            }
            let mut writes = Vec::new();
            body.events(|operation, event| {
                let written = survey.event(types, event).and_then(|place| last_slice_field(types, place));
                writes.extend(written.map(|key| (operation.location.block, key)));
            });
            survey.writers.extend((!writes.is_empty()).then_some((id, writes)));
        }
        let is_foreign = |global: &&Global| is_set_from_outside(global) || global.symbol.is_some();
        survey.forged.extend(program.globals.iter().filter(is_foreign).map(|global| global.ty));
        survey
            .forged
            .extend(types.all().filter(|&ty| matches!(types.kind(ty), TyKind::Ptr(_) | TyKind::Mmio(_))));
        survey
    }

    /// Gives the place that a statement sets.
    fn event<'a>(&mut self, types: &Types, event: Event<'a>) -> Option<TypedPlace<'a>> {
        event.sources(|source| match source {
            Source::Constant(Constant { ty, value: Value::Zero | Value::Boxed { .. } }) => {
                self.forged.push(*ty)
            }
            Source::Constant(_) | Source::Copy(_) | Source::Duplicate(_) | Source::Move(_) => {}
        });
        match event {
            Event::Assign(place, origin) => {
                let is_raw = matches!(origin, Origin::RawSlice | Origin::RawBytes | Origin::Assembly);
                self.forged.extend(is_raw.then_some(place.ty));
                return Some(place);
            }
            Event::Flow(flow) => match flow.kind {
                FlowKind::Part(_) => return Some(flow.target()),
                // A closure's environment is what it was when the closure was made.
                FlowKind::Transmuted(_) if environment(types, flow.to.ty).is_none() => {
                    self.forged.extend([flow.from.ty(), flow.to.ty])
                }
                _ => {}
            },
            Event::Loan(loan) => self.lent.extend(last_slice_field(types, loan.referent())),
            Event::Address { place, .. } => self.lent.extend(last_slice_field(types, place)),
            // The walk doesn't say what a call puts in a field.
            Event::Call(call) => self.lent.extend(last_slice_field(types, call.destination)),
            Event::Expose(source) => self.forged.push(source.ty()),
            Event::Update(..)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Throw(_)
            | Event::Return(_)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        }
        None
    }

    fn unseen_writes(&self, types: &Types) -> impl Iterator<Item = FieldKey> {
        let parts = types.all().map(|ty| mentioned(types, ty)).collect();
        let forged = reachable(&parts, self.forged.iter().copied()).into_ones().map(Ty::new);
        let fields = forged.flat_map(move |ty| {
            let count = types.adt(ty).and_then(|adt| adt.variants.first()).map_or(0, |it| it.fields.len());
            (0..count as u32)
                .filter_map(move |field| slice_field(types, ty, Projection::Field { variant: 0, field }))
        });
        fields.chain(self.lent.iter().copied())
    }
}

/// The field, if the step leads from a struct to a slice.
pub fn slice_field(types: &Types, whole: Ty, step: Projection) -> Option<FieldKey> {
    let Projection::Field { field, .. } = step else { return None };
    let variant = &types.adt(whole).filter(|adt| adt.kind == AdtKind::Struct)?.variants[0];
    let is_slice = matches!(types.kind(variant.fields[field as usize].ty), TyKind::Slice(_));
    is_slice.then_some(FieldKey(variant.span, field))
}

fn last_slice_field(types: &Types, place: TypedPlace) -> Option<FieldKey> {
    place.steps().last().and_then(|step| slice_field(types, step.whole, step.projection))
}
