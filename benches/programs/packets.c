// Parses a capture of IPv4 packets over bitfields, and keeps statistics of their flows.

#include "bench.h"

#define NATIVE16 __builtin_bswap16
#define NATIVE32 __builtin_bswap32

typedef struct {
    uint8_t header_words : 4, version : 4, congestion : 2, service : 6;
    uint16_t total_length, identity, fragment;
    uint8_t time_to_live, protocol;
    uint16_t checksum;
    uint32_t source, destination;
} Ip;

typedef struct {
    uint16_t source_port, destination_port;
    uint32_t sequence, acknowledged;
    uint8_t unused : 4, header_words : 4, fin : 1, syn : 1, rst : 1, psh : 1, ack : 1, others : 3;
    uint16_t window;
} Tcp;

typedef struct {
    uint32_t flows[256], services[64], opened, dropped;
} Statistics;

static void inspect(const uint8_t *packet, size_t length, const Ip *ip, Statistics *statistics) {
    size_t offset = ip->header_words * 4;
    if (ip->version != 4 || ip->time_to_live == 0 || offset + sizeof(Tcp) > length) {
        statistics->dropped++;
        return;
    }
    statistics->services[ip->service] += 1 + ip->congestion;
    if (ip->protocol != 6) return;
    Tcp tcp;
    memcpy(&tcp, packet + offset, sizeof tcp);
    uint32_t ports = NATIVE16(tcp.source_port) ^ NATIVE16(tcp.destination_port);
    size_t flow = (NATIVE32(ip->source) ^ NATIVE32(ip->destination) ^ ports) % 251;
    statistics->flows[flow] += length - offset + tcp.header_words + NATIVE16(tcp.window);
    statistics->opened += tcp.syn & ~tcp.ack;
}

static void parse(const uint8_t *capture, size_t length, Statistics *statistics) {
    for (size_t at = 0; at + sizeof(Ip) <= length;) {
        Ip ip;
        memcpy(&ip, capture + at, sizeof ip);
        size_t total_length = NATIVE16(ip.total_length);
        if (total_length < sizeof(Ip) || at + total_length > length) break;
        inspect(capture + at, total_length, &ip, statistics);
        at += total_length;
    }
}

uint64_t run(size_t rounds) {
    enum { SIZE = 65536 };
    uint64_t seed = 7;
    uint8_t *capture = malloc(SIZE);
    for (size_t i = 0; i < SIZE; i++) capture[i] = next_random(&seed);
    size_t at = 0;
    while (at + 128 < SIZE) {
        uint64_t bits = next_random(&seed);
        size_t length = 40 + bits % 64;
        capture[at] = 0x45 + (bits >> 8 & 1);
        capture[at + 2] = 0;
        capture[at + 3] = length;
        capture[at + 9] = (bits >> 16 & 7) == 0 ? 17 : 6;
        at += length;
    }
    Statistics statistics = {0};
    for (size_t round = 0; round < rounds * 200; round++) parse(capture, at, &statistics);
    uint64_t digest = mix(statistics.opened, statistics.dropped);
    for (int i = 0; i < 256; i++) digest = mix(digest, statistics.flows[i]);
    for (int i = 0; i < 64; i++) digest = mix(digest, statistics.services[i]);
    free(capture);
    return digest;
}
