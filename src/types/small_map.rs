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
        } else if self.first.len() < FEW {
            self.first.push((key, value));
            true
        } else {
            self.rest.insert(key, value).is_none()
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
}
