// Walks down a search tree, and reaches each child through a function that returns it. Nothing is written.

#include "bench.h"

void abort(void);

typedef struct Node {
    uint32_t key;
    struct Node *children[2];
} Node;

// The tree has the keys from `low` up to `high`.
static Node *build(uint32_t low, uint32_t high) {
    if (low == high) return NULL;
    uint32_t middle = (low + high) / 2;
    Node *left = build(low, middle), *right = build(middle + 1, high), *node = malloc(sizeof *node);
    *node = (Node){middle, {left, right}};
    return node;
}

static const Node *child(const Node *node, size_t side) {
    if (!node->children[side]) abort();
    return node->children[side];
}

__attribute__((noinline)) static uint64_t depth(const Node *node, uint32_t key) {
    uint64_t steps = 0;
    for (; node->key != key; steps++) node = child(node, key > node->key);
    return steps;
}

uint64_t run(size_t rounds) {
    uint64_t seed = 22, digest = 0;
    Node root = {0, {NULL, build(1, 512)}};
    for (size_t i = 0; i < rounds * 10000; i++) digest = mix(digest, depth(&root, next_random(&seed) % 512));
    return digest;
}
