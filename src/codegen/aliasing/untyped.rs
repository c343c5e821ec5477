//! Finds the pointers that may lead to memory which is, or has been, also used at another type.
//!
//! Unsafe code and C may view any memory as anything, and nothing in the language forbids them.

use crate::codegen::Input;
use crate::codegen::function::shared_slots;
use crate::codegen::shape::Shapes;
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// Something that holds a pointer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    /// A borrow.
    Local(FunctionId, Local),
    /// Each borrow of this type that lies in other memory, and each counted reference of it.
    Any(Ty),
}

impl Holder {
    /// Of the pointer of type `ty` that is reached from `root` by so many projections.
    pub fn of(types: &Types, function: FunctionId, root: Root, projections: usize, ty: Ty) -> Holder {
        match root {
            Root::Local(local) if projections == 0 && types.is_borrow(ty) => Holder::Local(function, local),
            _ => Holder::Any(ty),
        }
    }
}

#[derive(Default)]
pub struct Untyped {
    holders: FxHashSet<Holder>,
    /// Those that C can see or whose address is taken, as for an allocator's arena.
    globals: FxHashSet<GlobalId>,
}

impl Untyped {
    pub fn find(input: Input, shapes: Shapes) -> Untyped {
        let program = input.program;
        let mut flows =
            Flows { program, untyped: Untyped::default(), seeds: Vec::new(), edges: FxHashMap::default() };
        let mut functions = Vec::new();
        for &item in input.items {
            match item {
                Item::Function(id) => functions.push(id),
                Item::Global(id) => flows.untyped.globals.extend(program.globals[id].symbol.map(|_| id)),
            }
        }
        for block in functions.iter().flat_map(|&id| &program.functions[id].blocks) {
            for statement in &block.statements {
                flows.note_exposure(statement);
            }
        }
        for id in functions {
            flows.function(id, shapes);
        }
        while let Some(holder) = flows.seeds.pop() {
            if flows.untyped.holders.insert(holder) {
                flows.seeds.extend(flows.edges.remove(&holder).into_iter().flatten());
            }
        }
        flows.untyped
    }

    pub fn includes(&self, holder: Holder) -> bool {
        self.holders.contains(&holder)
    }

    /// Whether nothing is known of the memory at the end of any path from this root.
    pub fn includes_root(&self, root: Root) -> bool {
        matches!(root, Root::Global(global) if self.globals.contains(&global))
    }
}

/// Where a pointer comes from.
enum Source {
    Typed,
    Untyped,
    Like(Holder),
}

struct Flows<'a> {
    program: &'a Program,
    untyped: Untyped,
    seeds: Vec<Holder>,
    /// From each holder to those that get its pointer, or one derived from that.
    edges: FxHashMap<Holder, Vec<Holder>>,
}

