// The entry of a C benchmark on Linux.

#include "bench.h"
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **arguments) {
    if (count != 2) return 2;
    printf("%" PRIu64 "\n", run(strtoul(arguments[1], NULL, 10)));
}
