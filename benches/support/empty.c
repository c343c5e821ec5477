// A benchmark that does nothing. What its image holds is no part of another benchmark's own size.

#include "bench.h"

uint64_t run(size_t rounds) { return rounds; }
