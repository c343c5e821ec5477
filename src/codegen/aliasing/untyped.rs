//! Finds the pointers that may lead to memory which is, or has been, also used at another type.
//!
//! Unsafe code and C may view any memory as anything, and nothing in the language forbids them. They may also write
//! any reference that lies in memory which they reach. Then a `B` can lead to what is otherwise used as an `A`:
//!
//! ```text
//! def b : B = unsafe (ptr_at(address_of(a)) : ptr(B))^
//! ```

use super::flows::{Holder, Source};
use crate::base::test_hooks::is_planted;
use crate::codegen::Input;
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
        input: Input,
        shapes: Shapes,
        functions: &[FunctionId],
        flows: &[(Source, Holder)],
    ) -> Untyped {
        let program = input.program;
        let mut search = Search {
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
        functions.iter().for_each(|&id| search.function(id, shapes));
        // From each holder to those that get its pointer, or one derived from that.
        let mut edges: FxHashMap<Holder, Vec<Holder>> = FxHashMap::default();
        for (source, to) in flows {
            let memory = match *source {
                Source::Place(id, ref place) => search.memory(id, place),
                Source::Like(from) => Memory::Like(from),
                Source::Foreign => Memory::Untyped,
            };
            match memory {
                Memory::Typed => {}
                Memory::Untyped => search.seeds.push(*to),
                Memory::Like(from) => edges.entry(from).or_default().push(*to),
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
enum Memory {
    Typed,
    Untyped,
    Like(Holder),
}

struct Search<'a> {
    program: &'a Program,
    untyped: Untyped,
    seeds: Vec<Holder>,
    distrusted: FxHashSet<Ty>,
    /// The locals that share a slot of the frame with one of another type.
    overlaid: FxHashSet<(FunctionId, Local)>,
}

impl Search<'_> {
    fn function(&mut self, id: FunctionId, shapes: Shapes) {
        let function = &self.program.functions[id];
        let type_of = |local: Local| function.locals[local].ty;
        // An export's parameters keep their types, as a counted reference is opaque to C, which only hands it back.
        if function.is_external() || function.attributes.naked {
            self.distrust(type_of(Function::RESULT));
            function.parameters().for_each(|parameter| self.distrust_behind(type_of(parameter)));
        }
        for slot in shared_slots(function, shapes) {
            if slot.users.iter().any(|&user| type_of(user) != type_of(slot.users[0])) {
                self.overlaid.extend(slot.users.into_iter().map(|user| (id, user)));
            }
        }
        for block in &function.blocks {
            block.statements.iter().for_each(|statement| self.statement(function, statement));
            block.parts(&mut |part| match part {
                Part::Operand(Operand::Constant(Constant { value, .. })) => {
                    if let Value::Address(Item::Global(global)) = *value {
                        self.expose_global(global);
                    }
                }
                Part::Operand(Operand::Copy(place))
                | Part::Inspected(place)
                | Part::Borrowed(place)
                | Part::Assigned(place) => self.raw_steps(function, place),
                Part::Operand(Operand::Move(_)) | Part::Output(_) | Part::Ended(_) => {}
            });
        }
    }

    fn statement(&mut self, function: &Function, statement: &Statement) {
        let program = self.program;
        match &statement.kind {
            StatementKind::Assign(_, Rvalue::Address(place)) => {
                if let Root::Global(global) = place.root {
                    self.expose_global(global);
                }
                self.distrust_raw(program.place_type(function, place));
            }
            StatementKind::Assign(to, Rvalue::SliceAt(..)) => {
                self.distrust_behind(program.place_type(function, to))
            }
            StatementKind::Assign(to, Rvalue::Transmute(operand)) => {
                let types = &program.types;
                let [from, to] = [program.operand_type(function, operand), program.place_type(function, to)];
                let is_text = |ty| types.is_counted_reference(ty) && types.element(ty) == Some(Types::BYTE);
                let is_reinterpreted = statement.flags.is_unsafe;
                // `exists` hides a type in the same way.
                if (is_reinterpreted || statement.flags.hides_phantom) && !(is_text(from) && is_text(to)) {
                    self.distrust(to);
                    self.distrust_behind(from);
                }
            }
            StatementKind::Asm { inputs, outputs, .. } => {
                inputs.iter().for_each(|input| self.distrust_behind(program.operand_type(function, input)));
                outputs.iter().for_each(|&output| self.distrust(function.locals[output].ty));
            }
            _ => {}
        }
    }

    fn expose_global(&mut self, global: GlobalId) {
        self.untyped.globals.insert(global);
        self.distrust_raw(self.program.globals[global].ty);
    }

    fn raw_steps(&mut self, function: &Function, place: &Place) {
        let types = &self.program.types;
        let mut ty = self.program.root_type(function, place.root);
        for &projection in &place.projections {
            let is_raw = matches!(types.kind(ty), TyKind::Ptr(_) | TyKind::Mmio(_));
            ty = types.projected(ty, projection);
            if is_raw {
                self.distrust_raw(ty);
            }
        }
    }

    /// A value of this type lies in memory that a `ptr` can reach.
    fn distrust_raw(&mut self, ty: Ty) {
        if !is_planted("typed-pointer") {
            self.distrust(ty);
        }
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

    fn memory(&self, id: FunctionId, place: &Place) -> Memory {
        let types = &self.program.types;
        let mut memory = match place.root {
            root if self.untyped.includes_root(root) => return Memory::Untyped,
            Root::Local(local) if self.overlaid.contains(&(id, local)) => Memory::Untyped,
            _ => Memory::Typed,
        };
        let mut ty = self.program.root_type(&self.program.functions[id], place.root);
        for (position, &projection) in place.projections.iter().enumerate() {
            memory = match *types.kind(ty) {
                TyKind::Adt(adt) if types.adts[adt].has_variants() => Memory::Untyped,
                TyKind::Adt(_) | TyKind::Array(..) => memory,
                TyKind::Ptr(_) | TyKind::Mmio(_) => Memory::Untyped,
                _ => Memory::Like(Holder::of(types, id, place.root, position, ty)),
            };
            ty = types.projected(ty, projection);
        }
        memory
    }
}
