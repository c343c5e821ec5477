//! Moves particles that repel each other, with small structs of doubles passed by value.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

#[derive(Clone, Copy)]
struct Vector(f64, f64, f64);

fn add(a: Vector, b: Vector) -> Vector {
    Vector(a.0 + b.0, a.1 + b.1, a.2 + b.2)
}

fn subtract(a: Vector, b: Vector) -> Vector {
    Vector(a.0 - b.0, a.1 - b.1, a.2 - b.2)
}

fn scale(a: Vector, factor: f64) -> Vector {
    Vector(a.0 * factor, a.1 * factor, a.2 * factor)
}

fn dot(a: Vector, b: Vector) -> f64 {
    a.0 * b.0 + a.1 * b.1 + a.2 * b.2
}

struct Particle {
    position: Vector,
    velocity: Vector,
    charge: f64,
}

fn advance(particles: &mut [Particle]) {
    for i in 0..particles.len() {
        for j in i + 1..particles.len() {
            let apart = subtract(particles[i].position, particles[j].position);
            let push = scale(apart, 1.0 / (dot(apart, apart) + 1.0));
            particles[i].velocity = add(particles[i].velocity, scale(push, particles[j].charge));
            particles[j].velocity = subtract(particles[j].velocity, scale(push, particles[i].charge));
        }
    }
    for particle in particles {
        particle.position = add(particle.position, scale(particle.velocity, 0.01));
    }
}

fn random_particle(bits: u64) -> Particle {
    let position = Vector((bits & 255) as f64, (bits >> 8 & 255) as f64, (bits >> 16 & 255) as f64);
    Particle { position, velocity: Vector(0.0, 0.0, 0.0), charge: (bits >> 62) as f64 }
}

fn run(rounds: usize) -> u64 {
    let mut seed = 15;
    let mut particles: Vec<_> = (0..100 + rounds % 2).map(|_| random_particle(random(&mut seed))).collect();
    for _ in 0..rounds * 20 {
        advance(&mut particles);
    }
    particles.iter().fold(0, |digest, particle| mix(digest, particle.position.0 as i64 as u64))
}

fn main() {
    measure(run)
}
