//! Passes linked lists through stages, each of which builds a new list and drops the old.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

type List = Option<Box<Cell>>;

struct Cell {
    item: u64,
    next: List,
}

fn cons(item: u64, next: List) -> List {
    Some(Box::new(Cell { item, next }))
}

fn drain(mut items: List) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let Cell { item, next } = *items.take()?;
        items = next;
        Some(item)
    })
}

fn generate(count: usize, seed: &mut u64) -> List {
    (0..count).fold(None, |built, _| cons(random(seed) >> 32, built))
}

/// Each stage reverses the order.
fn scale(items: List, factor: u64) -> List {
    drain(items).fold(None, |built, item| cons(item * factor + 1, built))
}

fn drop_multiples(items: List, divisor: u64) -> List {
    drain(items).filter(|item| item % divisor != 0).fold(None, |built, item| cons(item, built))
}

fn running_totals(items: List) -> List {
    let mut total = 0;
    drain(items).fold(None, |built, item| {
        total += item;
        cons(total, built)
    })
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (11, 0);
    for _ in 0..rounds * 20 {
        digest =
            drain(running_totals(drop_multiples(scale(generate(1000, &mut seed), 3), 61))).fold(digest, mix);
    }
    digest
}

fn main() {
    measure(run)
}
