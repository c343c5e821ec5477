#include <stddef.h>
#include <stdint.h>
int printf(const char *, ...);
// repeat

struct Packet$N {
  uint32_t kind;
  uint32_t length;
  uint32_t words[8];
};

struct Action$N {
  enum { Skip$N, Add$N, Mix$N } tag;
  union {
    uint32_t amount;
    struct { uint32_t left, right; };
  };
};

struct Action$N classify$N(const struct Packet$N *packet) {
  if (packet->kind % 3 == 0) return (struct Action$N){Skip$N};
  else if (packet->length > $N) return (struct Action$N){Add$N, .amount = packet->length};
  else return (struct Action$N){Mix$N, .left = packet->words[0], .right = packet->words[packet->kind & 7]};
}

uint32_t apply$N(struct Action$N action, uint32_t total) {
  switch (action.tag) {
  case Skip$N: return total + 1;
  case Add$N: return total + action.amount;
  default: return (total ^ action.left) * 31 + action.right;
  }
}

uint32_t sum$N(const uint32_t *words, size_t length) {
  uint32_t total = $N;
  for (size_t i = 0; i < length; i++) total = total * 33 + words[i];
  return total;
}

uint32_t handle$N(uint32_t seed) {
  struct Packet$N packet = {seed >> 4, seed & 1023, {0}};
  for (size_t i = 0; i < 8; i++) packet.words[i] = seed + (uint32_t)i * $N;
  return apply$N(classify$N(&packet), sum$N(packet.words, 8));
}
// end

uint32_t seed = 1;

int main(void) {
  uint32_t total = seed;
// repeat
  total = handle$N(total);
// end
  printf("%u\n", total);
}
