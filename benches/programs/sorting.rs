//! Quicksort of records, with a comparison function.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

#[derive(Clone, Copy, Default)]
struct Record {
    key: u32,
    group: u32,
    payload: u64,
}

fn by_key(a: &Record, b: &Record) -> bool {
    a.key < b.key
}

fn by_group_then_key(a: &Record, b: &Record) -> bool {
    if a.group != b.group { a.group < b.group } else { a.key < b.key }
}

fn insertion_sort<T: Copy>(items: &mut [T], is_less: impl Fn(&T, &T) -> bool) {
    for next in 1..items.len() {
        let (item, mut hole) = (items[next], next);
        while hole > 0 && is_less(&item, &items[hole - 1]) {
            items[hole] = items[hole - 1];
            hole -= 1;
        }
        items[hole] = item;
    }
}

fn quicksort<T: Copy>(items: &mut [T], is_less: impl Fn(&T, &T) -> bool + Copy) {
    if items.len() <= 16 {
        return insertion_sort(items, is_less);
    }
    let pivot = items[(items.len() - 1) / 2];
    let (mut low, mut high) = (0, items.len() - 1);
    loop {
        while is_less(&items[low], &pivot) {
            low += 1;
        }
        while is_less(&pivot, &items[high]) {
            high -= 1;
        }
        if low >= high {
            break;
        }
        items.swap(low, high);
        low += 1;
        high -= 1;
    }
    quicksort(&mut items[..high + 1], is_less);
    quicksort(&mut items[high + 1..], is_less);
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (4, 0);
    let mut records = vec![Record::default(); 10000];
    for _ in 0..rounds {
        for record in &mut records {
            let bits = random(&mut seed);
            *record = Record { key: bits as u32, group: (bits >> 58) as u32, payload: bits };
        }
        quicksort(&mut records, by_key);
        digest = mix(digest, records[100].payload);
        quicksort(&mut records, by_group_then_key);
        digest = records.iter().fold(digest, |digest, record| mix(digest, record.payload));
    }
    digest
}

fn main() {
    measure(run)
}
