#include <stdint.h>
int printf(const char *, ...);
// repeat

uint32_t clamp$N_32(uint32_t x, uint32_t low, uint32_t high) {
  if (x < low) return low;
  else if (x > high) return high;
  else return x;
}

uint32_t blend$N_32(uint32_t x, uint32_t y) {
  uint32_t total = x;
  while (total < y) total = total * 2 + $N;
  return clamp$N_32(total, y, y + 1000) - x;
}

uint64_t clamp$N_64(uint64_t x, uint64_t low, uint64_t high) {
  if (x < low) return low;
  else if (x > high) return high;
  else return x;
}

uint64_t blend$N_64(uint64_t x, uint64_t y) {
  uint64_t total = x;
  while (total < y) total = total * 2 + $N;
  return clamp$N_64(total, y, y + 1000) - x;
}

uint32_t both$N(uint32_t seed) {
  uint32_t narrow = blend$N_32(seed & 255, seed & 0xffff);
  uint64_t wide = blend$N_64(narrow, seed);
  return narrow + (uint32_t)(wide >> 1) + seed;
}
// end

uint32_t seed = 1;

int main(void) {
  uint32_t total = seed;
// repeat
  total = both$N(total);
// end
  printf("%u\n", total);
}
