//! Turns the globals, and the objects that they reach, into static data.

use super::memory::{Access, Memory, Owner};
use super::scalar::Origin;
use crate::layout::Layouts;
use crate::mir::{
    Bytes, Count, GlobalId, Item, Program, Relocation, RelocationTarget, StaticData, StaticObject,
    StaticObjectId, Ty, TyKind, Types,
};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

/// Also gives the globals that lead to the address of something that no longer exists.
pub fn static_data(program: &Program, layouts: &Layouts, memory: Memory) -> (StaticData, Vec<GlobalId>) {
    let mut exporter = Exporter {
        types: &program.types,
        layouts,
        memory,
        found: IndexVec::new(),
        ids: FxHashMap::default(),
        holds_atomic: FxHashMap::default(),
        owned: FxHashSet::default(),
        dangles: false,
    };
    let mut data = StaticData::default();
    let mut dangling = Vec::new();
    for global in program.globals.indices() {
        let origin = exporter.memory.address_of(Item::Global(global)).origin;
        let has_value = exporter.memory.global_mut(global).access >= Access::Read;
        data.globals.push(has_value.then(|| exporter.take_bytes(origin)));
        while let Some(&(origin, ty)) = exporter.found.get(data.objects.next_idx()) {
            data.objects.push(exporter.take_object(origin, ty));
        }
        if std::mem::take(&mut exporter.dangles) {
            dangling.push(global);
        }
    }
    count_movable_objects(program, &mut data, exporter.owned);
    (data, dangling)
}

/// An object with one owner can be taken out of a mutable location, and must then end as any other does.
fn count_movable_objects(program: &Program, data: &mut StaticData, mut owned: FxHashSet<StaticObjectId>) {
    let globals = data.globals.iter().zip(&program.globals).filter(|(_, global)| global.mutable);
    let objects = data.objects.iter().filter(|object| object.mutable).map(|object| &object.bytes);
    let holders = globals.filter_map(|(bytes, _)| bytes.as_ref()).chain(objects);
    let mut pending: Vec<Relocation> = holders.flat_map(|bytes| &bytes.relocations).copied().collect();
    while let Some(Relocation { target, .. }) = pending.pop() {
        if let RelocationTarget::Object(id) = target
            && owned.remove(&id)
        {
            let object = &mut data.objects[id];
            let count = (object.header - program.types.word_size) as usize;
            object.bytes.prefix.resize(object.bytes.prefix.len().max(count + 1), 0);
            object.bytes.prefix[count] = (Count::ONE | Count::ON_STACK) as u8;
            (object.mutable, object.can_die) = (true, true);
            pending.extend(&object.bytes.relocations);
        }
    }
}

struct Exporter<'a> {
    types: &'a Types,
    layouts: &'a Layouts,
    memory: Memory,
    /// The objects reached so far, with the types of their references. Those not yet taken are the queue of work.
    found: IndexVec<StaticObjectId, (Origin, Ty)>,
    ids: FxHashMap<Origin, StaticObjectId>,
    holds_atomic: FxHashMap<Ty, bool>,
    /// The objects that were allocated, and that have one owner.
    owned: FxHashSet<StaticObjectId>,
    dangles: bool,
}

impl Exporter<'_> {
    fn take_object(&mut self, origin: Origin, reference: Ty) -> StaticObject {
        let counted = self.layouts.counted(self.types, reference);
        let word = self.memory.word;
        let allocation = self.memory.live_mut(origin);
        allocation.contents.write(counted.header - word, word, Count::STATIC);
        let is_constant = allocation.access == Access::Read;
        let payload = self.types.pointee(reference).or(self.types.element(reference));
        if !is_constant && self.types.properties(reference).usage.no_copy {
            self.owned.insert(self.ids[&origin]);
        }
        let may_change = self.types.written_through.contains(&reference)
            || payload.is_some_and(|ty| self.holds_atomic(ty));
        StaticObject {
            bytes: self.take_bytes(origin),
            reference,
            header: counted.header,
            align: counted.align,
            mutable: may_change && !is_constant,
            can_die: false,
        }
    }

    fn take_bytes(&mut self, origin: Origin) -> Bytes {
        let word = self.memory.word;
        let allocation = self.memory.live_mut(origin);
        let (size, mut contents) = (allocation.size, std::mem::take(&mut allocation.contents));
        let mut relocations = Vec::new();
        for (offset, origin) in contents.addresses(0, size, word).collect::<Vec<_>>() {
            let addend = self.memory.word_type().sign_extend(contents.read(offset, word)) as i64;
            contents.write(offset, word, 0);
            match self.target(origin) {
                Some(target) => relocations.push(Relocation { offset, target, addend }),
                None => self.dangles = true,
            }
        }
        let mut prefix = contents.bytes;
        prefix.truncate(prefix.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        Bytes { size, prefix, relocations }
    }

    fn target(&mut self, origin: Origin) -> Option<RelocationTarget> {
        match self.memory.allocation(origin)?.owner {
            Owner::Global(global) => Some(RelocationTarget::Item(Item::Global(global))),
            Owner::Function(function) => Some(RelocationTarget::Item(Item::Function(function))),
            Owner::Heap(ty) | Owner::Constant(ty) => Some(RelocationTarget::Object(
                *self.ids.entry(origin).or_insert_with(|| self.found.push((origin, ty))),
            )),
            Owner::Nobody | Owner::Frame => None,
        }
    }

    /// Not counting what it refers to.
    fn holds_atomic(&mut self, ty: Ty) -> bool {
        if let Some(&known) = self.holds_atomic.get(&ty) {
            return known;
        }
        let types = self.types;
        let holds = match *types.kind(ty) {
            TyKind::Atomic(_) => true,
            TyKind::Array(element, _) => self.holds_atomic(element),
            TyKind::Adt(id) => types.adts[id]
                .variants
                .iter()
                .flat_map(|variant| &variant.fields)
                .any(|field| self.holds_atomic(field.ty)),
            _ => false,
        };
        self.holds_atomic.insert(ty, holds);
        holds
    }
}
