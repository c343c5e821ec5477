// Sorts a million random numbers, with `std::sort`.

#include "bench.h"
#include <algorithm>
#include <vector>

uint64_t run(size_t rounds) {
    uint64_t seed = 21, digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        std::vector<uint32_t> values(1000000);
        for (uint32_t &value : values) value = next_random(&seed);
        std::sort(values.begin(), values.end());
        for (size_t i = 0; i < 1000; i++) digest = mix(digest, values[i * 1000]);
    }
    return digest;
}
