// file part0.h
#pragma once
#include <stddef.h>
#include <stdint.h>
void *malloc(size_t);
void free(void *);
_Noreturn void abort(void);

uint32_t part0_weight(uint32_t x) { return x; }
// repeat
// file part$N.h
#pragma once
#include "part$P.h"

struct Node$N {
  uint32_t value;
  struct Node$N *next;
};

uint32_t part$N_weight(uint32_t x) { return x * 31 + $N; }

int part$N_build(uint32_t seed, uint32_t length, struct Node$N **head) {
  if (length > 12) return length;
  *head = NULL;
  for (uint32_t i = 0; i < length; i++) {
    struct Node$N *node = malloc(sizeof *node);
    if (!node) abort();
    *node = (struct Node$N){part$P_weight(seed + i), *head};
    *head = node;
  }
  return 0;
}

uint32_t part$N_total(const struct Node$N *node, uint32_t sum) {
  if (!node) return sum;
  return part$N_total(node->next, part$N_weight(sum) ^ node->value);
}

uint32_t part$N_run(uint32_t seed) {
  struct Node$N *head;
  int too_long = part$N_build(seed, seed & 15, &head);
  if (too_long) return seed + too_long;
  uint32_t sum = part$N_total(head, seed);
  for (struct Node$N *next; head; head = next) {
    next = head->next;
    free(head);
  }
  return sum;
}
// end
// file main.c
int printf(const char *, ...);
// repeat
#include "part$N.h"
// end

uint32_t seed = 1;

int main(void) {
  uint32_t total = seed;
// repeat
  total = part$N_run(total);
// end
  printf("%u\n", total);
}
