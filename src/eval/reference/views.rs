//! Checks at each use of a view that its target is still the one that was borrowed.
//!
//! ```text
//! case some(ByRef n) in       time 7: the view is made, with the path `slot.value`
//!   slot := none              time 8: the views inside `slot` end
//!   slot := some(2)
//!   n                         a violation, though `slot.value` exists again
//! ```
//!
//! A cell that has been borrowed notes when the views of each of its parts last ended. A view that is older dangles.
//! To copy or overwrite a view is no use of it, but to follow it or to ask its length is.

use super::store::{CellId, CellLocation, StoreOwner, StoredValue, ValuePart};
use super::{Interpreter, StepResult, Violation};
use crate::base::source::Span;
use crate::mir::AdtKind;
use rustc_hash::FxHashMap;
use std::fmt;

/// When and where a view was made.
#[derive(Clone, Copy, Debug)]
pub struct ViewOrigin {
    time: u64,
    span: Span,
    is_of_variable: bool,
}

/// What has ended the views into one cell, and when.
#[derive(Default)]
pub struct ViewEndings {
    whole: Option<(u64, ViewEnding)>,
    /// For each union, by the positions that lead to it.
    variant_changes: FxHashMap<Vec<u64>, u64>,
}

#[derive(Clone, Copy, Debug)]
pub enum ViewEnding {
    ScopeEnded,
    FrameEnded,
    Freed,
    Moved,
    VariantChanged,
}

impl Interpreter<'_> {
    /// The location as a view that is made now.
    pub(super) fn lend(&mut self, mut target: CellLocation) -> StepResult<Box<CellLocation>> {
        let cell = self.store.get_mut(target.cell)?;
        cell.view_endings.get_or_insert_default();
        let is_of_variable = cell.owner == StoreOwner::Variable;
        self.clock += 1;
        target.origin = Some(ViewOrigin { time: self.clock, span: self.span, is_of_variable });
        Ok(Box::new(target))
    }

    /// Ends every view into a variable.
    pub(super) fn end_views(&mut self, variable: CellId, ending: ViewEnding) -> StepResult {
        if let Some(endings) = &mut self.store.get_mut(variable)?.view_endings {
            endings.whole = Some((self.clock, ending));
        }
        Ok(())
    }

    pub(super) fn check_view(&self, target: &CellLocation) -> StepResult {
        let Some(origin) = target.origin else { return Ok(()) };
        match self.ending_since(target, origin) {
            Some(ending) => Err(Violation::Dangling(ending, self.sources.line(origin.span)).into()),
            None => Ok(()),
        }
    }

    fn ending_since(&self, target: &CellLocation, origin: ViewOrigin) -> Option<ViewEnding> {
        let Ok(cell) = self.store.get(target.cell) else {
            return Some(if origin.is_of_variable { ViewEnding::FrameEnded } else { ViewEnding::Freed });
        };
        let endings = cell.view_endings.as_ref()?;
        if let Some((_, ending)) = endings.whole.filter(|&(time, _)| time >= origin.time) {
            return Some(ending);
        }
        if endings.variant_changes.is_empty() {
            return None;
        }
        let positions = positions(&target.path);
        // The variants of a repr share their bits.
        let is_in_union = |part: &ValuePart| match *part {
            ValuePart::Field { of, .. } => {
                self.program.types.adt(of).is_some_and(|it| it.kind == AdtKind::Union)
            }
            ValuePart::Element(_) => false,
        };
        let unions = target.path.iter().enumerate().filter(|(_, part)| is_in_union(part));
        let mut changes = unions.filter_map(|(depth, _)| endings.variant_changes.get(&positions[..depth]));
        changes.any(|&time| time >= origin.time).then_some(ViewEnding::VariantChanged)
    }
}

impl ViewEndings {
    /// Notes each union whose variant differs between the old and the new value of the part at `path`.
    pub fn note_assignment(&mut self, path: &[ValuePart], old: &StoredValue, new: &StoredValue, now: u64) {
        if let StoredValue::Parts(..) = new {
            self.compare(&mut positions(path), old, new, now);
        }
    }

    fn compare(&mut self, positions: &mut Vec<u64>, old: &StoredValue, new: &StoredValue, now: u64) {
        let (StoredValue::Parts(before, old), StoredValue::Parts(after, new)) = (old, new) else { return };
        if before != after {
            self.variant_changes.insert(positions.clone(), now);
            return;
        }
        for (position, (old, new)) in (0..).zip(old.iter().zip(new)) {
            positions.push(position);
            self.compare(positions, old, new, now);
            positions.pop();
        }
    }
}

fn positions(path: &[ValuePart]) -> Vec<u64> {
    let position = |part: &ValuePart| match *part {
        ValuePart::Field { field, .. } => field.into(),
        ValuePart::Element(index) => index,
    };
    path.iter().map(position).collect()
}

impl fmt::Display for ViewEnding {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            ViewEnding::ScopeEnded => "its target's scope has ended",
            ViewEnding::FrameEnded => "its target's function has returned",
            ViewEnding::Freed => "its target has been freed",
            ViewEnding::Moved => "its target has been moved",
            ViewEnding::VariantChanged => "a union around its target has changed its variant",
        })
    }
}
