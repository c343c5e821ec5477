//! Where the locals of one function get their references, and which of them must be owners whatever the others are.

use super::CountingContext;
use crate::analysis::facts::Facts;
use crate::analysis::known::is_object;
use crate::analysis::locals::LocalUses;
use crate::analysis::memory::{
    BodyModel, Event, Flow, FlowKind, HeapEffect, Origin, PointerKind, Source, TypeSet, TypedPlace,
};
use crate::analysis::ownership::Ownership;
use crate::mir::*;
use crate::transform::lower::liveness::{Liveness, Reads};
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

/// A local gets a value that can be reached from another, or from a global.
#[derive(Clone, Copy, PartialEq)]
pub struct Derivation {
    pub from: Option<Local>,
    /// The slots on the way that can be overwritten.
    pub slots: TypeSet,
    /// The value lies behind a reference, or is a field.
    pub is_part: bool,
}

pub struct CountedFlows {
    /// The locals that change reference counts whatever the others do.
    pub owners: FixedBitSet,
    /// The borrows and bare copies of which it is not known what keeps them valid.
    pub unknown: FixedBitSet,
    pub sources: IndexVec<Local, Vec<Derivation>>,
    /// If the first is an owner, so is the second.
    pub implications: Vec<(Local, Local)>,
    /// See `lasting_locals`.
    pub lasting: FixedBitSet,
    /// Of the counted locals.
    pub liveness: Liveness,
    /// As if all were owners; only for the sake of `lasting`.
    pub ownership: Option<Ownership>,
}

struct Finder<'a> {
    context: CountingContext<'a>,
    body: BodyModel<'a>,
    uses: LocalUses,
    flows: CountedFlows,
    /// The locals out of whose objects references are copied.
    opened: FixedBitSet,
}

impl CountedFlows {
    /// `None` if the function has no counted local.
    pub fn of(context: CountingContext, id: FunctionId) -> Option<CountedFlows> {
        let (program, types) = (context.program, &context.program.types);
        let function = &program.functions[id];
        let empty = FixedBitSet::with_capacity(function.locals.len());
        let mut counted = empty.clone();
        for (local, declaration) in function.locals.iter_enumerated() {
            counted.set(local.index(), types.properties(declaration.ty).counted);
        }
        if counted.is_clear() {
            return None;
        }
        let uses = LocalUses::of(program, function);
        let mut owners = empty.clone();
        for local in counted.ones().map(Local::new) {
            let ty = function.locals[local].ty;
            let is_resource = types.properties(ty).usage != Usage::UNRESTRICTED;
            owners.set(local.index(), is_resource || uses[local].changed_in_place);
        }
        // A borrow that is assigned through another may come to point into anything.
        let is_retargeted =
            |&local: &Local| types.is_borrow(function.locals[local].ty) && uses[local].changed_in_place;
        let mut unknown = empty.clone();
        unknown.extend(function.locals.indices().filter(is_retargeted).map(Local::index));
        let lasting = lasting_locals(program, context.facts, id, function, &uses);
        let liveness = Liveness::of(function, Reads { tracked: counted, ..Reads::default() });
        let sources = index_vec![Vec::new(); function.locals.len()];
        let ownership = lasting.difference(&owners).next().map(|_| Ownership::of(types, function));
        let flows =
            CountedFlows { owners, unknown, sources, implications: Vec::new(), lasting, liveness, ownership };
        let body = BodyModel { program, function };
        let mut finder = Finder { context, body, uses, flows, opened: empty };
        body.events(|_, event| finder.event(event));
        finder.prefer_owning(context.effects.of_function(id));
        Some(finder.flows)
    }

    pub fn is_uncounted(&self, local: Local) -> bool {
        self.liveness.tracks(local) && !self.owners.contains(local.index())
    }
}

