// Blends one RGBA image over another by its alpha channel, four pixels at a time.

#include "bench.h"

typedef uint8_t Bytes __attribute__((vector_size(16)));
typedef uint16_t Wide __attribute__((vector_size(32)));

#define WIDEN(bytes) __builtin_convertvector(bytes, Wide)

static __attribute__((noinline)) void blend(uint8_t *target, const uint8_t *source, size_t length) {
    for (size_t group = 0; group < length / 16; group++) {
        Bytes over, under;
        memcpy(&over, source + 16 * group, sizeof over);
        memcpy(&under, target + 16 * group, sizeof under);
        Wide alpha = WIDEN(__builtin_shufflevector(over, over, 3, 3, 3, 3, 7, 7, 7, 7, 11, 11, 11, 11, 15, 15, 15, 15));
        Wide sum = WIDEN(over) * alpha + WIDEN(under) * (255 - alpha) + 127;
        Bytes blended = __builtin_convertvector(sum / 255, Bytes);
        memcpy(target + 16 * group, &blended, sizeof blended);
    }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 21, digest = 0;
    size_t length = 65536 + next_random(&seed) % 2 * 16;
    uint8_t *source = malloc(length + 64), *target = malloc(length);
    for (size_t i = 0; i < length + 64; i++) source[i] = next_random(&seed);
    for (size_t i = 0; i < length; i++) target[i] = next_random(&seed);
    for (size_t round = 0; round < rounds; round++) blend(target, source + round % 16 * 4, length);
    for (size_t i = 0; i < length; i++) digest = mix(digest, target[i]);
    free(source), free(target);
    return digest;
}
