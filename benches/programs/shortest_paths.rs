//! Dijkstra's algorithm, with a binary heap that is generic over a trait.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

trait Ranked: Copy {
    fn rank(self) -> u32;
}

#[derive(Clone, Copy, Default)]
struct Visit {
    distance: u32,
    node: u32,
}

impl Ranked for Visit {
    fn rank(self) -> u32 {
        self.distance
    }
}

struct Heap<T> {
    items: Vec<T>,
    size: usize,
}

impl<T: Ranked> Heap<T> {
    fn push(&mut self, item: T) {
        let mut hole = self.size;
        self.size += 1;
        while hole > 0 && item.rank() < self.items[(hole - 1) / 2].rank() {
            self.items[hole] = self.items[(hole - 1) / 2];
            hole = (hole - 1) / 2;
        }
        self.items[hole] = item;
    }

    fn pop(&mut self) -> T {
        let least = self.items[0];
        self.size -= 1;
        let (last, mut hole) = (self.items[self.size], 0);
        while 2 * hole + 1 < self.size {
            let mut child = 2 * hole + 1;
            if child + 1 < self.size && self.items[child + 1].rank() < self.items[child].rank() {
                child += 1;
            }
            if last.rank() <= self.items[child].rank() {
                break;
            }
            self.items[hole] = self.items[child];
            hole = child;
        }
        self.items[hole] = last;
        least
    }
}

struct Edge {
    target: u32,
    length: u32,
}

const NODES: usize = 4096;
const DEGREE: usize = 6;

fn search(edges: &[Edge], start: u32, distances: &mut [u32], heap: &mut Heap<Visit>) {
    distances.fill(u32::MAX);
    distances[start as usize] = 0;
    heap.push(Visit { distance: 0, node: start });
    while heap.size > 0 {
        let visit = heap.pop();
        let node = visit.node as usize;
        if visit.distance > distances[node] {
            continue;
        }
        for edge in &edges[node * DEGREE..node * DEGREE + DEGREE] {
            let distance = visit.distance + edge.length;
            if distance < distances[edge.target as usize] {
                distances[edge.target as usize] = distance;
                heap.push(Visit { distance, node: edge.target });
            }
        }
    }
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (14, 0);
    let random_edge = |bits| Edge { target: (bits % NODES as u64) as u32, length: (bits >> 56) as u32 + 1 };
    let edges: Vec<_> = (0..NODES * DEGREE).map(|_| random(&mut seed)).map(random_edge).collect();
    let mut distances = vec![0; NODES];
    let mut heap = Heap { items: vec![Visit::default(); NODES * DEGREE], size: 0 };
    for round in 0..rounds * 2 {
        search(&edges, (round % NODES) as u32, &mut distances, &mut heap);
        digest = distances.iter().fold(digest, |digest, &distance| mix(digest, distance as u64));
    }
    digest
}

fn main() {
    measure(run)
}
