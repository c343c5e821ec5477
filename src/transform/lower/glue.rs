//! The functions that copy and drop the values of each type.
//!
//! Dropping follows the types, so it could recurse only round a cycle of types that own each other. Within such a
//! group nothing is destroyed on the spot: a dead object goes on the list for its type, which is threaded through the
//! counts, and one loop empties all the group's lists. So any shape is freed in constant space.

use super::Lowering;
use crate::analysis::facts::Facts;
use crate::analysis::known::is_object;
use crate::analysis::type_graph::{finaliser, is_dynamic, needs_drop};
use crate::analysis::value_flow::DynamicCallee;
use crate::base::graphs::Components;
use crate::base::test_hooks::is_planted;
use crate::mir::*;
use crate::transform::builder::{FunctionEditor, boolean, declare, word};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

pub struct Glue {
    groups: Components<Ty>,
    /// For each group that has been needed, its types that have memory of their own, in the order of their lists.
    members: FxHashMap<usize, Vec<Ty>>,
    functions: FxHashMap<GlueRoutine, FunctionId>,
    undefined: Vec<(GlueRoutine, FunctionId)>,
}

/// With `deferring`, a routine takes a `Ref` to the lists of its type's group as well.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum GlueRoutine {
    /// Counts the references in the aggregate behind a `Ref`.
    Retain(Ty),
    /// Ends the aggregate behind a `Ref`.
    Drop { ty: Ty, deferring: bool },
    /// Gives up a reference, function value or object. Only code that favours size has this out of line.
    Release(Ty),
    /// Ends what a reference, function value or object refers to, whose count has reached zero.
    Destroy { ty: Ty, deferring: bool },
    /// Destroys all that is on the lists of this type's group, of which it is the first member.
    Drain(Ty),
}

/// What to do with each part of a value.
#[derive(Clone, Copy)]
enum GlueAction {
    Retain,
    Drop(Option<Lists>),
}

#[derive(Clone, Copy)]
struct Lists {
    group: usize,
    /// A `Ref` to an array of `word`.
    heads: Local,
}

impl Glue {
    pub fn new(facts: &Facts) -> Self {
        let owned = &facts.types.owned;
        let edges = owned.iter_enumerated().flat_map(|(ty, parts)| parts.iter().map(move |&part| (ty, part)));
        Glue {
            groups: Components::of(owned.len(), edges),
            members: FxHashMap::default(),
            functions: FxHashMap::default(),
            undefined: Vec::new(),
        }
    }
}

