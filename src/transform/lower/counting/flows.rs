//! Where the locals of one function get their references, and which of them can't do without a count.

use super::Context;
use super::effects::{Effect, TypeSet};
use crate::analysis::known::is_object;
use crate::analysis::locals::{LocalUses, is_in_root, is_pointer, steps};
use crate::analysis::ownership::Ownership;
use crate::check::Facts;
use crate::mir::*;
use crate::transform::lower::liveness::{Liveness, Reads};
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

/// A local gets a value that can be reached from another, or from a global.
#[derive(Clone, Copy)]
pub struct Source {
    pub from: Option<Local>,
    /// The slots on the way that can be overwritten.
    pub slots: TypeSet,
    /// The value lies behind a reference, or is a field.
    pub is_part: bool,
}

pub struct Flows {
    /// The locals that hold counts whatever the others do.
    pub owners: FixedBitSet,
    /// The borrows and bare copies of which it is not known what keeps them valid.
    pub unknown: FixedBitSet,
    pub sources: IndexVec<Local, Vec<Source>>,
    /// If the first holds a count, so does the second.
    pub implications: Vec<(Local, Local)>,
    /// See `lasting_locals`.
    pub lasting: FixedBitSet,
    /// Of the counted locals.
    pub liveness: Liveness,
    /// As if all had counts; only for the sake of `lasting`.
    pub ownership: Option<Ownership>,
}

struct Finder<'a> {
    context: Context<'a>,
    function: &'a Function,
    uses: LocalUses,
    flows: Flows,
    /// The locals out of whose objects references are copied.
    opened: FixedBitSet,
}

impl Flows {
    /// `None` if the function has no counted local.
    pub fn of(context: Context, id: FunctionId) -> Option<Flows> {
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
            owners
                .set(local.index(), local == Function::RESULT || is_resource || uses[local].changed_in_place);
        }
        let lasting = lasting_locals(program, context.facts, function, &uses);
        let liveness = Liveness::of(function, Reads { tracked: counted, ..Reads::default() });
        let sources = index_vec![Vec::new(); function.locals.len()];
        let ownership = lasting.difference(&owners).next().map(|_| Ownership::of(types, function));
        let flows = Flows {
            owners,
            unknown: empty.clone(),
            sources,
            implications: Vec::new(),
            lasting,
            liveness,
            ownership,
        };
        let mut finder = Finder { context, function, uses, flows, opened: empty };
        function.blocks.iter().for_each(|block| finder.block(block));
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
    function: &Function,
    uses: &LocalUses,
) -> FixedBitSet {
    let mut lasting = FixedBitSet::with_capacity(function.locals.len());
    for (local, &LocalDecl { ty, .. }) in function.locals.iter_enumerated() {
        if !program.types.properties(ty).counted {
            continue;
        }
        if facts.types.can_finalise(ty) || facts.addressed_types.contains(ty.index()) {
            lasting.insert(local.index());
        }
        if uses[local].lent {
            // A borrow may outlive this local, if the checks found a longer-lived one to keep it valid.
            lasting
                .extend(uses.keeper(program, function, local).into_iter().chain([local]).map(Local::index));
        }
    }
    for statement in function.blocks.iter().flat_map(|block| &block.statements) {
        lasting.extend(kept_for_bare_copy(program, function, uses, statement).map(Local::index));
    }
    lasting
}

/// A copy that nothing drops lives off its source's count. Gives that source.
fn kept_for_bare_copy(
    program: &Program,
    function: &Function,
    uses: &LocalUses,
    statement: &Statement,
) -> Option<Local> {
    let StatementKind::Assign(
        place,
        Rvalue::Use(Operand::Copy(source)) | Rvalue::Transmute(Operand::Copy(source)),
    ) = &statement.kind
    else {
        return None;
    };
    let (copy, Root::Local(source)) = (place.as_local()?, source.root) else { return None };
    let is_bare = !uses[copy].dropped && !uses[copy].moved;
    (is_bare && program.types.properties(function.locals[copy].ty).counted).then_some(source)
}

