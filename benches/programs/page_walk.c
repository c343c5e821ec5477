// Maps pages in three-level RISC-V page tables, and translates addresses through them.

#include "bench.h"

typedef struct {
    uint64_t valid : 1, readable : 1, writable : 1, : 3, accessed : 1, dirty : 1, : 2, frame : 44, : 10;
} Entry;

typedef struct {
    Entry (*tables)[512];
    size_t used;
} Memory;

static size_t index_at(uint64_t address, size_t level) { return address >> (12 + 9 * level) & 511; }

static void map(Memory *memory, uint64_t address, uint64_t frame, bool writable) {
    size_t table = 0;
    for (size_t level = 2; level > 0; level--) {
        Entry *entry = &memory->tables[table][index_at(address, level)];
        if (!entry->valid) *entry = (Entry){.valid = true, .frame = memory->used++};
        table = entry->frame;
    }
    memory->tables[table][index_at(address, 0)] =
        (Entry){.valid = true, .readable = true, .writable = writable, .frame = frame};
}

static bool translate(Memory *memory, uint64_t address, bool is_write, uint64_t *physical) {
    size_t table = 0;
    for (size_t depth = 0; depth < 3; depth++) {
        Entry *entry = &memory->tables[table][index_at(address, 2 - depth)];
        if (!entry->valid) return false;
        if (entry->readable) {
            if (is_write && !entry->writable) return false;
            entry->accessed = true;
            if (is_write) entry->dirty = true;
            *physical = (uint64_t)entry->frame << 12 | (address & 0xfff);
            return true;
        }
        table = entry->frame;
    }
    return false;
}

static const uint64_t address_mask = 0xc0ffffff;

uint64_t run(size_t rounds) {
    Memory memory = {calloc(40, sizeof *memory.tables), 1};
    uint64_t seed = 8, digest = 0, physical;
    for (uint64_t frame = 0; frame < 30000; frame++) map(&memory, next_random(&seed) & address_mask, frame, frame % 16 != 0);
    for (size_t i = 0; i < rounds * 150000; i++) {
        bool is_mapped = translate(&memory, next_random(&seed) & address_mask, i % 4 == 0, &physical);
        digest = is_mapped ? mix(digest, physical) : digest + 1;
    }
    for (int i = 0; i < 512; i++) {
        uint64_t bits;
        memcpy(&bits, &memory.tables[5][i], sizeof bits);
        digest = mix(digest, bits & ~0xffc0000000000338); // C leaves unnamed bitfields indeterminate.
    }
    free(memory.tables);
    return digest;
}