/// The locals that must stay valid until they are dropped: a borrow, an address or a finaliser may depend on it.
pub fn lasting_locals(
    program: &Program,
    facts: &Facts,
    id: FunctionId,
    function: &Function,
    uses: &LocalUses,
) -> FixedBitSet {
    let body = BodyModel { program, function };
    let mut lasting = FixedBitSet::with_capacity(function.locals.len());
    for (local, &LocalDecl { ty, .. }) in function.locals.iter_enumerated() {
        if !program.types.properties(ty).counted {
            continue;
        }
        if uses[local].lent || facts.types.can_finalise(ty) || facts.addressed_types.contains(ty.index()) {
            lasting.insert(local.index());
        }
    }
    let anchors = facts.anchors.get(&id).into_iter().flatten();
    lasting.extend(
        anchors.filter(|&&it| program.types.properties(function.locals[it].ty).counted).map(|it| it.index()),
    );
    body.events(|_, event| {
        if let Event::Flow(flow) = event {
            lasting.extend(kept_for_bare_copy(body, uses, flow).map(Local::index));
        }
    });
    lasting
}

/// A copy that nothing drops is kept alive by its source. Gives that source.
fn kept_for_bare_copy(body: BodyModel, uses: &LocalUses, flow: Flow) -> Option<Local> {
    let (Source::Copy(source), FlowKind::Whole | FlowKind::Transmuted(_)) = (flow.from, flow.kind) else {
        return None;
    };
    let copy = flow.to.as_local()?;
    source.root_local().filter(|_| is_bare(uses, copy) && body.types().properties(flow.to.ty).counted)
}

/// Whether nothing ever takes the local's value over or drops it.
fn is_bare(uses: &LocalUses, local: Local) -> bool {
    !uses[local].dropped && !uses[local].moved
}

