//! Which copies out of a function's locals may leave a second reference behind.
//!
//! Passing a variable on is a copy even when nothing uses it again. Its only copy is as good as a move.

use crate::analysis::locals::is_in_root;
use crate::base::graphs::Components;
use crate::mir::cfg::control_edges;
use crate::mir::*;
use rustc_hash::FxHashMap;

/// For each local, the parts that are copied or moved out of it. One in a loop is listed twice.
pub struct Copies(FxHashMap<Local, Vec<Vec<Projection>>>);

/// A local with more copies than this is not looked at closely.
const MOST_COPIES: usize = 32;

impl Copies {
    pub fn of(program: &Program, function: &Function) -> Copies {
        let loops = Components::of(function.blocks.len(), control_edges(function));
        let mut copies: FxHashMap<Local, Vec<Vec<Projection>>> = FxHashMap::default();
        let mut note = |place: &Place, times: usize| {
            if let Root::Local(local) = place.root
                && is_in_root(program, function, place)
                && program.types.properties(program.place_type(function, place)).counted
            {
                copies.entry(local).or_default().extend(vec![place.projections.clone(); times]);
            }
        };
        for (id, block) in function.blocks.iter_enumerated() {
            let times = if loops.cycle_of(id).is_some() { 2 } else { 1 };
            for statement in &block.statements {
                if let StatementKind::Assign(_, Rvalue::Duplicate(place)) = &statement.kind {
                    note(place, times);
                }
            }
            block.parts(&mut |part| match part {
                Part::Operand(Operand::Copy(place)) => note(place, times),
                Part::Operand(&Operand::Move(local)) => note(&local.into(), 1),
                _ => {}
            });
        }
        Copies(copies)
    }

    /// Whether a copy of this part of a local may have a twin.
    pub fn has_twin(&self, local: Local, path: &[Projection]) -> bool {
        let are_apart = |(ours, theirs): (&Projection, &Projection)| {
            ours != theirs && ![ours, theirs].iter().any(|step| matches!(step, Projection::Index(_)))
        };
        let copies = self.0.get(&local).map_or(&[][..], Vec::as_slice);
        copies.len() > MOST_COPIES
            || copies.iter().filter(|other| !path.iter().zip(*other).any(are_apart)).count() > 1
    }
}
