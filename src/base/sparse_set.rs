//! Sets of small integers, for dataflow.

use std::marker::PhantomData;
use std::sync::Arc;

/// A bit set that stores only its non-empty chunks, and shares them with its copies.
///
/// A long function has thousands of locals and of blocks, but the sets of neighbouring blocks differ in few locals,
/// and those have neighbouring numbers. A dense set for each block would take quadratic space.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SparseSet<I> {
    /// Each with its position, in that order.
    chunks: Vec<(u32, Arc<Chunk>)>,
    members: PhantomData<I>,
}

type Chunk = [u64; 32];

const CHUNK_BITS: u32 = size_of::<Chunk>() as u32 * 8;

/// What a set can hold.
pub trait SetMember: Copy {
    fn number(self) -> u32;
    fn from_number(number: u32) -> Self;
}

impl SetMember for u32 {
    fn number(self) -> u32 {
        self
    }

    fn from_number(number: u32) -> u32 {
        number
    }
}

impl<I: SetMember> SparseSet<I> {
    pub const fn new() -> Self {
        SparseSet { chunks: Vec::new(), members: PhantomData }
    }

    pub fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub fn contains(&self, member: I) -> bool {
        let (position, word, bit) = split(member);
        self.find(position).is_ok_and(|at| self.chunks[at].1[word] & bit != 0)
    }

    pub fn insert(&mut self, member: I) {
        let (position, word, bit) = split(member);
        let at = self.find(position).unwrap_or_else(|at| {
            self.chunks.insert(at, (position, Arc::default()));
            at
        });
        if self.chunks[at].1[word] & bit == 0 {
            Arc::make_mut(&mut self.chunks[at].1)[word] |= bit;
        }
    }

    pub fn remove(&mut self, member: I) {
        let (position, word, bit) = split(member);
        if let Some(at) = self.find(position).ok().filter(|&at| self.chunks[at].1[word] & bit != 0) {
            Arc::make_mut(&mut self.chunks[at].1)[word] &= !bit;
            if *self.chunks[at].1 == Chunk::default() {
                self.chunks.remove(at);
            }
        }
    }

    /// Says whether the set grew.
    pub fn union_with(&mut self, other: &Self) -> bool {
        if self.is_empty() {
            self.chunks.clone_from(&other.chunks);
            return !other.is_empty();
        }
        let (mut grew, mut at) = (false, 0);
        for (position, theirs) in &other.chunks {
            at += self.chunks[at..].iter().take_while(|ours| ours.0 < *position).count();
            match self.chunks.get_mut(at).filter(|ours| ours.0 == *position) {
                Some((_, ours)) => grew |= combine(ours, theirs, |ours, theirs| ours | theirs),
                None => {
                    self.chunks.insert(at, (*position, theirs.clone()));
                    grew = true;
                }
            }
        }
        grew
    }

    /// Says whether the set shrank.
    pub fn intersect_with(&mut self, other: &Self) -> bool {
        let (before, mut shrank) = (self.chunks.len(), false);
        self.chunks.retain_mut(|(position, ours)| {
            other.find(*position).is_ok_and(|at| {
                let changed = combine(ours, &other.chunks[at].1, |ours, theirs| ours & theirs);
                shrank |= changed;
                !changed || **ours != Chunk::default()
            })
        });
        shrank || self.chunks.len() < before
    }

    /// In increasing order.
    pub fn iter(&self) -> impl Iterator<Item = I> {
        let words = self.chunks.iter().flat_map(|(position, chunk)| {
            (0..).zip(chunk.iter()).map(move |(word, &bits)| (position * CHUNK_BITS + word * 64, bits))
        });
        words.flat_map(|(first, mut bits)| {
            std::iter::from_fn(move || {
                let lowest = (bits != 0).then(|| bits.trailing_zeros())?;
                bits &= bits - 1;
                Some(I::from_number(first + lowest))
            })
        })
    }

    fn find(&self, position: u32) -> Result<usize, usize> {
        self.chunks.binary_search_by_key(&position, |chunk| chunk.0)
    }
}

impl<I: SetMember> Default for SparseSet<I> {
    fn default() -> Self {
        Self::new()
    }
}

impl<I: SetMember> FromIterator<I> for SparseSet<I> {
    fn from_iter<T: IntoIterator<Item = I>>(members: T) -> Self {
        let mut set = Self::new();
        members.into_iter().for_each(|member| set.insert(member));
        set
    }
}

/// The position of the member's chunk, its word in that, and its bit.
fn split(member: impl SetMember) -> (u32, usize, u64) {
    let number = member.number();
    (number / CHUNK_BITS, (number % CHUNK_BITS / 64) as usize, 1 << (number % 64))
}

/// Says whether `ours` changed.
fn combine(ours: &mut Arc<Chunk>, theirs: &Arc<Chunk>, operation: impl Fn(u64, u64) -> u64) -> bool {
    if Arc::ptr_eq(ours, theirs) {
        return false;
    }
    let combined: Chunk = std::array::from_fn(|word| operation(ours[word], theirs[word]));
    let changed = combined != **ours;
    if changed {
        *Arc::make_mut(ours) = combined;
    }
    changed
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
            let others: BTreeSet<u32> = (0..random.usize(..200)).map(|_| random.u32(..400) * 13).collect();
            let before = model.len();
            let changed = if random.bool() {
                model.extend(&others);
                set.union_with(&others.iter().copied().collect())
            } else {
                model.retain(|member| others.contains(member));
                set.intersect_with(&others.iter().copied().collect())
            };
            assert_eq!(changed, model.len() != before);
            let member = random.u32(..400) * 13;
            assert_eq!(set.contains(member), model.remove(&member));
            set.remove(member);
            assert_eq!(set, model.iter().copied().collect());
            assert!(set.iter().eq(model.iter().copied()));
        }
    }
}
