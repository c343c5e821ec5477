// ChaCha20's key stream, eight blocks at a time, with a block in each lane.

#include "bench.h"

typedef uint32_t Words __attribute__((vector_size(32)));

#define ROTATE_LEFT(value, count) ((value) << (count) | (value) >> (32 - (count)))

static inline __attribute__((always_inline)) void quarter_round(Words *x, int a, int b, int c, int d) {
    x[a] += x[b], x[d] = ROTATE_LEFT(x[d] ^ x[a], 16);
    x[c] += x[d], x[b] = ROTATE_LEFT(x[b] ^ x[c], 12);
    x[a] += x[b], x[d] = ROTATE_LEFT(x[d] ^ x[a], 8);
    x[c] += x[d], x[b] = ROTATE_LEFT(x[b] ^ x[c], 7);
}

// The blocks stay interleaved: word `i` of block `j` goes to `data[8 * i + j]`.
static __attribute__((noinline)) void encrypt(const uint32_t *state, uint32_t *data, size_t length) {
    Words start[16], x[16];
    for (int i = 0; i < 16; i++) start[i] = (Words){0} + state[i];
    start[12] += (Words){0, 1, 2, 3, 4, 5, 6, 7};
    for (size_t group = 0; group < length / 128; group++) {
        memcpy(x, start, sizeof x);
        for (int round = 0; round < 10; round++) {
            quarter_round(x, 0, 4, 8, 12);
            quarter_round(x, 1, 5, 9, 13);
            quarter_round(x, 2, 6, 10, 14);
            quarter_round(x, 3, 7, 11, 15);
            quarter_round(x, 0, 5, 10, 15);
            quarter_round(x, 1, 6, 11, 12);
            quarter_round(x, 2, 7, 8, 13);
            quarter_round(x, 3, 4, 9, 14);
        }
        for (int i = 0; i < 16; i++) {
            uint32_t *at = data + 128 * group + 8 * i;
            Words words;
            memcpy(&words, at, sizeof words);
            words ^= x[i] + start[i];
            memcpy(at, &words, sizeof words);
        }
        start[12] += 8;
    }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 20, digest = 0;
    size_t length = 16384 + next_random(&seed) % 2 * 128;
    uint32_t *data = malloc(length * sizeof *data);
    for (size_t i = 0; i < length; i++) data[i] = next_random(&seed);
    for (size_t round = 0; round < rounds; round++) {
        uint32_t state[16];
        for (int i = 0; i < 16; i++) state[i] = next_random(&seed);
        encrypt(state, data, length);
    }
    for (size_t i = 0; i < length; i++) digest = mix(digest, data[i]);
    free(data);
    return digest;
}
