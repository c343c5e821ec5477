// Conway's game of life, on a grid with `int32` coordinates that is reached through methods.

#include "bench.h"

typedef struct {
    int width, height;
    uint8_t *cells;
} Grid;

static Grid grid(int width, int height) { return (Grid){width, height, calloc(width * height, 1)}; }
static uint8_t get(Grid grid, int x, int y) { return grid.cells[y * grid.width + x]; }
static void set(Grid grid, int x, int y, uint8_t value) { grid.cells[y * grid.width + x] = value; }

static void step(Grid old, Grid new) {
    for (int y = 1; y < old.height - 1; y++)
        for (int x = 1; x < old.width - 1; x++) {
            uint8_t around = 0;
            for (int dy = -1; dy < 2; dy++)
                for (int dx = -1; dx < 2; dx++) around += get(old, x + dx, y + dy);
            set(new, x, y, around == 3 || (uint8_t)(around - get(old, x, y)) == 3);
        }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 13, digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        int size = 150 + next_random(&seed) % 16;
        Grid a = grid(size, 100), b = grid(size, 100);
        for (int y = 1; y < a.height - 1; y++)
            for (int x = 1; x < a.width - 1; x++) set(a, x, y, next_random(&seed) >> 63);
        for (int pass = 0; pass < 10; pass++) {
            step(a, b);
            step(b, a);
        }
        for (int i = 0; i < a.width * a.height; i++) digest = mix(digest, a.cells[i]);
        free(a.cells), free(b.cells);
    }
    return digest;
}
