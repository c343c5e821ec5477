// The entry of a C benchmark on Linux.

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

uint64_t run(size_t rounds);

int main(int count, char **arguments) {
    if (count != 2) return 2;
    printf("%" PRIu64 "\n", run(strtoul(arguments[1], NULL, 10)));
}
