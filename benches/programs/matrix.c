// Multiplies, transposes and smooths matrices of doubles, whose size is known only at run time.

#include "bench.h"

typedef struct {
    size_t size;
    double *cells;
} Matrix;

static Matrix zeros(size_t size) { return (Matrix){size, calloc(size * size, sizeof(double))}; }

static Matrix multiply(Matrix a, Matrix b) {
    size_t n = a.size;
    Matrix product = zeros(n);
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < n; k++) {
            double factor = a.cells[i * n + k];
            for (size_t j = 0; j < n; j++) product.cells[i * n + j] += factor * b.cells[k * n + j];
        }
    return product;
}

static Matrix transpose(Matrix a) {
    size_t n = a.size;
    Matrix turned = zeros(n);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++) turned.cells[j * n + i] = a.cells[i * n + j];
    return turned;
}

static void smooth(Matrix a, Matrix out) {
    size_t n = a.size;
    for (size_t i = 1; i < n - 1; i++)
        for (size_t j = 1; j < n - 1; j++) {
            size_t at = i * n + j;
            out.cells[at] = (a.cells[at - n] + a.cells[at - 1] + a.cells[at + 1] + a.cells[at + n]) * 0.25;
        }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 9, digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        Matrix a = zeros(80 + next_random(&seed) % 8);
        for (size_t i = 0; i < a.size * a.size; i++) a.cells[i] = next_random(&seed) % 16;
        Matrix b = transpose(a), c = multiply(a, b);
        for (int pass = 0; pass < 10; pass++) {
            smooth(c, b);
            smooth(b, c);
        }
        for (size_t i = 0; i < c.size * c.size; i++) digest = mix(digest, (int64_t)c.cells[i]);
        free(a.cells), free(b.cells), free(c.cells);
    }
    return digest;
}
