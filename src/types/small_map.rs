//! A map for the walks over types. Nearly all of them meet only a few, and so need no allocation.

use super::TypeId;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

const FEW: usize = 8;

#[derive(Clone)]
pub struct SmallMap<V> {
    first: SmallVec<[(TypeId, V); FEW]>,
    rest: FxHashMap<TypeId, V>,
}

impl<V> Default for SmallMap<V> {
    fn default() -> Self {
        SmallMap { first: SmallVec::new(), rest: FxHashMap::default() }
    }
}

impl<V: Copy> SmallMap<V> {
    pub fn get(&self, key: TypeId) -> Option<V> {
        let found = self.first.iter().find(|entry| entry.0 == key).map(|entry| entry.1);
        found.or_else(|| self.rest.get(&key).copied())
    }

    /// Says whether the key is new.
    pub fn insert(&mut self, key: TypeId, value: V) -> bool {
        if let Some(entry) = self.first.iter_mut().find(|entry| entry.0 == key) {
            entry.1 = value;
            false
        } else if self.first.len() < FEW && self.rest.is_empty() {
            self.first.push((key, value));
            true
        } else {
            self.rest.insert(key, value).is_none()
        }
    }

    pub fn remove(&mut self, key: TypeId) {
        match self.first.iter().position(|entry| entry.0 == key) {
            Some(position) => _ = self.first.swap_remove(position),
            None => _ = self.rest.remove(&key),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_are_found_and_replaced_on_both_sides_of_the_limit() {
        let mut map = SmallMap::default();
        assert!((0..3 * FEW).all(|key| map.insert(TypeId::new(key), 0)));
        assert!((0..3 * FEW).all(|key| !map.insert(TypeId::new(key), key)));
        assert!((0..3 * FEW).all(|key| map.get(TypeId::new(key)) == Some(key)));
        assert_eq!(map.get(TypeId::new(3 * FEW)), None);
    }

    #[test]
    fn a_removal_leaves_no_room_for_a_second_entry_with_one_key() {
        let mut map = SmallMap::default();
        (0..=FEW).for_each(|key| _ = map.insert(TypeId::new(key), 0));
        map.remove(TypeId::new(0));
        assert!(!map.insert(TypeId::new(FEW), 1));
        map.remove(TypeId::new(FEW));
        assert_eq!([0, 1, FEW].map(|key| map.get(TypeId::new(key))), [None, Some(0), None]);
    }
}
