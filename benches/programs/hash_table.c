// A growing hash table with open addressing, which counts keys and looks them up.

#include "bench.h"

typedef struct {
    uint64_t key; // 0 if the slot is empty
    uint64_t value;
} Slot;

typedef struct {
    Slot *slots;
    size_t capacity, count;
} Table;

static size_t find(const Table *table, uint64_t key) {
    size_t mask = table->capacity - 1, index = (key * 0x9e3779b97f4a7c15 >> 32) & mask;
    while (table->slots[index].key != 0 && table->slots[index].key != key) index = (index + 1) & mask;
    return index;
}

static void grow(Table *table) {
    Table old = *table;
    table->capacity *= 2;
    table->slots = calloc(table->capacity, sizeof(Slot));
    for (size_t i = 0; i < old.capacity; i++)
        if (old.slots[i].key != 0) table->slots[find(table, old.slots[i].key)] = old.slots[i];
    free(old.slots);
}

static void add(Table *table, uint64_t key, uint64_t amount) {
    if (table->count * 4 >= table->capacity * 3) grow(table);
    Slot *slot = &table->slots[find(table, key)];
    if (slot->key == 0) {
        slot->key = key;
        table->count++;
    }
    slot->value += amount;
}

static uint64_t get(const Table *table, uint64_t key) { return table->slots[find(table, key)].value; }

uint64_t run(size_t rounds) {
    uint64_t seed = 5, digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        Table table = {calloc(16, sizeof(Slot)), 16, 0};
        for (uint64_t i = 0; i < 50000; i++) add(&table, (next_random(&seed) >> 20) % 3000 * 7919 + 1, i);
        for (int i = 0; i < 100000; i++) digest = mix(digest, get(&table, (next_random(&seed) >> 20) % 4000 * 7919 + 1));
        digest = mix(digest, table.count);
        free(table.slots);
    }
    return digest;
}
