// Passes linked lists through stages, each of which builds a new list and drops the old.

#include "bench.h"

typedef struct Cell {
    uint64_t item;
    struct Cell *next;
} Cell;

static Cell *cons(uint64_t item, Cell *next) {
    Cell *cell = malloc(sizeof *cell);
    *cell = (Cell){item, next};
    return cell;
}

// Frees the first cell, and gives the rest.
static Cell *pop(Cell *cell) {
    Cell *next = cell->next;
    free(cell);
    return next;
}

static Cell *generate(size_t count, uint64_t *seed) {
    Cell *built = NULL;
    for (size_t i = 0; i < count; i++) built = cons(next_random(seed) >> 32, built);
    return built;
}

// Each stage reverses the order.
static Cell *scale(Cell *items, uint64_t factor) {
    Cell *built = NULL;
    for (; items; items = pop(items)) built = cons(items->item * factor + 1, built);
    return built;
}

static Cell *drop_multiples(Cell *items, uint64_t divisor) {
    Cell *built = NULL;
    for (; items; items = pop(items))
        if (items->item % divisor != 0) built = cons(items->item, built);
    return built;
}

static Cell *running_totals(Cell *items) {
    Cell *built = NULL;
    for (uint64_t total = 0; items; items = pop(items)) built = cons(total += items->item, built);
    return built;
}

uint64_t run(size_t rounds) {
    uint64_t seed = 11, digest = 0;
    for (size_t round = 0; round < rounds * 20; round++) {
        Cell *items = running_totals(drop_multiples(scale(generate(1000, &seed), 3), 61));
        for (; items; items = pop(items)) digest = mix(digest, items->item);
    }
    return digest;
}
