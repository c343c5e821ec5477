// Finds the name nearest to a mistyped one, by an edit distance that counts a swap of neighbours as one edit.

#include "bench.h"

#define LONGEST 24

typedef struct {
    uint8_t letters[LONGEST];
    size_t size;
} Name;

static uint32_t min(uint32_t a, uint32_t b) { return a < b ? a : b; }

static Name random_name(uint64_t *seed) {
    Name name = {.size = 6 + next_random(seed) % 18};
    for (size_t i = 0; i < name.size; i++) name.letters[i] = 'a' + next_random(seed) % 12;
    return name;
}

static uint32_t distance(const uint8_t *a, size_t a_length, const uint8_t *b, size_t b_length) {
    uint32_t table[LONGEST + 1][LONGEST + 1];
    for (size_t i = 0; i <= a_length; i++) table[i][0] = i;
    for (size_t j = 0; j <= b_length; j++) table[0][j] = j;
    for (size_t i = 1; i <= a_length; i++)
        for (size_t j = 1; j <= b_length; j++) {
            uint32_t cost = a[i - 1] == b[j - 1] ? 0 : 1;
            uint32_t best = min(min(table[i - 1][j], table[i][j - 1]) + 1, table[i - 1][j - 1] + cost);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = min(best, table[i - 2][j - 2] + 1);
            table[i][j] = best;
        }
    return table[a_length][b_length];
}

static size_t nearest(const Name *names, size_t count, const uint8_t *typed, size_t length, uint32_t *least) {
    size_t found = 0;
    *least = 1000;
    for (size_t i = 0; i < count; i++) {
        uint32_t edits = distance(names[i].letters, names[i].size, typed, length);
        if (edits < *least) {
            found = i;
            *least = edits;
        }
    }
    return found;
}

uint64_t run(size_t rounds) {
    uint64_t seed = 103, digest = 0;
    size_t count = 300;
    Name *names = malloc(count * sizeof(Name));
    for (size_t i = 0; i < count; i++) names[i] = random_name(&seed);
    for (size_t query = 0; query < rounds * 10; query++) {
        Name typed = names[next_random(&seed) % count];
        for (int slip = 0; slip < 3; slip++) {
            size_t at = next_random(&seed) % typed.size;
            typed.letters[at] = 'a' + next_random(&seed) % 26;
        }
        uint32_t edits;
        size_t found = nearest(names, count, typed.letters, typed.size, &edits);
        digest = mix(mix(digest, found), edits);
    }
    free(names);
    return digest;
}
