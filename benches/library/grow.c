// Fills an array that grows, and then sums it by index again and again.

#include "bench.h"

void *realloc(void *, size_t);

uint64_t run(size_t rounds) {
    // The count depends on the argument, so that no compiler knows it.
    size_t count = 20000 + rounds % 8, size = 0, capacity = 0;
    uint32_t *values = NULL, sum = 0;
    for (size_t i = 0; i < count; i++) {
        if (size == capacity) {
            capacity = capacity ? 2 * capacity : 4;
            values = realloc(values, capacity * sizeof *values);
        }
        values[size++] = i * 0x9e3779b1;
    }
    for (size_t pass = 0; pass < rounds * 100; pass++) {
        values[pass % count] = sum;
        for (size_t i = 0; i < size; i++) sum += values[i];
    }
    free(values);
    return sum;
}
