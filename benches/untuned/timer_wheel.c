// A hierarchical timer wheel, whose timers are started, restarted, cancelled and fired.

#include "bench.h"

#define TIMERS 4096
#define LEVELS 3
#define SLOTS 64
#define NIL 0xffff

typedef struct {
    enum { WAKE, REPEAT, RETRANSMIT } kind;
    union {
        uint32_t task;
        uint32_t period;
        struct {
            uint32_t timeout;
            uint8_t tries;
        };
    };
} Action;

typedef struct {
    uint64_t expires;
    Action action;
    uint16_t next, previous, bucket;
} Timer;

typedef struct {
    uint64_t now;
    Timer *timers;
    uint16_t buckets[LEVELS * SLOTS];
} Wheel;

static void enqueue(Wheel *wheel, uint16_t id) {
    Timer *timer = &wheel->timers[id];
    uint64_t delay = timer->expires - wheel->now;
    size_t level = delay < 64 ? 0 : delay < 4096 ? 1 : 2;
    size_t bucket = level * SLOTS + (timer->expires >> (6 * level)) % SLOTS;
    timer->bucket = bucket;
    timer->previous = NIL;
    timer->next = wheel->buckets[bucket];
    if (timer->next != NIL) wheel->timers[timer->next].previous = id;
    wheel->buckets[bucket] = id;
}

static void cancel(Wheel *wheel, uint16_t id) {
    Timer *timer = &wheel->timers[id];
    if (timer->bucket == NIL) return;
    if (timer->previous == NIL) wheel->buckets[timer->bucket] = timer->next;
    else wheel->timers[timer->previous].next = timer->next;
    if (timer->next != NIL) wheel->timers[timer->next].previous = timer->previous;
    timer->bucket = NIL;
}

static void start(Wheel *wheel, uint16_t id, uint32_t delay, Action action) {
    cancel(wheel, id);
    wheel->timers[id].expires = wheel->now + delay;
    wheel->timers[id].action = action;
    enqueue(wheel, id);
}

static void cascade(Wheel *wheel, size_t level) {
    size_t bucket = level * SLOTS + (wheel->now >> (6 * level)) % SLOTS;
    uint16_t id = wheel->buckets[bucket];
    wheel->buckets[bucket] = NIL;
    while (id != NIL) {
        uint16_t next = wheel->timers[id].next;
        enqueue(wheel, id);
        id = next;
    }
}

static void tick(Wheel *wheel, uint64_t *digest) {
    wheel->now++;
    if (wheel->now % 4096 == 0) cascade(wheel, 2);
    if (wheel->now % 64 == 0) cascade(wheel, 1);
    size_t bucket = wheel->now % SLOTS;
    while (wheel->buckets[bucket] != NIL) {
        uint16_t id = wheel->buckets[bucket];
        cancel(wheel, id);
        *digest = mix(*digest, wheel->now + id);
        Action action = wheel->timers[id].action;
        switch (action.kind) {
        case WAKE: *digest += action.task; break;
        case REPEAT: start(wheel, id, action.period, action); break;
        case RETRANSMIT:
            if (action.tries < 6)
                start(wheel, id, action.timeout * 2,
                      (Action){RETRANSMIT, .timeout = action.timeout * 2, .tries = action.tries + 1});
            break;
        }
    }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 102, digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        Wheel *wheel = malloc(sizeof *wheel);
        wheel->now = 0;
        wheel->timers = malloc(TIMERS * sizeof(Timer));
        for (int id = 0; id < TIMERS; id++) wheel->timers[id] = (Timer){0, {WAKE}, NIL, NIL, NIL};
        for (int bucket = 0; bucket < LEVELS * SLOTS; bucket++) wheel->buckets[bucket] = NIL;
        for (int step = 0; step < 20000; step++) {
            uint64_t choice = next_random(&seed);
            uint16_t id = choice % TIMERS;
            uint32_t amount = choice >> 32;
            switch ((choice >> 16) % 8) {
            case 0: cancel(wheel, id); break;
            case 1:
            case 2:
            case 3: start(wheel, id, 1 + amount % 10000, (Action){WAKE, .task = amount}); break;
            case 4: start(wheel, id, 1, (Action){REPEAT, .period = 20 + amount % 500}); break;
            default: start(wheel, id, 10 + amount % 50, (Action){RETRANSMIT, .timeout = 10 + amount % 50});
            }
            tick(wheel, &digest);
        }
        free(wheel->timers);
        free(wheel);
    }
    return digest;
}