impl Flows<'_> {
    fn note_exposure(&mut self, statement: &Statement) {
        if let StatementKind::Assign(_, Rvalue::Address(Place { root: Root::Global(global), .. })) =
            statement.kind
        {
            self.untyped.globals.insert(global);
        }
        statement.parts(&mut |part| {
            if let Part::Operand(Operand::Constant(Constant {
                value: Value::Address(Item::Global(global)),
                ..
            })) = part
            {
                self.untyped.globals.insert(*global);
            }
        });
    }

    fn function(&mut self, id: FunctionId, shapes: Shapes) {
        let function = &self.program.functions[id];
        if function.convention != Convention::Internal || function.is_external() || function.attributes.naked
        {
            let ends = function.parameters().chain([Function::RESULT]);
            ends.for_each(|local| self.flow(Source::Untyped, id, &local.into()));
        }
        let overlaid = shared_slots(function, shapes).into_iter().filter(|slot| {
            slot.users.iter().any(|&user| function.locals[user].ty != function.locals[slot.users[0]].ty)
        });
        let overlaid: FxHashSet<Local> = overlaid.flat_map(|slot| slot.users).collect();
        for block in &function.blocks {
            for statement in &block.statements {
                match &statement.kind {
                    StatementKind::Assign(place, value) => {
                        self.assignment(id, place, value, &overlaid);
                        if self.program.unsafe_code.contains(statement.span)
                            || self.program.hiding.contains(&statement.span)
                        {
                            self.reinterpretation(function, place, value);
                        }
                    }
                    StatementKind::Asm { outputs, .. } => {
                        outputs.iter().for_each(|&output| self.flow(Source::Untyped, id, &output.into()))
                    }
                    _ => {}
                }
            }
            if let TerminatorKind::Call { callee: Callee::Function(callee), arguments, destination, .. } =
                &block.terminator.kind
            {
                for (argument, parameter) in
                    arguments.iter().zip(self.program.functions[*callee].parameters())
                {
                    self.flow(self.operand(id, argument), *callee, &parameter.into());
                }
                self.flow(Source::Like(Holder::Local(*callee, Function::RESULT)), id, destination);
            }
        }
    }

    fn assignment(&mut self, id: FunctionId, to: &Place, value: &Rvalue, overlaid: &FxHashSet<Local>) {
        let source = match value {
            Rvalue::Use(operand) => self.operand(id, operand),
            Rvalue::Borrow { place, .. } => {
                // A borrowed borrow is read and assigned through its borrower.
                if let Some(holder @ Holder::Local(..)) = self.borrow_in(id, place) {
                    let stored = Holder::Any(self.program.place_type(&self.program.functions[id], place));
                    self.connect(Source::Like(holder), stored);
                    self.connect(Source::Like(stored), holder);
                }
                self.memory(id, place, overlaid)
            }
            Rvalue::Slice { place, .. } => {
                self.memory(id, &place.clone().project(Projection::ConstantIndex(0)), overlaid)
            }
            Rvalue::Aggregate { fields, .. } | Rvalue::Array(fields) => {
                for field in fields {
                    let ty = self.program.operand_type(&self.program.functions[id], field);
                    self.connect(self.operand(id, field), Holder::Any(ty));
                }
                return;
            }
            _ => Source::Untyped,
        };
        self.flow(source, id, to);
    }

    /// A reference that `reinterpret` or `exists` makes is untyped, as is each that it leads to.
    fn reinterpretation(&mut self, function: &Function, to: &Place, value: &Rvalue) {
        let Rvalue::Transmute(operand) = value else { return };
        let types = &self.program.types;
        let ends = [self.program.operand_type(function, operand), self.program.place_type(function, to)];
        if ends.iter().all(|&ty| types.is_counted_reference(ty) && types.element(ty) == Some(Types::BYTE)) {
            return;
        }
        let (mut pending, mut seen) = (vec![ends[1]], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            if !seen.insert(ty) || matches!(types.kind(ty), TyKind::Ptr(_) | TyKind::Mmio(_)) {
                continue;
            }
            self.seeds.push(Holder::Any(ty));
            pending.extend(types.pointee(ty).or(types.element(ty)));
            let variants = types.adt(ty).into_iter().flat_map(|adt| &adt.variants);
            pending.extend(variants.flat_map(|variant| &variant.fields).map(|field| field.ty));
        }
    }

    /// What a pointer to this place would be.
    fn memory(&self, id: FunctionId, place: &Place, overlaid: &FxHashSet<Local>) -> Source {
        let types = &self.program.types;
        let mut source = match place.root {
            root if self.untyped.includes_root(root) => return Source::Untyped,
            Root::Local(local) if overlaid.contains(&local) => Source::Untyped,
            _ => Source::Typed,
        };
        let mut ty = self.program.root_type(&self.program.functions[id], place.root);
        for (position, &projection) in place.projections.iter().enumerate() {
            source = match *types.kind(ty) {
                TyKind::Adt(adt) if types.adts[adt].has_variants() => Source::Untyped,
                TyKind::Adt(_) | TyKind::Array(..) => source,
                TyKind::Ptr(_) | TyKind::Mmio(_) => Source::Untyped,
                _ => Source::Like(Holder::of(types, id, place.root, position, ty)),
            };
            ty = types.projected(ty, projection);
        }
        source
    }

    fn operand(&self, id: FunctionId, operand: &Operand) -> Source {
        let holder = match operand {
            Operand::Copy(place) => self.borrow_in(id, place),
            Operand::Move(local) => self.borrow_in(id, &(*local).into()),
            Operand::Constant(_) => None,
        };
        holder.map_or(Source::Typed, Source::Like)
    }

    fn borrow_in(&self, id: FunctionId, place: &Place) -> Option<Holder> {
        let (types, ty) = (&self.program.types, self.program.place_type(&self.program.functions[id], place));
        types.is_borrow(ty).then(|| Holder::of(types, id, place.root, place.projections.len(), ty))
    }

    fn flow(&mut self, source: Source, id: FunctionId, to: &Place) {
        if let Some(holder) = self.borrow_in(id, to) {
            self.connect(source, holder);
        }
    }

    fn connect(&mut self, source: Source, to: Holder) {
        match source {
            Source::Typed => {}
            Source::Untyped => self.seeds.push(to),
            Source::Like(from) => self.edges.entry(from).or_default().push(to),
        }
    }
}
