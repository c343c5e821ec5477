//! Finds the pointers that may lead to memory which is, or has been, also used at another type.
//!
//! Unsafe code and C may view any memory as anything, and nothing in the language forbids them. They may also write
//! any reference that lies in memory which they reach. Then a `B` can lead to what is otherwise used as an `A`:
//!
//! ```text
//! def b : B = unsafe (ptr_at(address_of(a)) : ptr(B))^
//! ```
//!
//! Safe code gets a second type for plain data from `bitc.bytes`. Every borrow that is derived from such a view is untyped.

use super::flows::{Holder, Referent};
use crate::analysis::memory::{
    BodyModel, Event, Flow, FlowKind, Origin, PointerKind, Transmutation, TypedPlace,
};
use crate::base::test_hooks::is_planted;
use crate::codegen::CodegenInput;
use crate::codegen::function::shared_slots;
use crate::codegen::shape::Shapes;
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Untyped {
    holders: FxHashSet<Holder>,
    /// Those that C can see or whose address is taken, as for an allocator's arena.
    globals: FxHashSet<GlobalId>,
}

impl Untyped {
    pub(super) fn find(
        input: CodegenInput,
        shapes: Shapes,
        functions: &[FunctionId],
        flows: &[(Referent, Holder)],
    ) -> Untyped {
        let program = input.program;
        let mut search = UntypedSearch {
            program,
            untyped: Untyped::default(),
            seeds: Vec::new(),
            distrusted: FxHashSet::default(),
            overlaid: FxHashSet::default(),
        };
        for &item in input.items {
            if let Item::Global(id) = item
                && program.globals[id].symbol.is_some()
            {
                search.expose_global(id);
            }
        }
        // The initialisers that made the views in static data are not among the functions.
        for &item in input.items {
            if let Item::Global(id) = item {
                search.distrust_views(program.globals[id].ty);
            }
        }
        let objects: FxHashSet<Ty> = input.data.objects.iter().map(|object| object.reference).collect();
        let types = &program.types;
        objects
            .into_iter()
            .filter_map(|ty| types.pointee(ty).or(types.element(ty)))
            .for_each(|ty| search.distrust_views(ty));
        functions.iter().for_each(|&id| search.function(id, shapes));
        // From each holder to those that get its pointer, or one derived from that.
        let mut edges: FxHashMap<Holder, Vec<Holder>> = FxHashMap::default();
        for (referent, to) in flows {
            let memory = match *referent {
                Referent::Place(id, place) => search.memory(id, place),
                Referent::Like(from) => PointedMemory::Like(from),
                Referent::Foreign => PointedMemory::Untyped,
            };
            match memory {
                PointedMemory::Typed => {}
                PointedMemory::Untyped => search.seeds.push(*to),
                PointedMemory::Like(from) => edges.entry(from).or_default().push(*to),
            }
        }
        while let Some(holder) = search.seeds.pop() {
            if search.untyped.holders.insert(holder) {
                search.seeds.extend(edges.remove(&holder).into_iter().flatten());
            }
        }
        search.untyped
    }

    pub fn includes(&self, holder: Holder) -> bool {
        self.holders.contains(&holder)
    }

    /// Whether nothing is known of the memory at the end of any path from this root.
    pub fn includes_root(&self, root: Root) -> bool {
        matches!(root, Root::Global(global) if self.globals.contains(&global))
    }
}

/// What a pointer leads to.
enum PointedMemory {
    Typed,
    Untyped,
    Like(Holder),
}

struct UntypedSearch<'a> {
    program: &'a Program,
    untyped: Untyped,
    seeds: Vec<Holder>,
    distrusted: FxHashSet<Ty>,
    /// The locals that share a slot of the frame with one of another type.
    overlaid: FxHashSet<(FunctionId, Local)>,
}

