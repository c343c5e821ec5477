// Builds, walks and frees binary trees, while a larger one stays alive.

#include "bench.h"

typedef struct Node {
    struct Node *left, *right;
    uint64_t value;
} Node;

static Node *build(size_t depth, uint64_t value) {
    Node *left = depth ? build(depth - 1, value * 2) : NULL;
    Node *right = depth ? build(depth - 1, value * 2 + 1) : NULL;
    Node *node = malloc(sizeof *node);
    *node = (Node){left, right, value};
    return node;
}

static uint64_t total(const Node *node) { return node ? node->value + total(node->left) + total(node->right) : 0; }

static void destroy(Node *node) {
    if (!node) return;
    destroy(node->left);
    destroy(node->right);
    free(node);
}

uint64_t run(size_t rounds) {
    uint64_t seed = 10, digest = 0;
    Node *lasting = build(12, 1);
    for (size_t round = 0; round < rounds * 64; round++) {
        Node *tree = build(4 + next_random(&seed) % 8, digest);
        digest = mix(digest, total(tree));
        destroy(tree);
    }
    digest = mix(digest, total(lasting));
    destroy(lasting);
    return digest;
}