impl Finder<'_> {
    fn block(&mut self, block: &Block) {
        for statement in &block.statements {
            match &statement.kind {
                StatementKind::Assign(place, value) => match place.as_local() {
                    Some(local) if self.is_counted(local) => self.counted_value(local, value),
                    Some(local) if self.is_borrow(local) => self.borrowed_value(local, value),
                    _ => statement.parts(&mut |part| self.taken(part)),
                },
                _ => statement.parts(&mut |part| self.taken(part)),
            }
        }
        if let TerminatorKind::Call { destination, .. } = &block.terminator.kind {
            destination.as_local().into_iter().for_each(|local| self.own(local));
        } else {
            block.terminator.parts(&mut |part| self.taken(part));
        }
    }

    fn counted_value(&mut self, local: Local, value: &Rvalue) {
        let (program, function) = (self.context.program, self.function);
        let operands = match value {
            Rvalue::Duplicate(place) => return self.reach(local, place),
            // The reference is taken out of an object, which is then forgotten.
            Rvalue::Transmute(Operand::Copy(Place { root: Root::Local(object), projections }))
                if projections.len() == 1 && is_object(&program.types, function.locals[*object].ty) =>
            {
                return self.pass(*object, local);
            }
            Rvalue::Transmute(operand) if !self.is_counted_operand(operand) => None,
            Rvalue::Use(operand)
            | Rvalue::Transmute(operand)
            | Rvalue::Closure(_, operand)
            | Rvalue::Object(_, operand) => Some(std::slice::from_ref(operand)),
            Rvalue::Aggregate { fields, .. } | Rvalue::Array(fields) => Some(&fields[..]),
            _ => None,
        };
        let is_copied =
            |operand: &Operand| matches!(operand, Operand::Copy(_)) && self.is_counted_operand(operand);
        let Some(operands) = operands.filter(|operands| !operands.iter().any(is_copied)) else {
            if !self.uses[local].dropped
                && !self.uses[local].moved
                && !matches!(value, Rvalue::Allocate { .. })
            {
                self.flows.unknown.insert(local.index());
            }
            self.own(local);
            return value.parts(&mut |part| self.taken(part));
        };
        for operand in operands {
            match *operand {
                Operand::Move(source) if self.is_counted(source) => self.pass(source, local),
                _ => {}
            }
        }
    }

    fn borrowed_value(&mut self, local: Local, value: &Rvalue) {
        match value {
            Rvalue::Borrow { place, .. } | Rvalue::Slice { place, .. } => self.reach(local, place),
            &Rvalue::Use(Operand::Move(source)) => self.reach(local, &source.into()),
            Rvalue::Use(Operand::Copy(place)) if place.as_local().is_some() => self.reach(local, place),
            _ => self.flows.unknown.insert(local.index()),
        }
    }

    /// Ownership passes between two locals, so either both have it or neither.
    fn pass(&mut self, from: Local, to: Local) {
        self.flows.sources[to].push(Source { from: Some(from), slots: TypeSet::default(), is_part: false });
        self.flows.implications.extend([(from, to), (to, from)]);
    }

    fn reach(&mut self, local: Local, place: &Place) {
        let Context { program, effects, .. } = self.context;
        let (from, mut can_change) = match place.root {
            Root::Local(root) => (Some(root), self.uses[root].changed_in_place),
            Root::Global(global) => (None, program.globals[global].mutable),
        };
        let mut slots = TypeSet::default();
        for (ty, _) in steps(program, self.function, place).filter(|step| is_pointer(&program.types, step.0))
        {
            if can_change {
                slots |= effects.slots(ty);
            }
            can_change = program.types.is_borrow(ty) || program.types.written_through.contains(&ty);
            let is_inner_borrow =
                program.types.is_borrow(ty) && ty != program.root_type(self.function, place.root);
            if is_inner_borrow || !(program.types.is_borrow(ty) || program.types.is_counted_reference(ty)) {
                self.own(local);
            }
        }
        if can_change {
            slots |= effects.slots(program.place_type(self.function, place));
        }
        if slots.meets(effects.unsteady) {
            self.own(local);
        }
        let is_part = !place.projections.is_empty();
        if is_part && self.is_counted(local) {
            self.opened.extend(from.map(Local::index));
        }
        self.flows.sources[local].push(Source { from, slots, is_part });
    }

    /// Whatever else gets a local's references may keep them.
    fn taken(&mut self, part: Part) {
        match part {
            Part::Operand(&Operand::Move(local)) if self.is_counted(local) => self.own(local),
            Part::Operand(operand @ Operand::Copy(place @ Place { root: Root::Local(local), .. }))
                if self.is_counted(*local)
                    && self.is_counted_operand(operand)
                    && is_in_root(self.context.program, self.function, place) =>
            {
                self.own(*local)
            }
            Part::Output(&local) => self.own(local),
            _ => {}
        }
    }

    /// Adds the counts that aren't needed, but save work or free memory sooner.
    fn prefer_owning(&mut self, effect: Effect) {
        let Context { program, effects, .. } = self.context;
        if effect.allocates.is_empty() && effect.overwrites.is_empty() && !effect.measures_heap {
            // A function that only reads counts at most its result.
            return;
        }
        // A box that is taken apart while others of its type are made had best die as early as it can.
        let is_recycled = |this: &Self, local: Local| {
            let ty = this.function.locals[local].ty;
            this.opened.contains(local.index())
                && (effect.measures_heap
                    || effect.allocates.meets(effects.boxes(ty))
                        && matches!(program.types.kind(ty), TyKind::Boxed(_))
                        && !program.types.written_through.contains(&ty))
        };
        for parameter in self.function.parameters() {
            if self.is_counted(parameter) && (effect.measures_heap || is_recycled(self, parameter)) {
                self.own(parameter);
            }
        }
        for block in &self.function.blocks {
            let mut live = self.flows.liveness.before_terminator(&block.terminator);
            for statement in block.statements.iter().rev() {
                if let StatementKind::Assign(place, Rvalue::Duplicate(source)) = &statement.kind
                    && let (Some(to), Some(from)) = (place.as_local(), source.as_local())
                    && self.is_counted(from)
                    && !live.contains(from)
                {
                    // This last use can be a move, if there is a count to move.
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
        self.context.program.types.is_borrow(self.function.locals[local].ty)
    }

    fn is_counted_operand(&self, operand: &Operand) -> bool {
        let program = self.context.program;
        program.types.properties(program.operand_type(self.function, operand)).counted
    }
}
