// A benchmark that does nothing but use the heap. Its image is what all the others have in common.

#include "bench.h"

uint64_t run(size_t rounds) {
    void *volatile block = calloc(rounds, 1);
    free(block);
    return 0;
}
