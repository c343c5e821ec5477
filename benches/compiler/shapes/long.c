#include <stdint.h>
int printf(const char *, ...);

uint32_t table[256] = {[0 ... 255] = 3};

uint32_t straight(uint32_t x0) {
// repeat
  uint32_t y$N = x$P * 33 + table[x$P & 255];
  if (y$N % 7 == 0) table[y$N >> 24] = x$P;
  uint32_t x$N = (y$N ^ (y$N >> 5)) + $N;
// end
  return x$L;
}

uint32_t dispatch(uint32_t code, uint32_t value) {
  switch (code) {
// repeat
  case $N:
    return table[value & 255] + value * $N;
// end
  default: return value;
  }
}

uint32_t seed = 1;

int main(void) { printf("%u\n", dispatch(seed, straight(seed))); }
