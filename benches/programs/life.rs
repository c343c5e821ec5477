//! Conway's game of life, on a grid with `int32` coordinates that is reached through methods.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

struct Grid {
    width: i32,
    height: i32,
    cells: Vec<u8>,
}

impl Grid {
    fn new(width: i32, height: i32) -> Grid {
        Grid { width, height, cells: vec![0; (width * height) as usize] }
    }

    fn get(&self, x: i32, y: i32) -> u8 {
        self.cells[(y * self.width + x) as usize]
    }

    fn set(&mut self, x: i32, y: i32, value: u8) {
        self.cells[(y * self.width + x) as usize] = value
    }
}

fn step(old: &Grid, new: &mut Grid) {
    for y in 1..old.height - 1 {
        for x in 1..old.width - 1 {
            let mut around = 0;
            for dy in -1..2 {
                for dx in -1..2 {
                    around += old.get(x + dx, y + dy);
                }
            }
            new.set(x, y, (around == 3 || around - old.get(x, y) == 3) as u8);
        }
    }
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (13, 0);
    for _ in 0..rounds {
        let size = 150 + (random(&mut seed) % 16) as i32;
        let (mut a, mut b) = (Grid::new(size, 100), Grid::new(size, 100));
        for y in 1..a.height - 1 {
            for x in 1..a.width - 1 {
                a.set(x, y, (random(&mut seed) >> 63) as u8);
            }
        }
        for _ in 0..10 {
            step(&a, &mut b);
            step(&b, &mut a);
        }
        digest = a.cells.iter().fold(digest, |digest, &cell| mix(digest, cell as u64));
    }
    digest
}

fn main() {
    measure(run)
}
