//! Multiplies, transposes and smooths matrices of doubles, whose size is known only at run time.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

struct Matrix {
    size: usize,
    cells: Vec<f64>,
}

fn zeros(size: usize) -> Matrix {
    Matrix { size, cells: vec![0.0; size * size] }
}

fn multiply(a: &Matrix, b: &Matrix) -> Matrix {
    let n = a.size;
    let mut product = zeros(n);
    for i in 0..n {
        for k in 0..n {
            let factor = a.cells[i * n + k];
            for j in 0..n {
                product.cells[i * n + j] += factor * b.cells[k * n + j];
            }
        }
    }
    product
}

fn transpose(a: &Matrix) -> Matrix {
    let n = a.size;
    let mut turned = zeros(n);
    for i in 0..n {
        for j in 0..n {
            turned.cells[j * n + i] = a.cells[i * n + j];
        }
    }
    turned
}

fn smooth(a: &Matrix, out: &mut Matrix) {
    let n = a.size;
    for i in 1..n - 1 {
        for j in 1..n - 1 {
            let at = i * n + j;
            out.cells[at] = (a.cells[at - n] + a.cells[at - 1] + a.cells[at + 1] + a.cells[at + n]) * 0.25;
        }
    }
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (9, 0);
    for _ in 0..rounds {
        let mut a = zeros(80 + (random(&mut seed) % 8) as usize);
        a.cells.fill_with(|| (random(&mut seed) % 16) as f64);
        let mut b = transpose(&a);
        let mut c = multiply(&a, &b);
        for _ in 0..10 {
            smooth(&c, &mut b);
            smooth(&b, &mut c);
        }
        digest = c.cells.iter().fold(digest, |digest, &cell| mix(digest, cell as i64 as u64));
    }
    digest
}

fn main() {
    measure(run)
}
