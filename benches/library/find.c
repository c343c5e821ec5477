// Finds the end of each line of a text, with `memchr`.

#include "bench.h"

void *memchr(const void *, int, size_t);

uint64_t run(size_t rounds) {
    // The length depends on the argument, so that no compiler knows it.
    size_t length = 200000 + rounds % 8;
    uint8_t *text = malloc(length);
    for (size_t i = 0; i < length; i++) text[i] = i % 80 == 79 ? '\n' : 'a' + i % 26;
    uint64_t total = 0;
    for (size_t pass = 0; pass < rounds * 10; pass++) {
        text[pass * 80 % length] = '#';
        size_t at = 0;
        for (uint8_t *end; (end = memchr(text + at, '\n', length - at));) {
            at = end - text + 1;
            total += at;
        }
    }
    free(text);
    return total;
}
