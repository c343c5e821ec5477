// Sends messages of many sizes through linked queues, and frees each when it is received.

#include "bench.h"

typedef struct Message {
    struct Message *next;
    uint64_t sender;
    uint8_t *body;
    size_t length;
} Message;

typedef struct {
    Message *first, *last;
} Queue;

static void send(Queue *queue, Message *message) {
    if (queue->last) queue->last->next = message;
    else queue->first = message;
    queue->last = message;
}

static Message *receive(Queue *queue) {
    Message *first = queue->first;
    if (first) {
        queue->first = first->next;
        if (!first->next) queue->last = NULL;
    }
    return first;
}

uint64_t run(size_t rounds) {
    uint64_t seed = 12, digest = 0;
    Queue *queues = calloc(16, sizeof *queues);
    for (size_t round = 0; round < rounds * 100; round++) {
        for (size_t i = 0; i < 256; i++) {
            uint64_t bits = next_random(&seed);
            size_t length = 8 + i % 8 * 8;
            uint8_t *body = memset(malloc(length), (uint8_t)(bits >> 8), length);
            Message *message = malloc(sizeof *message);
            *message = (Message){NULL, bits, body, length};
            send(&queues[bits % 16], message);
        }
        for (int i = 0; i < 16; i++)
            for (Message *message; (message = receive(&queues[i]));) {
                digest = mix(digest, message->sender + message->body[message->length - 1]);
                free(message->body);
                free(message);
            }
    }
    free(queues);
    return digest;
}
