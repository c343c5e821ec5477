// A routing table: a binary trie with compressed paths, which finds the longest prefix of each address.

#include "bench.h"

typedef struct {
    uint32_t gateway;
    uint8_t port;
} Route;

typedef struct Node {
    uint32_t prefix, bits;
    bool has_route;
    Route route;
    struct Node *children[2];
} Node;

static uint32_t min(uint32_t a, uint32_t b) { return a < b ? a : b; }
static uint32_t mask(uint32_t bits) { return bits == 0 ? 0 : 0xffffffffu << (32 - bits); }
static uint32_t bit_after(uint32_t address, uint32_t bits) { return address >> (31 - bits) & 1; }

static Node *new_node(uint32_t prefix, uint32_t bits) {
    Node *node = malloc(sizeof *node);
    *node = (Node){.prefix = prefix & mask(bits), .bits = bits};
    return node;
}

static void destroy(Node *node) {
    if (!node) return;
    destroy(node->children[0]);
    destroy(node->children[1]);
    free(node);
}

static void insert(Node *node, uint32_t prefix, uint32_t bits, Route route) {
    while (node->bits < bits) {
        uint32_t side = bit_after(prefix, node->bits);
        Node *child = node->children[side], *next;
        if (!child) {
            next = new_node(prefix, bits);
        } else {
            uint32_t common = min(__builtin_clz((prefix ^ child->prefix) | 1), min(bits, child->bits));
            if (common == child->bits) {
                next = child;
            } else {
                next = new_node(prefix, common);
                next->children[bit_after(child->prefix, common)] = child;
            }
        }
        node->children[side] = next;
        node = next;
    }
    node->has_route = true;
    node->route = route;
}

static const Route *lookup(const Node *node, uint32_t address) {
    const Route *best = NULL;
    while (node && (address & mask(node->bits)) == node->prefix) {
        if (node->has_route) best = &node->route;
        node = node->children[bit_after(address, node->bits)];
    }
    return best;
}

uint64_t run(size_t rounds) {
    uint64_t seed = 106, digest = 0;
    size_t count = 2000;
    uint32_t *networks = malloc(count * sizeof *networks);
    for (size_t i = 0; i < count; i++) networks[i] = next_random(&seed);
    for (size_t round = 0; round < rounds; round++) {
        Node *root = new_node(0, 0);
        for (size_t i = 0; i < count; i++) {
            uint64_t choice = next_random(&seed);
            insert(root, networks[i], 8 + choice % 21, (Route){choice >> 32, (choice >> 8) % 8});
        }
        uint32_t sent[8] = {0};
        for (int packet = 0; packet < 20000; packet++) {
            uint64_t choice = next_random(&seed);
            const Route *route = lookup(root, networks[choice % count] ^ choice >> 52);
            if (route) {
                sent[route->port]++;
                digest = mix(digest, route->gateway);
            } else {
                digest++;
            }
        }
        for (int port = 0; port < 8; port++) digest = mix(digest, sent[port]);
        destroy(root);
    }
    free(networks);
    return digest;
}
