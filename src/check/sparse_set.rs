//! Sets of small integers, for dataflow.

use crate::mir::Local;
use std::marker::PhantomData;

/// A bit set that stores only its non-zero words.
///
/// A long function has thousands of locals and of blocks, but few locals matter at any one block, and those that do
/// have neighbouring numbers. A dense set for each block would take quadratic space.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SparseSet<I> {
    /// The position and bits of each word, in order of position.
    words: Vec<(u32, u64)>,
    members: PhantomData<I>,
}

/// What a set can hold.
pub trait Member: Copy {
    fn number(self) -> u32;
    fn from_number(number: u32) -> Self;
}

impl Member for u32 {
    fn number(self) -> u32 {
        self
    }

    fn from_number(number: u32) -> u32 {
        number
    }
}

impl Member for Local {
    fn number(self) -> u32 {
        self.raw()
    }

    fn from_number(number: u32) -> Local {
        Local::from_raw(number)
    }
}

impl<I: Member> SparseSet<I> {
    pub const fn new() -> Self {
        SparseSet { words: Vec::new(), members: PhantomData }
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn contains(&self, member: I) -> bool {
        let (position, bit) = split(member);
        self.word(position) & bit != 0
    }

    pub fn insert(&mut self, member: I) {
        let (position, bit) = split(member);
        self.add_word(position, bit);
    }

    pub fn remove(&mut self, member: I) {
        let (position, bit) = split(member);
        if let Ok(at) = self.find(position) {
            self.words[at].1 &= !bit;
            if self.words[at].1 == 0 {
                self.words.remove(at);
            }
        }
    }

    /// Says whether the set grew.
    pub fn union_with(&mut self, other: &Self) -> bool {
        let mut grew = false;
        for &(position, bits) in &other.words {
            grew |= self.add_word(position, bits);
        }
        grew
    }

    /// Says whether the set shrank.
    pub fn intersect_with(&mut self, other: &Self) -> bool {
        let mut shrank = false;
        self.words.retain_mut(|(position, bits)| {
            let kept = *bits & other.word(*position);
            shrank |= kept != *bits;
            *bits = kept;
            kept != 0
        });
        shrank
    }

    /// In increasing order.
    pub fn iter(&self) -> impl Iterator<Item = I> {
        self.words.iter().flat_map(|&(position, mut bits)| {
            std::iter::from_fn(move || {
                let lowest = (bits != 0).then(|| bits.trailing_zeros())?;
                bits &= bits - 1;
                Some(I::from_number(position * 64 + lowest))
            })
        })
    }

    fn find(&self, position: u32) -> Result<usize, usize> {
        self.words.binary_search_by_key(&position, |word| word.0)
    }

    fn word(&self, position: u32) -> u64 {
        self.find(position).map_or(0, |at| self.words[at].1)
    }

    fn add_word(&mut self, position: u32, bits: u64) -> bool {
        match self.find(position) {
            Ok(at) => {
                let grew = bits & !self.words[at].1 != 0;
                self.words[at].1 |= bits;
                grew
            }
            Err(at) => {
                self.words.insert(at, (position, bits));
                true
            }
        }
    }
}

impl<I: Member> Default for SparseSet<I> {
    fn default() -> Self {
        Self::new()
    }
}

impl<I: Member> FromIterator<I> for SparseSet<I> {
    fn from_iter<T: IntoIterator<Item = I>>(members: T) -> Self {
        let mut set = Self::new();
        members.into_iter().for_each(|member| set.insert(member));
        set
    }
}

fn split(member: impl Member) -> (u32, u64) {
    (member.number() / 64, 1 << (member.number() % 64))
}

#[cfg(test)]
mod tests {
    use super::SparseSet;
    use std::collections::BTreeSet;

    #[test]
    fn agrees_with_an_ordered_set() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut set, mut model) = (SparseSet::<u32>::new(), BTreeSet::new());
        for _ in 0..2000 {
            let others: BTreeSet<u32> = (0..random.usize(..200)).map(|_| random.u32(..400)).collect();
            let before = model.len();
            let changed = if random.bool() {
                model.extend(&others);
                set.union_with(&others.iter().copied().collect())
            } else {
                model.retain(|member| others.contains(member));
                set.intersect_with(&others.iter().copied().collect())
            };
            assert_eq!(changed, model.len() != before);
            let member = random.u32(..400);
            assert_eq!(set.contains(member), model.remove(&member));
            set.remove(member);
            assert_eq!(set, model.iter().copied().collect());
            assert!(set.iter().eq(model.iter().copied()));
        }
    }
}
