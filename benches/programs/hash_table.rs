//! A growing hash table with open addressing, which counts keys and looks them up.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

#[derive(Clone, Copy, Default)]
struct Slot {
    /// 0 if the slot is empty.
    key: u64,
    value: u64,
}

struct Table {
    slots: Vec<Slot>,
    count: usize,
}

impl Table {
    fn find(&self, key: u64) -> usize {
        let mask = self.slots.len() - 1;
        let mut index = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & mask;
        while self.slots[index].key != 0 && self.slots[index].key != key {
            index = (index + 1) & mask;
        }
        index
    }

    fn grow(&mut self) {
        let larger = vec![Slot::default(); self.slots.len() * 2];
        for slot in std::mem::replace(&mut self.slots, larger) {
            if slot.key != 0 {
                let index = self.find(slot.key);
                self.slots[index] = slot;
            }
        }
    }

    fn add(&mut self, key: u64, amount: u64) {
        if self.count * 4 >= self.slots.len() * 3 {
            self.grow();
        }
        let index = self.find(key);
        let slot = &mut self.slots[index];
        if slot.key == 0 {
            slot.key = key;
            self.count += 1;
        }
        slot.value += amount;
    }

    fn get(&self, key: u64) -> u64 {
        self.slots[self.find(key)].value
    }
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (5, 0);
    for _ in 0..rounds {
        let mut table = Table { slots: vec![Slot::default(); 16], count: 0 };
        for i in 0..50000 {
            table.add((random(&mut seed) >> 20) % 3000 * 7919 + 1, i);
        }
        for _ in 0..100000 {
            digest = mix(digest, table.get((random(&mut seed) >> 20) % 4000 * 7919 + 1));
        }
        digest = mix(digest, table.count as u64);
    }
    digest
}

fn main() {
    measure(run)
}
