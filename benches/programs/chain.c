// Takes statistics of a signal, with the loops that its twins write as chains of iterators.

#include "bench.h"

static uint64_t analyse(const uint32_t *samples, size_t length, const uint32_t *weights, size_t weight_count,
                        uint32_t threshold) {
    uint64_t energy = 0;
    uint32_t weighted = 0, peaks = 0, probes = 0, hash = 0;
    size_t rises = 0;
    for (size_t i = 0; i < length; i++)
        if (samples[i] > threshold) energy += (uint64_t)samples[i] * samples[i];
    for (size_t i = 0; i < length && i < weight_count; i++) weighted += samples[i] * weights[i];
    for (size_t i = 1; i < length; i++) rises += samples[i - 1] < samples[i];
    for (size_t start = 0; start < length; start += 16) {
        size_t end = length - start < 16 ? length : start + 16;
        uint32_t peak = 0;
        for (size_t i = start; i < end; i++)
            if (samples[i] > peak) peak = samples[i];
        peaks += peak;
    }
    for (size_t i = 5, taken = 0; i < length && taken < 5000; i += 3, taken++) probes += (uint32_t)i ^ samples[i];
    for (size_t i = length; i > 0; i--) hash = hash * 33 ^ (samples[i - 1] + threshold);
    return mix(mix(mix(mix(mix(energy, weighted), rises), peaks), probes), hash);
}

uint64_t run(size_t rounds) {
    uint64_t seed = 88172645463325252, digest = 0;
    size_t length = 20000 + rounds, weight_count = 20000;
    uint32_t *samples = calloc(length, sizeof *samples), *weights = calloc(weight_count, sizeof *weights);
    for (size_t i = 0; i < length; i++) samples[i] = next_random(&seed) % 4096;
    for (size_t i = 0; i < weight_count; i++) weights[i] = next_random(&seed) % 16;
    for (size_t round = 0; round < rounds * 10; round++)
        digest = mix(digest, analyse(samples, length, weights, weight_count, next_random(&seed) % 4096));
    free(samples);
    free(weights);
    return digest;
}
