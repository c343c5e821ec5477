//! Which locals may change through a borrow.
//!
//! Whether a borrow is `mutable` doesn't settle that: generic code may hand one on to a closure that assigns through
//! it, and the parts of an aggregate have mutability of their own. So this looks at what borrowers do.

use super::summaries::{Summaries, direct_callee};
use crate::analysis::locals::{is_in_root, operand_local};
use crate::base::graphs::reachable;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

#[derive(Clone, Default)]
pub struct Loans {
    /// The locals that count as memory. The others are lent, if at all, only to calls that leave them as they are.
    pub lent: FixedBitSet,
    /// The locals that are assigned in one place only.
    pub fixed: FixedBitSet,
    /// The borrows through which nothing is changed, here or in a callee.
    only_read: FixedBitSet,
}

struct Survey<'a> {
    program: &'a Program,
    function: &'a Function,
    /// For each borrow, the borrows that it is derived from.
    sources: IndexVec<Local, Vec<Local>>,
    /// The borrows that are written through, or go where this can't see.
    exposed: Vec<Local>,
    /// The borrows that the function uses itself, rather than just give to a call.
    used: FixedBitSet,
    /// Each local whose own memory is borrowed, with the local that holds the borrow, if one does.
    loans: Vec<(Local, Option<Local>)>,
    assignments: IndexVec<Local, u32>,
}

impl Loans {
    pub fn of(program: &Program, function: &Function, summaries: &Summaries) -> Loans {
        let count = function.locals.len();
        let mut survey = Survey {
            program,
            function,
            sources: index_vec![Vec::new(); count],
            exposed: Vec::new(),
            used: FixedBitSet::with_capacity(count),
            loans: Vec::new(),
            assignments: index_vec![0; count],
        };
        function.parameters().for_each(|parameter| survey.assignments[parameter] = 1);
        for Block { statements, terminator } in &function.blocks {
            statements.iter().for_each(|statement| survey.statement(statement));
            survey.terminator(terminator, summaries);
        }
        let mut only_read = reachable(&survey.sources, survey.exposed);
        only_read.toggle_range(..);
        let is_harmless =
            |holder: Local| only_read.contains(holder.index()) && !survey.used.contains(holder.index());
        let lent = survey.loans.iter().filter(|loan| !loan.1.is_some_and(is_harmless));
        let fixed = survey.assignments.iter_enumerated().filter(|it| *it.1 == 1);
        Loans {
            lent: lent.map(|loan| loan.0.index()).collect(),
            fixed: fixed.map(|it| it.0.index()).collect(),
            only_read,
        }
    }
}

impl Survey<'_> {
    fn statement(&mut self, statement: &Statement) {
        let (holder, is_slicing) = match &statement.kind {
            StatementKind::Assign(
                place,
                value @ (Rvalue::Use(_) | Rvalue::Borrow { .. } | Rvalue::Slice { .. }),
            ) => (
                place.as_local().filter(|&local| self.is_borrow(local)),
                matches!(value, Rvalue::Slice { .. }),
            ),
            _ => (None, false),
        };
        statement.parts(&mut |part| self.part(part, holder, is_slicing));
    }

    fn terminator(&mut self, terminator: &Terminator, summaries: &Summaries) {
        let (TerminatorKind::Call { arguments, destination, .. }, Some(callee)) =
            (&terminator.kind, direct_callee(terminator))
        else {
            return terminator.parts(&mut |part| self.part(part, None, false));
        };
        for (parameter, argument) in self.program.functions[callee].parameters().zip(arguments) {
            match argument {
                _ if !summaries[callee].loans.only_read.contains(parameter.index()) => {
                    self.part(Part::Operand(argument), None, false)
                }
                Operand::Copy(place) => self.part(Part::Inspected(place), None, false),
                _ => {}
            }
        }
        self.part(Part::Assigned(destination), None, false);
    }

    /// `holder` gets any borrow that the statement makes or copies.
    fn part(&mut self, part: Part, holder: Option<Local>, is_slicing: bool) {
        match part {
            Part::Operand(operand) => match (operand_local(operand), operand) {
                (Some(local), _) => self.derive(local, holder),
                (None, Operand::Copy(place)) => self.part(Part::Inspected(place), None, false),
                _ => {}
            },
            Part::Inspected(&Place { root: Root::Local(local), .. }) => self.used.insert(local.index()),
            Part::Borrowed(place @ &Place { root: Root::Local(local), .. }) => {
                let is_array = |ty| matches!(self.program.types.kind(ty), TyKind::Array(..));
                // A slice of a vector or of a slice lends the elements, not the reference.
                let is_own = is_in_root(self.program, self.function, place)
                    && (!is_slicing || is_array(self.program.place_type(self.function, place)));
                self.loans.extend(is_own.then_some((local, holder)));
                self.derive(local, holder.filter(|_| !is_own));
            }
            Part::Assigned(place @ &Place { root: Root::Local(local), .. }) => {
                match is_in_root(self.program, self.function, place) {
                    true => self.assignments[local] += 1,
                    false => self.derive(local, None),
                }
            }
            Part::Output(&local) => self.assignments[local] += 1,
            _ => {}
        }
    }

    fn derive(&mut self, source: Local, holder: Option<Local>) {
        if self.is_borrow(source) {
            self.used.insert(source.index());
            match holder {
                Some(holder) => self.sources[holder].push(source),
                None => self.exposed.push(source),
            }
        }
    }

    fn is_borrow(&self, local: Local) -> bool {
        self.program.types.is_borrow(self.function.locals[local].ty)
    }
}