impl UntypedSearch<'_> {
    fn function(&mut self, id: FunctionId, shapes: Shapes) {
        let body = BodyModel::of(self.program, id);
        let (function, type_of) = (body.function, |local| body.type_of(local));
        // An export's parameters keep their types, as a counted reference is opaque to C, which only hands it back.
        if body.is_opaque() {
            self.distrust(type_of(Function::RESULT));
            function.parameters().for_each(|parameter| self.distrust_behind(type_of(parameter)));
        }
        if function.convention != Convention::Internal {
            function
                .parameters()
                .map(type_of)
                .filter(|&ty| !body.types().is_borrow(ty))
                .for_each(|ty| self.distrust_views(ty));
        }
        for slot in shared_slots(function, shapes) {
            if slot.users.iter().any(|&user| type_of(user) != type_of(slot.users[0])) {
                self.overlaid.extend(slot.users.into_iter().map(|user| (id, user)));
            }
        }
        for operation in body.operations() {
            operation.events(|event| {
                self.event(event);
                event.accesses(|place, _| self.raw_steps(place));
            });
            operation.constant_addresses(|item| match item {
                Item::Global(global) => self.expose_global(global),
                Item::Function(_) => {}
            });
        }
    }

    fn event(&mut self, event: Event) {
        let types = &self.program.types;
        match event {
            Event::Address { place, .. } => {
                place.root_global().into_iter().for_each(|global| self.expose_global(global));
                self.distrust_raw(place.ty);
            }
            Event::Assign(place, origin) => match origin {
                Origin::RawSlice => self.distrust_behind(place.ty),
                Origin::Assembly => self.distrust(place.ty),
                // A type that can be made from bytes holds no reference.
                Origin::RawBytes => {}
                Origin::Flows | Origin::Loan | Origin::Computed | Origin::Allocation | Origin::Exception => {}
            },
            Event::Flow(Flow {
                from,
                to,
                kind: FlowKind::Transmuted(Transmutation::Unsafe | Transmutation::Hiding),
            }) => {
                let is_text = |ty| types.is_counted_reference(ty) && types.element(ty) == Some(Types::BYTE);
                if !(is_text(from.ty()) && is_text(to.ty)) {
                    self.distrust(to.ty);
                    self.distrust_behind(from.ty());
                }
            }
            Event::Expose(source) => self.distrust_behind(source.ty()),
            Event::Update(..)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Flow(_)
            | Event::Loan(_)
            | Event::Call(_)
            | Event::Throw(_)
            | Event::Return(_)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        }
    }

    fn expose_global(&mut self, global: GlobalId) {
        self.untyped.globals.insert(global);
        self.distrust_raw(self.program.globals[global].ty);
    }

    fn raw_steps(&mut self, place: TypedPlace) {
        let raw = place.steps().filter(|step| step.pointer.is_some_and(PointerKind::is_unchecked));
        raw.for_each(|step| self.distrust_raw(step.part));
    }

    /// A value of this type lies in memory that a `ptr` can reach.
    fn distrust_raw(&mut self, ty: Ty) {
        if !is_planted("typed-pointer") {
            self.distrust(ty);
        }
    }

    /// Nothing is known of where the views in a value of this type were taken from.
    fn distrust_views(&mut self, ty: Ty) {
        let types = &self.program.types;
        types.any_part(ty, |part, _| {
            self.seeds.extend(types.is_borrow(part).then_some(Holder::Any(part)));
            false
        });
    }

    /// A value of this type is sound, but others can write what its references lead to.
    fn distrust_behind(&mut self, ty: Ty) {
        let types = &self.program.types;
        types.any_part(ty, |part, _| {
            let contents = types.pointee(part).or(types.element(part));
            contents.filter(|_| types.is_safe_reference(part)).into_iter().for_each(|it| self.distrust(it));
            false
        });
    }

    /// Each reference in a value of this type is untyped, as is each that it leads to.
    fn distrust(&mut self, ty: Ty) {
        let types = &self.program.types;
        let mut pending = vec![ty];
        while let Some(ty) = pending.pop() {
            if !self.distrusted.insert(ty) || matches!(types.kind(ty), TyKind::Ptr(_) | TyKind::Mmio(_)) {
                continue;
            }
            self.seeds.push(Holder::Any(ty));
            pending.extend(types.pointee(ty).or(types.element(ty)));
            let variants = types.adt(ty).into_iter().flat_map(|adt| &adt.variants);
            pending.extend(variants.flat_map(|variant| &variant.fields).map(|field| field.ty));
        }
    }

    fn memory(&self, id: FunctionId, place: TypedPlace) -> PointedMemory {
        let types = &self.program.types;
        let mut memory = match place.root {
            root if self.untyped.includes_root(root) => return PointedMemory::Untyped,
            Root::Local(local) if self.overlaid.contains(&(id, local)) => PointedMemory::Untyped,
            _ => PointedMemory::Typed,
        };
        for step in place.steps() {
            memory = match step.pointer {
                None if types.adt(step.whole).is_some_and(Adt::has_variants) => PointedMemory::Untyped,
                None => memory,
                Some(PointerKind::Raw | PointerKind::Device) => PointedMemory::Untyped,
                Some(PointerKind::Borrow | PointerKind::Counted) => {
                    PointedMemory::Like(Holder::of(types, id, place.root, step.position, step.whole))
                }
            };
        }
        memory
    }
}
