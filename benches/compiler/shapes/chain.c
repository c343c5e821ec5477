#include <stdint.h>
int printf(const char *, ...);

uint32_t step0(uint32_t a, uint32_t b) { return a + b; }
// repeat

uint32_t step$N(uint32_t a, uint32_t b) {
  uint32_t x = a * $N + b;
  uint32_t y = (b ^ $N) + 7;
  for (uint32_t i = 0; i < (a & 3); i++) {
    x = x + (y >> 3) + i;
    y = y ^ (x << 2);
  }
  if (x % 3 == 0) y = y + x; else y = y - $N;
  return step$P(x, y) + (x & 255);
}
// end

uint32_t seed = 1;

int main(void) { printf("%u\n", step$L(seed, 2)); }
