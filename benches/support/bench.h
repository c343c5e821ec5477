// What every C benchmark shares: its entry, and a source of input.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" uint64_t run(size_t rounds);
#else
uint64_t run(size_t rounds);

// Bare metal has no headers for these.
void *malloc(size_t);
void *calloc(size_t, size_t);
void free(void *);
void *memcpy(void *, const void *, size_t);
void *memmove(void *, const void *, size_t);
void *memset(void *, int, size_t);
int memcmp(const void *, const void *, size_t);
#endif

// Steps a xorshift generator.
static inline uint64_t next_random(uint64_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    return *state;
}

// Folds a value into a digest.
static inline uint64_t mix(uint64_t digest, uint64_t value) { return digest * 31 + value; }

#ifdef UNLOCKED_HEAP
#include "unlocked_heap.h"
#endif
