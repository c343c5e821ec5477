// A buddy allocator of page frames, with a doubly linked free list for each order.

#include "bench.h"

#define FRAMES 8192
#define ORDERS 11
#define NIL 0xffffffffu

typedef struct {
    uint32_t next, previous;
    uint8_t order;
    bool free;
} Frame;

static struct {
    Frame frames[FRAMES];
    uint32_t heads[ORDERS];
    size_t free_frames;
} zone;

static void link(uint32_t index, uint8_t order) {
    uint32_t head = zone.heads[order];
    zone.frames[index] = (Frame){head, NIL, order, true};
    if (head != NIL) zone.frames[head].previous = index;
    zone.heads[order] = index;
}

static void unlink(uint32_t index) {
    Frame *frame = &zone.frames[index];
    if (frame->previous == NIL) zone.heads[frame->order] = frame->next;
    else zone.frames[frame->previous].next = frame->next;
    if (frame->next != NIL) zone.frames[frame->next].previous = frame->previous;
    frame->free = false;
}

static void reset(void) {
    memset(zone.frames, 0, sizeof zone.frames);
    for (int order = 0; order < ORDERS; order++) zone.heads[order] = NIL;
    for (size_t block = 0; block < FRAMES >> (ORDERS - 1); block++) link(block << (ORDERS - 1), ORDERS - 1);
    zone.free_frames = FRAMES;
}

static uint32_t allocate(uint8_t order) {
    uint8_t found = order;
    while (found < ORDERS && zone.heads[found] == NIL) found++;
    if (found == ORDERS) return NIL;
    uint32_t index = zone.heads[found];
    unlink(index);
    while (found > order) {
        found--;
        link(index + (1u << found), found);
    }
    zone.frames[index].order = order;
    zone.free_frames -= (size_t)1 << order;
    return index;
}

static void release(uint32_t index) {
    uint8_t order = zone.frames[index].order;
    zone.free_frames += (size_t)1 << order;
    while (order < ORDERS - 1) {
        uint32_t buddy = index ^ (1u << order);
        if (!zone.frames[buddy].free || zone.frames[buddy].order != order) break;
        unlink(buddy);
        if (buddy < index) index = buddy;
        order++;
    }
    link(index, order);
}

uint64_t run(size_t rounds) {
    uint64_t seed = 101, digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        reset();
        uint32_t held[2048];
        for (int slot = 0; slot < 2048; slot++) held[slot] = NIL;
        for (int step = 0; step < 50000; step++) {
            uint64_t choice = next_random(&seed);
            size_t slot = choice % 2048;
            if (held[slot] != NIL) {
                release(held[slot]);
                held[slot] = NIL;
            } else {
                held[slot] = allocate(__builtin_ctzll(choice >> 20 | 0x100));
                if (held[slot] != NIL) digest = mix(digest, held[slot]);
                else digest++;
            }
        }
        digest = mix(digest, zone.free_frames);
    }
    return digest;
}
