// Quicksort of records, with a comparison function.

#include "bench.h"

typedef struct {
    uint32_t key, group;
    uint64_t payload;
} Record;

typedef bool Less(const Record *, const Record *);

static bool by_key(const Record *a, const Record *b) { return a->key < b->key; }

static bool by_group_then_key(const Record *a, const Record *b) {
    return a->group != b->group ? a->group < b->group : a->key < b->key;
}

static void insertion_sort(Record *items, size_t length, Less *is_less) {
    for (size_t next = 1; next < length; next++) {
        Record item = items[next];
        size_t hole = next;
        for (; hole > 0 && is_less(&item, &items[hole - 1]); hole--) items[hole] = items[hole - 1];
        items[hole] = item;
    }
}

static void quicksort(Record *items, size_t length, Less *is_less) {
    if (length <= 16) {
        insertion_sort(items, length, is_less);
        return;
    }
    Record pivot = items[(length - 1) / 2];
    size_t low = 0, high = length - 1;
    for (;; low++, high--) {
        while (is_less(&items[low], &pivot)) low++;
        while (is_less(&pivot, &items[high])) high--;
        if (low >= high) break;
        Record item = items[low];
        items[low] = items[high];
        items[high] = item;
    }
    quicksort(items, high + 1, is_less);
    quicksort(items + high + 1, length - high - 1, is_less);
}

uint64_t run(size_t rounds) {
    enum { COUNT = 10000 };
    uint64_t seed = 4, digest = 0;
    Record *records = malloc(COUNT * sizeof *records);
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < COUNT; i++) {
            uint64_t bits = next_random(&seed);
            records[i] = (Record){bits, bits >> 58, bits};
        }
        quicksort(records, COUNT, by_key);
        digest = mix(digest, records[100].payload);
        quicksort(records, COUNT, by_group_then_key);
        for (size_t i = 0; i < COUNT; i++) digest = mix(digest, records[i].payload);
    }
    free(records);
    return digest;
}
