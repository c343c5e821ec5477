//! What the rest of the program asks of the things that a value refers to.

use crate::mir::Ty;

/// A step from a reference to what the memory behind it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Anywhere,
    /// A field of an environment of this type.
    Capture(Ty, u32),
}

/// The reasons for which something must outlive the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Need(u8);

impl Need {
    pub const NOTHING: Need = Need(0);
    pub const RETURNED: Need = Need(1);
    /// It is put where the analysis can't follow.
    pub const STORED: Need = Need(2);
    /// It is passed to a tail call.
    pub const PASSED_ON: Need = Need(4);

    pub fn join(self, other: Need) -> Need {
        Need(self.0 | other.0)
    }

    /// Whether it has any of the other's reasons.
    pub fn has(self, other: Need) -> bool {
        self.0 & other.0 != 0
    }
}

/// Each entry says that all that can be reached along its path, and from there on, has the need.
/// The empty path is what the value itself points at. A shorter path asks more, so cutting one is always safe.
#[derive(Clone, Default)]
pub struct Demand(Vec<(Vec<Step>, Need)>);

const LONGEST_PATH: usize = 6;
const MOST_ENTRIES: usize = 48;

impl Demand {
    pub fn entries(&self) -> impl Iterator<Item = (&[Step], Need)> {
        self.0.iter().map(|(path, need)| (&path[..], *need))
    }

    /// The need of what the value itself points at.
    pub fn own(&self) -> Need {
        self.at(&[])
    }

    /// The greatest need of anything that the value leads to.
    fn total(&self) -> Need {
        self.entries().fold(Need::NOTHING, |sum, (_, need)| sum.join(need))
    }

    /// Says whether the demand grew.
    pub fn add(&mut self, path: &[Step], need: Need) -> bool {
        let path = &path[..path.len().min(LONGEST_PATH)];
        let present = self.at(path);
        if present.join(need) == present {
            return false;
        }
        let need = present.join(need);
        self.0.retain(|(other, other_need)| !(covers(path, other) && need.join(*other_need) == need));
        self.0.push((path.to_vec(), need));
        if self.0.len() > MOST_ENTRIES {
            self.0 = vec![(Vec::new(), self.own()), (vec![Step::Anywhere], self.total())];
        }
        true
    }

    pub fn include(&mut self, other: &Demand) -> bool {
        other.entries().fold(false, |grew, (path, need)| self.add(path, need) | grew)
    }

    fn at(&self, path: &[Step]) -> Need {
        let covering = self.entries().filter(|(shorter, _)| covers(shorter, path));
        covering.fold(Need::NOTHING, |sum, (_, need)| sum.join(need))
    }
}

impl Step {
    pub fn overlaps(self, other: Step) -> bool {
        self == other || self == Step::Anywhere || other == Step::Anywhere
    }
}

fn covers(shorter: &[Step], path: &[Step]) -> bool {
    shorter.len() <= path.len()
        && shorter.iter().zip(path).all(|(wide, step)| *wide == Step::Anywhere || wide == step)
}