impl Lowering<'_> {
    pub(super) fn emit_retain(&mut self, builder: &mut FunctionEditor, place: Place, ty: Ty) {
        self.act(builder, GlueAction::Retain, place, ty);
    }

    pub(super) fn emit_drop(&mut self, builder: &mut FunctionEditor, place: Place, ty: Ty) {
        self.act(builder, GlueAction::Drop(None), place, ty);
    }

    /// Drops a reference to a box that is known to lie in this frame, and runs no finaliser. Its address goes nowhere, so
    /// that the optimiser may keep it in registers.
    pub(super) fn emit_drop_in_frame(&mut self, builder: &mut FunctionEditor, reference: Local, ty: Ty) {
        let release = Rvalue::Release(Operand::copy(reference), self.facts.shared_types.counting(ty));
        let is_last = builder.evaluate(Types::BOOL, release);
        builder.when(is_last, |builder| self.empty(builder, reference, ty, None));
    }

    /// Gives a body to every routine that has been called.
    pub(super) fn define_glue(&mut self) {
        while let Some((routine, id)) = self.glue.undefined.pop() {
            let mut builder = FunctionEditor::take(self.program, id);
            let (first, second) = (Local::new(1), Local::new(2));
            let lists = |ty, deferring: bool| {
                deferring.then(|| Lists { group: self.glue.groups.group_of(ty), heads: second })
            };
            match routine {
                GlueRoutine::Retain(ty) => {
                    self.act_on_parts(&mut builder, GlueAction::Retain, Place::from(first).deref(), ty)
                }
                GlueRoutine::Drop { ty, deferring } => {
                    let action = GlueAction::Drop(lists(ty, deferring));
                    if let Some(finaliser) = finaliser(&self.program.types, ty) {
                        builder.call(finaliser, vec![Operand::copy(first)]);
                    }
                    self.act_on_parts(&mut builder, action, Place::from(first).deref(), ty);
                }
                GlueRoutine::Release(ty) => self.count(&mut builder, GlueAction::Drop(None), first, ty),
                GlueRoutine::Destroy { ty, deferring } => {
                    let lists = lists(ty, deferring);
                    self.define_destroy(&mut builder, first, ty, lists)
                }
                GlueRoutine::Drain(ty) => self
                    .define_drain(&mut builder, Lists { group: self.glue.groups.group_of(ty), heads: first }),
            }
            builder.set(Function::RESULT, Operand::constant(Types::UNIT, Value::Zero));
            builder.terminate(TerminatorKind::Return);
            self.program.functions[id] = builder.function;
        }
    }

    fn act(&mut self, builder: &mut FunctionEditor, action: GlueAction, place: Place, ty: Ty) {
        let types = &mut self.program.types;
        if !needs_drop(types, ty) {
            return;
        }
        if !types.is_counted_reference(ty) && !is_object(types, ty) {
            let reference = Operand::copy(builder.borrow(types, place, ty));
            let (routine, lists) = match action {
                GlueAction::Retain => (GlueRoutine::Retain(ty), None),
                GlueAction::Drop(lists) => {
                    let lists = self.lists_for(ty, lists);
                    (GlueRoutine::Drop { ty, deferring: lists.is_some() }, lists)
                }
            };
            return self.call_routine(builder, routine, reference, lists);
        }
        let value =
            place.as_local().unwrap_or_else(|| builder.evaluate(ty, Rvalue::Use(Operand::Copy(place))));
        match action {
            GlueAction::Drop(None) if self.favours_size => {
                self.call_routine(builder, GlueRoutine::Release(ty), Operand::copy(value), None)
            }
            _ => self.count(builder, action, value, ty),
        }
    }

    /// Changes the count of a reference, function value or object.
    fn count(&mut self, builder: &mut FunctionEditor, action: GlueAction, value: Local, ty: Ty) {
        let types = &mut self.program.types;
        let mut counted = value;
        if is_object(types, ty) {
            // The count is in the same place whatever the payload.
            let pointer = Operand::Copy(Place::from(value).field(0, 0));
            counted = builder.evaluate(types.intern(TyKind::Boxed(Types::UNIT)), Rvalue::Transmute(pointer));
        }
        let counting = self.facts.shared_types.counting(ty);
        match action {
            GlueAction::Retain => builder.push(StatementKind::Retain(Operand::copy(counted), counting)),
            GlueAction::Drop(lists) => {
                let is_last =
                    builder.evaluate(Types::BOOL, Rvalue::Release(Operand::copy(counted), counting));
                builder.when(is_last, |builder| self.destroy(builder, value, ty, lists));
            }
        }
    }

    /// Acts on the fields or elements, last to first.
    fn act_on_parts(&mut self, builder: &mut FunctionEditor, action: GlueAction, place: Place, ty: Ty) {
        let types = &self.program.types;
        if let Some(element) = types.element(ty) {
            let length = match *types.kind(ty) {
                TyKind::Array(_, length) => Rvalue::Use(Operand::int(Types::WORD, length.into())),
                _ => Rvalue::Length(place.clone()),
            };
            return self.act_on_elements(builder, action, place, element, length);
        }
        if types.is_slots(ty) {
            return self.end_slots(builder, action, place);
        }
        let adt = types.adt(ty).expect("only an array, vector, struct or union has parts").clone();
        // Variants that hold the same types of reference, in the same order, share the code that acts on them.
        let mut alike: IndexMap<Vec<Ty>, Vec<(u32, Vec<Place>)>> = IndexMap::new();
        for (number, variant) in adt.variants.iter().enumerate() {
            let fields = variant.fields.iter().enumerate().rev().filter(|it| needs_drop(types, it.1.ty));
            let (parts, places) =
                fields.map(|(index, it)| (it.ty, place.clone().field(number, index))).unzip();
            alike.entry(parts).or_default().push((number as u32, places));
        }
        let mut cases = Vec::new();
        let done = builder.new_block();
        for (parts, variants) in alike {
            if let [(number, places)] = &variants[..] {
                let block = builder.aside(|builder| {
                    places
                        .iter()
                        .zip(&parts)
                        .for_each(|(place, &ty)| self.act(builder, action, place.clone(), ty));
                    builder.goto(done);
                });
                cases.push((*number, block));
            } else {
                cases.extend(self.act_on_alike(builder, action, &parts, variants, done));
            }
        }
        match cases[..] {
            [] => builder.goto(done),
            [(_, only)] => builder.goto(only),
            _ => builder.terminate(TerminatorKind::SwitchVariant { place, cases, otherwise: None }),
        }
        builder.block = done;
    }

    /// Gives a block for each variant, which puts its parts in the same locals as the others do, and then joins them.
    fn act_on_alike(
        &mut self,
        builder: &mut FunctionEditor,
        action: GlueAction,
        parts: &[Ty],
        variants: Vec<(u32, Vec<Place>)>,
        done: BlockId,
    ) -> Vec<(u32, BlockId)> {
        let types = &mut self.program.types;
        // An aggregate stays where it lies.
        let hold = |&ty: &Ty| {
            let is_borrowed = !types.is_counted_reference(ty) && !is_object(types, ty);
            (builder.temporary(if is_borrowed { types.intern(TyKind::Ref(ty)) } else { ty }), is_borrowed)
        };
        let holders = Vec::from_iter(parts.iter().map(hold));
        let shared = builder.aside(|builder| {
            for (&(holder, is_borrowed), &ty) in holders.iter().zip(parts) {
                let place = if is_borrowed { Place::from(holder).deref() } else { holder.into() };
                self.act(builder, action, place, ty);
            }
            builder.goto(done);
        });
        let entry = |(number, places): (u32, Vec<Place>)| {
            let block = builder.aside(|builder| {
                for (&(holder, is_borrowed), place) in holders.iter().zip(places) {
                    if is_borrowed {
                        builder.assign(holder, Rvalue::Borrow { place, mutable: true, frozen: Frozen::NONE });
                    } else {
                        builder.set(holder, Operand::Copy(place));
                    }
                }
                builder.goto(shared);
            });
            (number, block)
        };
        variants.into_iter().map(entry).collect()
    }

    fn act_on_elements(
        &mut self,
        builder: &mut FunctionEditor,
        action: GlueAction,
        sequence: Place,
        element: Ty,
        count: Rvalue,
    ) {
        if !needs_drop(&self.program.types, element) || is_planted("uncounted-elements") {
            return;
        }
        let index = builder.evaluate(Types::WORD, count);
        builder.while_not_zero(index.into(), |builder| {
            builder.assign(index, Rvalue::Binary(BinaryOp::Subtract, Operand::copy(index), word(1)));
            self.act(builder, action, sequence.project(Projection::Index(index)), element);
        });
    }

    /// Drops the elements that hold values, and frees the vector unless it is static. Slots are never copied.
    fn end_slots(&mut self, builder: &mut FunctionEditor, action: GlueAction, slots: Place) {
        let ty = self.program.place_type(&builder.function, &slots.clone().slot_cells());
        let element = self.program.types.element(ty).expect("the cells are a vector");
        let cells = builder.evaluate(ty, Rvalue::Use(Operand::Copy(slots.clone().slot_cells())));
        self.act_on_elements(
            builder,
            action,
            cells.into(),
            element,
            Rvalue::Use(Operand::Copy(slots.slot_count())),
        );
        let is_last = builder.evaluate(Types::BOOL, Rvalue::Release(Operand::copy(cells), Counting::Plain));
        builder.when(is_last, |builder| builder.push(StatementKind::Free(Operand::copy(cells))));
    }

    /// Ends, now or in the loop that owns `lists`, what a dead reference, function value or object refers to.
    fn destroy(&mut self, builder: &mut FunctionEditor, value: Local, ty: Ty, lists: Option<Lists>) {
        let is_dynamic = is_dynamic(&self.program.types, ty);
        let ty = if is_dynamic { self.facts.types.representative(ty) } else { ty };
        match self.lists_for(ty, lists) {
            Some(lists) if !is_dynamic => {
                self.finalise_box(builder, value, ty);
                let position =
                    self.members(lists.group).binary_search(&ty).expect("a type is in its own group");
                let head = lists.head(position);
                let link =
                    Rvalue::LinkDead { object: Operand::copy(value), rest: Operand::Copy(head.clone()) };
                let link = builder.evaluate(Types::WORD, link);
                builder.set(head, Operand::copy(link));
            }
            lists => {
                let routine = GlueRoutine::Destroy { ty, deferring: lists.is_some() };
                self.call_routine(builder, routine, Operand::copy(value), lists)
            }
        }
    }

    fn define_destroy(&mut self, builder: &mut FunctionEditor, value: Local, ty: Ty, lists: Option<Lists>) {
        if is_dynamic(&self.program.types, ty) {
            let done = builder.new_block();
            let possible = DynamicCallee::all_of(&self.facts.types, ty);
            self.switch_on_contents(builder, value, ty, &possible, |this, builder, _, reference| {
                let ty = builder.function.locals[reference].ty;
                if needs_drop(&this.program.types, ty) {
                    this.destroy(builder, reference, ty, lists);
                }
                builder.goto(done);
            });
            builder.block = done;
        } else if let Some(group) = self.glue.groups.cycle_of(ty) {
            let array = self.lists_type(group);
            let empty = builder.evaluate(array, Rvalue::Use(Operand::constant(array, Value::Zero)));
            let heads = builder.borrow(&mut self.program.types, empty.into(), array);
            self.destroy(builder, value, ty, Some(Lists { group, heads }));
            let drain = GlueRoutine::Drain(self.members(group)[0]);
            self.call_routine(builder, drain, Operand::copy(heads), None);
        } else {
            self.finalise_box(builder, value, ty);
            self.empty_and_free(builder, value, ty, None);
        }
    }

    fn define_drain(&mut self, builder: &mut FunctionEditor, lists: Lists) {
        let members = self.members(lists.group).to_vec();
        let (sweep, done, found) = (builder.new_block(), builder.new_block(), builder.temporary(Types::BOOL));
        builder.goto(sweep);
        builder.block = sweep;
        builder.set(found, boolean(false));
        for (position, &ty) in members.iter().enumerate() {
            let head = lists.head(position);
            builder.while_not_zero(head.clone(), |builder| {
                let object = builder.evaluate(ty, Rvalue::Transmute(Operand::Copy(head.clone())));
                let rest = builder.evaluate(Types::WORD, Rvalue::NextDead(Operand::copy(object)));
                builder.set(head, Operand::copy(rest));
                self.empty_and_free(builder, object, ty, Some(lists));
                // Only the lists that this sweep has passed call for another.
                if position > 0 {
                    builder.set(found, boolean(true));
                }
            });
        }
        builder.terminate(TerminatorKind::If {
            condition: Operand::copy(found),
            then: sweep,
            otherwise: done,
        });
        builder.block = done;
    }

    fn empty_and_free(
        &mut self,
        builder: &mut FunctionEditor,
        reference: Local,
        ty: Ty,
        lists: Option<Lists>,
    ) {
        self.empty(builder, reference, ty, lists);
        builder.push(StatementKind::Free(Operand::copy(reference)));
    }

    fn empty(&mut self, builder: &mut FunctionEditor, reference: Local, ty: Ty, lists: Option<Lists>) {
        let types = &self.program.types;
        let action = GlueAction::Drop(lists);
        match types.pointee(ty) {
            Some(payload) if types.adt(payload).is_some_and(|adt| adt.boxed) => {
                self.act_on_parts(builder, action, Place::from(reference).deref(), payload)
            }
            Some(payload) => self.act(builder, action, Place::from(reference).deref(), payload),
            None => self.act_on_parts(builder, action, reference.into(), ty),
        }
    }

    /// Runs before the object goes on a list, while its count still reads as that of static data.
    fn finalise_box(&mut self, builder: &mut FunctionEditor, reference: Local, ty: Ty) {
        if let Some(finaliser) = finaliser(&self.program.types, ty) {
            let borrow = builder.borrow(&mut self.program.types, reference.into(), ty);
            builder.call(finaliser, vec![Operand::copy(borrow)]);
        }
    }

    fn lists_for(&self, ty: Ty, lists: Option<Lists>) -> Option<Lists> {
        lists.filter(|lists| self.glue.groups.cycle_of(ty) == Some(lists.group))
    }

    fn members(&mut self, group: usize) -> &[Ty] {
        self.glue.members.entry(group).or_insert_with(|| {
            let has_memory =
                |&ty: &Ty| matches!(self.program.types.kind(ty), TyKind::Boxed(_) | TyKind::Vector(_));
            let mut members: Vec<Ty> =
                self.glue.groups.groups[group].iter().copied().filter(has_memory).collect();
            members.sort_unstable();
            members
        })
    }

    fn lists_type(&mut self, group: usize) -> Ty {
        let count = self.members(group).len() as u64;
        self.program.types.intern(TyKind::Array(Types::WORD, count))
    }

    fn call_routine(
        &mut self,
        builder: &mut FunctionEditor,
        routine: GlueRoutine,
        argument: Operand,
        lists: Option<Lists>,
    ) {
        let arguments: Vec<Operand> =
            std::iter::once(argument).chain(lists.map(|lists| Operand::copy(lists.heads))).collect();
        let id = *self.glue.functions.entry(routine).or_insert_with(|| {
            let (verb, ty) = match routine {
                GlueRoutine::Retain(ty) => ("retain", ty),
                GlueRoutine::Drop { ty, .. } => ("drop", ty),
                GlueRoutine::Release(ty) => ("release", ty),
                GlueRoutine::Destroy { ty, .. } => ("destroy", ty),
                GlueRoutine::Drain(ty) => ("destroy_all", ty),
            };
            let name = format!("{verb}({})", self.program.types.name(ty));
            let parameters: Vec<Ty> = arguments
                .iter()
                .map(|argument| self.program.operand_type(&builder.function, argument))
                .collect();
            let mut function = declare(name, builder.span, &parameters, Types::UNIT);
            function.attributes.only_counts = !self.program.types.properties(ty).finalised;
            // With the loop kept out of them, the tests of a count stay small enough to inline, where that is wanted.
            if matches!(routine, GlueRoutine::Destroy { deferring: false, .. })
                && self.glue.groups.cycle_of(ty).is_some()
                && !self.favours_size
            {
                function.attributes.inline = Inline::Never;
            }
            let id = self.program.functions.push(function);
            self.glue.undefined.push((routine, id));
            id
        });
        builder.call(id, arguments);
    }
}

impl Lists {
    fn head(self, position: usize) -> Place {
        Place::from(self.heads).deref().project(Projection::ConstantIndex(position as u64))
    }
}