impl Finder<'_> {
    fn event(&mut self, event: Event) {
        match event {
            Event::Assign(place, origin) => match (place.as_local(), origin) {
                (None, _) | (_, Origin::Flows | Origin::Loan) => {}
                (Some(local), Origin::Allocation | Origin::Assembly) => self.own(local),
                (Some(local), Origin::Computed | Origin::Exception | Origin::RawSlice | Origin::RawBytes) => {
                    self.lose_track(local)
                }
            },
            Event::Flow(flow) => match flow.to.as_local() {
                Some(local) if self.is_counted(local) => self.counted_value(local, flow),
                Some(local) if self.is_borrow(local) => match flow.from.place() {
                    Some(place) if flow.kind == FlowKind::Whole && place.as_local().is_some() => {
                        self.reach(local, place)
                    }
                    _ => {
                        self.lose_track(local);
                        self.taken(flow.from);
                    }
                },
                _ => self.taken(flow.from),
            },
            Event::Loan(loan) => {
                loan.holder.as_local().into_iter().for_each(|local| self.reach(local, loan.place))
            }
            Event::Read(source) | Event::Expose(source) | Event::Throw(source) => self.taken(source),
            // The solver decides which arguments are handed over, and which counted results.
            Event::Call(call) => match call.destination.as_local() {
                Some(local) if !self.is_counted(local) => self.own(local),
                _ => {}
            },
            // `lasting_locals` sees to what has its address taken.
            Event::Return(_) | Event::Address { .. } => {}
            Event::Update(..) | Event::Inspect(..) | Event::Drop(_) | Event::Forget(_) => {}
        }
    }

    fn counted_value(&mut self, local: Local, Flow { from, kind, .. }: Flow) {
        let types = self.body.types();
        let is_transmuted = matches!(kind, FlowKind::Transmuted(_));
        let is_counted = types.properties(from.ty()).counted;
        match (from, from.root_local()) {
            (Source::Duplicate(place), _) => self.reach(local, place),
            // The reference is taken out of an object, which is then forgotten.
            (Source::Copy(place), Some(object))
                if is_transmuted && place.depth() == 1 && is_object(types, place.root_type) =>
            {
                self.pass(object, local)
            }
            _ if kind == FlowKind::Repeated
                || (is_transmuted && !is_counted)
                || (is_counted && matches!(from, Source::Copy(_))) =>
            {
                self.lose_track(local);
                self.taken(from);
            }
            (Source::Move(_), Some(source)) if is_counted => self.pass(source, local),
            (Source::Move(_) | Source::Copy(_) | Source::Constant(_), _) => {}
        }
    }

    /// The local gets a value of which it is not known what else keeps it alive.
    fn lose_track(&mut self, local: Local) {
        if is_bare(&self.uses, local) {
            self.flows.unknown.insert(local.index());
        }
        self.own(local);
    }

    /// Ownership passes between two locals, so either both have it or neither.
    fn pass(&mut self, from: Local, to: Local) {
        self.flows.sources[to].push(Derivation {
            from: Some(from),
            slots: TypeSet::default(),
            is_part: false,
        });
        self.flows.implications.extend([(from, to), (to, from)]);
    }

    fn reach(&mut self, local: Local, place: TypedPlace) {
        let CountingContext { program, effects, .. } = self.context;
        let (from, mut can_change) = match place.root {
            Root::Local(root) => (Some(root), self.uses[root].changed_in_place),
            Root::Global(global) => (None, program.globals[global].mutable),
        };
        let mut slots = TypeSet::default();
        for step in place.pointers() {
            if can_change {
                slots |= effects.slots(step.whole);
            }
            let is_borrow = step.pointer == Some(PointerKind::Borrow);
            can_change = is_borrow || program.types.written_through.contains(&step.whole);
            // Nothing is known of a borrow that is read from memory.
            if (is_borrow && step.position > 0) || step.pointer.is_some_and(PointerKind::is_unchecked) {
                self.own(local);
            }
        }
        if can_change {
            slots |= effects.slots(place.ty);
        }
        if slots.meets(effects.unsteady) {
            self.own(local);
        }
        let is_part = place.depth() > 0;
        if is_part && self.is_counted(local) {
            self.opened.extend(from.map(Local::index));
        }
        self.flows.sources[local].push(Derivation { from, slots, is_part });
    }

    /// Whatever else gets a local's references may keep them.
    fn taken(&mut self, source: Source) {
        if let Source::Move(place) | Source::Copy(place) = source
            && let Some(local) = place.within_local()
            && self.body.types().properties(place.ty).counted
        {
            self.own(local);
        }
    }

    /// Adds the owners that aren't needed, but save work or free memory sooner.
    fn prefer_owning(&mut self, effect: HeapEffect) {
        let CountingContext { program, effects, .. } = self.context;
        if effect.allocates.is_empty() && effect.overwrites.is_empty() && !effect.measures_heap {
            // A function that only reads changes no reference count, except perhaps that of its result.
            return;
        }
        // A box that is taken apart while others of its type are made had best die as early as it can.
        let is_recycled = |this: &Self, local: Local| {
            let ty = this.body.type_of(local);
            this.opened.contains(local.index())
                && (effect.measures_heap
                    || effect.allocates.meets(effects.boxes(ty))
                        && matches!(program.types.kind(ty), TyKind::Boxed(_))
                        && !program.types.written_through.contains(&ty))
        };
        for parameter in self.body.function.parameters() {
            if self.is_counted(parameter) && (effect.measures_heap || is_recycled(self, parameter)) {
                self.own(parameter);
            }
        }
        for (id, block) in self.body.function.blocks.iter_enumerated() {
            let mut live = self.flows.liveness.before_terminator(&block.terminator);
            for (operation, statement) in self.body.statements(id).rev().zip(block.statements.iter().rev()) {
                if let Some(Flow { from: Source::Duplicate(source), to: place, .. }) = operation.plain_flow()
                    && let (Some(to), Some(from)) = (place.as_local(), source.as_local())
                    && self.is_counted(from)
                    && !live.contains(from)
                {
                    // This last use can be a move, if its source is an owner.
                    if !self.flows.sources[from].iter().any(|source| source.is_part) {
                        self.flows.implications.push((to, from));
                    }
                    if is_recycled(self, to) {
                        self.own(to);
                    }
                }
                self.flows.liveness.step_back(&mut live, statement);
            }
        }
    }

    /// A borrow can't own, so nothing is known of it.
    fn own(&mut self, local: Local) {
        if self.is_counted(local) { &mut self.flows.owners } else { &mut self.flows.unknown }
            .insert(local.index());
    }

    fn is_counted(&self, local: Local) -> bool {
        self.flows.liveness.tracks(local)
    }

    fn is_borrow(&self, local: Local) -> bool {
        self.body.types().is_borrow(self.body.type_of(local))
    }
}
