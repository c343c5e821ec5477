//! Builds, walks and frees binary trees, while a larger one stays alive.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

type Tree = Option<Box<Node>>;

struct Node {
    left: Tree,
    right: Tree,
    value: u64,
}

fn build(depth: u64, value: u64) -> Tree {
    let child = |bit| if depth == 0 { None } else { build(depth - 1, value << 1 | bit) };
    Some(Box::new(Node { left: child(0), right: child(1), value }))
}

fn total(tree: &Tree) -> u64 {
    tree.as_ref()
        .map_or(0, |node| node.value.wrapping_add(total(&node.left)).wrapping_add(total(&node.right)))
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (10, 0);
    let lasting = build(12, 1);
    for _ in 0..rounds * 64 {
        digest = mix(digest, total(&build(4 + random(&mut seed) % 8, digest)));
    }
    mix(digest, total(&lasting))
}

fn main() {
    measure(run)
}
