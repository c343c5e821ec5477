// Moves particles that repel each other, with small structs of doubles passed by value.

#include "bench.h"

// A fused multiplication and addition would round differently.
#pragma STDC FP_CONTRACT OFF

typedef struct {
    double x, y, z;
} Vector;

static Vector add(Vector a, Vector b) { return (Vector){a.x + b.x, a.y + b.y, a.z + b.z}; }
static Vector subtract(Vector a, Vector b) { return (Vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
static Vector scale(Vector a, double factor) { return (Vector){a.x * factor, a.y * factor, a.z * factor}; }
static double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

typedef struct {
    Vector position, velocity;
    double charge;
} Particle;

static void advance(Particle *particles, size_t count) {
    for (size_t i = 0; i < count; i++)
        for (size_t j = i + 1; j < count; j++) {
            Vector apart = subtract(particles[i].position, particles[j].position);
            Vector push = scale(apart, 1.0 / (dot(apart, apart) + 1.0));
            particles[i].velocity = add(particles[i].velocity, scale(push, particles[j].charge));
            particles[j].velocity = subtract(particles[j].velocity, scale(push, particles[i].charge));
        }
    for (size_t i = 0; i < count; i++) particles[i].position = add(particles[i].position, scale(particles[i].velocity, 0.01));
}

uint64_t run(size_t rounds) {
    uint64_t seed = 15, digest = 0;
    size_t count = 100 + rounds % 2;
    Particle *particles = malloc(count * sizeof *particles);
    for (size_t i = 0; i < count; i++) {
        uint64_t bits = next_random(&seed);
        particles[i] = (Particle){{bits & 255, bits >> 8 & 255, bits >> 16 & 255}, {0, 0, 0}, bits >> 62};
    }
    for (size_t round = 0; round < rounds * 20; round++) advance(particles, count);
    for (size_t i = 0; i < count; i++) digest = mix(digest, (int64_t)particles[i].position.x);
    free(particles);
    return digest;
}
