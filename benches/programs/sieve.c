// Sieves primes in a global bitmap, and fills a global table of the ways to sum them.

#include "bench.h"

enum { LIMIT = 500000, WORDS = 7813 };
static uint64_t composite[WORDS];
static uint32_t ways[5000];

static bool is_composite(size_t n) { return composite[n / 64] >> n % 64 & 1; }

static size_t sieve(size_t below) {
    for (size_t i = 0; i < WORDS; i++) composite[i] = 0;
    size_t count = 0;
    for (size_t n = 2; n < below; n++) {
        if (is_composite(n)) continue;
        count++;
        for (size_t multiple = n * n; multiple < below; multiple += n) composite[multiple / 64] |= 1ull << multiple % 64;
    }
    return count;
}

static uint32_t count_sums(int total) {
    for (int sum = 0; sum <= total; sum++) ways[sum] = sum == 0;
    for (int part = 2; part < total; part++)
        if (!is_composite(part))
            for (int sum = part; sum <= total; sum++) ways[sum] += ways[sum - part];
    return ways[total];
}

uint64_t run(size_t rounds) {
    uint64_t seed = 16, digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        digest = mix(digest, sieve(LIMIT / 2 + next_random(&seed) % 1000));
        digest = mix(digest, count_sums(4000 + next_random(&seed) % 1000));
    }
    return digest;
}
