#include <stdint.h>
int printf(const char *, ...);

struct Device {
  uint32_t base;
  uint32_t line;
};
// repeat

const uint32_t LIMIT$N = $N * 4 + 1;
uint32_t counter$N = $N;
const uint32_t table$N[4] = {$N, 2, 3, $P};
const struct Device device$N = {$N << 12, $P};

uint32_t touch$N(uint32_t x) {
  counter$N = counter$N + table$N[x & 3];
  return x * 31 + counter$N % LIMIT$N + device$N.base;
}
// end

uint32_t seed = 1;

int main(void) {
  uint32_t total = seed;
// repeat
  total = touch$N(total);
// end
  printf("%u\n", total);
}
