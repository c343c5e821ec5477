// Dijkstra's algorithm, with a binary heap that is generic over a trait.

#include "bench.h"

typedef struct {
    uint32_t distance, node;
} Visit;

typedef struct {
    Visit *items;
    size_t size;
} Heap;

static void push(Heap *heap, Visit item) {
    size_t hole = heap->size++;
    for (; hole > 0 && item.distance < heap->items[(hole - 1) / 2].distance; hole = (hole - 1) / 2)
        heap->items[hole] = heap->items[(hole - 1) / 2];
    heap->items[hole] = item;
}

static Visit pop(Heap *heap) {
    Visit least = heap->items[0], last = heap->items[--heap->size];
    size_t hole = 0;
    while (2 * hole + 1 < heap->size) {
        size_t child = 2 * hole + 1;
        if (child + 1 < heap->size && heap->items[child + 1].distance < heap->items[child].distance) child++;
        if (last.distance <= heap->items[child].distance) break;
        heap->items[hole] = heap->items[child];
        hole = child;
    }
    heap->items[hole] = last;
    return least;
}

typedef struct {
    uint32_t target, length;
} Edge;

enum { NODES = 4096, DEGREE = 6 };

static void search(const Edge *edges, uint32_t start, uint32_t *distances, Heap *heap) {
    for (size_t node = 0; node < NODES; node++) distances[node] = UINT32_MAX;
    distances[start] = 0;
    push(heap, (Visit){0, start});
    while (heap->size > 0) {
        Visit visit = pop(heap);
        if (visit.distance > distances[visit.node]) continue;
        for (size_t i = 0; i < DEGREE; i++) {
            Edge edge = edges[(size_t)visit.node * DEGREE + i];
            uint32_t distance = visit.distance + edge.length;
            if (distance < distances[edge.target]) {
                distances[edge.target] = distance;
                push(heap, (Visit){distance, edge.target});
            }
        }
    }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 14, digest = 0;
    Edge *edges = malloc(NODES * DEGREE * sizeof *edges);
    for (size_t i = 0; i < NODES * DEGREE; i++) {
        uint64_t bits = next_random(&seed);
        edges[i] = (Edge){bits % NODES, (bits >> 56) + 1};
    }
    uint32_t *distances = malloc(NODES * sizeof *distances);
    Heap heap = {malloc(NODES * DEGREE * sizeof(Visit)), 0};
    for (size_t round = 0; round < rounds * 2; round++) {
        search(edges, round % NODES, distances, &heap);
        for (size_t node = 0; node < NODES; node++) digest = mix(digest, distances[node]);
    }
    free(edges), free(distances), free(heap.items);
    return digest;
}
