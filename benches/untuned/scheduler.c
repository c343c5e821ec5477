// Simulates a fair scheduler on four processors, with a heap for each run queue, sleeping tasks and load balancing.

#include "bench.h"

#define TASKS 96
#define CPUS 4
#define IDLE SIZE_MAX

typedef struct {
    enum { READY, RUNNING, SLEEPING } state;
    uint64_t wakes_at, virtual_time;
    uint32_t weight, burst;
    size_t cpu;
    uint64_t ran;
} Task;

typedef struct {
    size_t queue[TASKS], waiting, current;
    uint64_t floor;
} Cpu;

typedef struct {
    Task tasks[TASKS];
    Cpu cpus[CPUS];
    uint64_t now, switches;
} System;

static const uint32_t weights[5] = {335, 655, 1024, 1586, 3121};

static void enqueue(System *system, size_t id) {
    Task *task = &system->tasks[id];
    Cpu *cpu = &system->cpus[task->cpu];
    task->state = READY;
    if (task->virtual_time < cpu->floor) task->virtual_time = cpu->floor;
    size_t at = cpu->waiting++;
    while (at > 0) {
        size_t parent = (at - 1) / 2;
        if (system->tasks[cpu->queue[parent]].virtual_time <= task->virtual_time) break;
        cpu->queue[at] = cpu->queue[parent];
        at = parent;
    }
    cpu->queue[at] = id;
}

static size_t dequeue(const Task *tasks, Cpu *cpu) {
    if (cpu->waiting == 0) return IDLE;
    size_t first = cpu->queue[0], last = cpu->queue[--cpu->waiting], at = 0;
    while (2 * at + 1 < cpu->waiting) {
        size_t child = 2 * at + 1;
        if (child + 1 < cpu->waiting && tasks[cpu->queue[child + 1]].virtual_time < tasks[cpu->queue[child]].virtual_time)
            child++;
        if (tasks[last].virtual_time <= tasks[cpu->queue[child]].virtual_time) break;
        cpu->queue[at] = cpu->queue[child];
        at = child;
    }
    cpu->queue[at] = last;
    return first;
}

static void wake_sleepers(System *system) {
    for (size_t id = 0; id < TASKS; id++)
        if (system->tasks[id].state == SLEEPING && system->tasks[id].wakes_at <= system->now) enqueue(system, id);
}

static void balance(System *system) {
    size_t busiest = 0, idlest = 0;
    for (size_t index = 1; index < CPUS; index++) {
        if (system->cpus[index].waiting > system->cpus[busiest].waiting) busiest = index;
        if (system->cpus[index].waiting < system->cpus[idlest].waiting) idlest = index;
    }
    while (system->cpus[busiest].waiting > system->cpus[idlest].waiting + 1) {
        Cpu *source = &system->cpus[busiest];
        size_t id = source->queue[--source->waiting];
        system->tasks[id].cpu = idlest;
        enqueue(system, id);
    }
}

static void tick(System *system, size_t index, uint64_t *seed) {
    Cpu *cpu = &system->cpus[index];
    if (cpu->current != IDLE) {
        Task *task = &system->tasks[cpu->current];
        task->ran++;
        task->virtual_time += 1024000 / task->weight;
        if (--task->burst == 0) {
            uint64_t choice = next_random(seed);
            task->burst = 1 + choice % 12;
            task->state = SLEEPING;
            task->wakes_at = system->now + (choice >> 8) % 100;
        } else if (cpu->waiting > 0 && task->virtual_time > system->tasks[cpu->queue[0]].virtual_time + 1500) {
            enqueue(system, cpu->current);
        } else {
            return;
        }
    }
    cpu->current = dequeue(system->tasks, cpu);
    if (cpu->current != IDLE) {
        system->tasks[cpu->current].state = RUNNING;
        cpu->floor = system->tasks[cpu->current].virtual_time;
        system->switches++;
    }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 110, digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        System system = {0};
        for (size_t index = 0; index < CPUS; index++) system.cpus[index].current = IDLE;
        for (size_t id = 0; id < TASKS; id++) {
            system.tasks[id] = (Task){.weight = weights[next_random(&seed) % 5], .burst = 5, .cpu = id % CPUS};
            enqueue(&system, id);
        }
        for (int step = 0; step < 10000; step++) {
            system.now++;
            if (system.now % 4 == 0) wake_sleepers(&system);
            if (system.now % 32 == 0) balance(&system);
            for (size_t index = 0; index < CPUS; index++) tick(&system, index, &seed);
        }
        for (size_t id = 0; id < TASKS; id++) digest = mix(digest, system.tasks[id].ran);
        digest = mix(digest, system.switches);
    }
    return digest;
}
