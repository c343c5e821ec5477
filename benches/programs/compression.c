// LZ77: compresses text by a hash of four bytes, and expands it again.

#include "bench.h"

enum { SIZE = 131072 };

static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

static size_t hash_at(const uint8_t *input, size_t at) {
    uint32_t bytes;
    memcpy(&bytes, input + at, 4);
    return bytes * 2654435761u >> 20;
}

// A token under 128 counts the literals that follow; any other is a match's length, before its distance.
static size_t put_literals(const uint8_t *literals, size_t length, uint8_t *output, size_t out) {
    for (size_t done = 0; done < length;) {
        size_t count = smaller(length - done, 127);
        output[out] = count;
        for (size_t i = 0; i < count; i++) output[out + 1 + i] = literals[done + i];
        out += 1 + count;
        done += count;
    }
    return out;
}

static size_t compress(const uint8_t *input, size_t length, uint8_t *output) {
    uint32_t recent[4096] = {0};
    size_t at = 0, anchor = 0, out = 0;
    while (at + 4 <= length) {
        size_t slot = hash_at(input, at), earlier = recent[slot], matched = 0;
        recent[slot] = at;
        if (earlier < at && at - earlier < 65536) {
            size_t most = smaller(length - at, 127);
            while (matched < most && input[earlier + matched] == input[at + matched]) matched++;
        }
        if (matched < 4) {
            at++;
        } else {
            out = put_literals(input + anchor, at - anchor, output, out);
            output[out] = 128 + matched;
            output[out + 1] = at - earlier;
            output[out + 2] = (at - earlier) >> 8;
            out += 3;
            at += matched;
            anchor = at;
        }
    }
    return put_literals(input + anchor, length - anchor, output, out);
}

static size_t expand(const uint8_t *input, size_t length, uint8_t *output) {
    size_t at = 0, out = 0;
    while (at < length) {
        size_t count = input[at] & 127;
        if (input[at] < 128) {
            for (size_t i = 0; i < count; i++) output[out + i] = input[at + 1 + i];
            at += 1 + count;
        } else {
            size_t distance = input[at + 1] | input[at + 2] << 8;
            for (size_t i = 0; i < count; i++) output[out + i] = output[out - distance + i];
            at += 3;
        }
        out += count;
    }
    return out;
}

// Words from a small vocabulary, each spelt by its number.
static void write_text(uint8_t *text, size_t length) {
    uint64_t seed = 3, spelling = 0;
    for (size_t i = 0; i < length; i++) {
        if (spelling == 0) spelling = (next_random(&seed) % 500 + 1) * 0x9e3779b97f4a7c15 >> 16;
        text[i] = 97 + spelling % 16;
        spelling /= 16;
    }
}

uint64_t run(size_t rounds) {
    uint8_t *text = malloc(SIZE), *packed = malloc(SIZE * 2), *restored = malloc(SIZE);
    write_text(text, SIZE);
    uint64_t digest = 0;
    for (size_t round = 0; round < rounds * 2; round++) {
        size_t packed_size = compress(text + round % 1000, SIZE - round % 1000, packed);
        size_t restored_size = expand(packed, packed_size, restored);
        digest = mix(mix(digest, packed_size), restored[restored_size - 1]);
    }
    free(text), free(packed), free(restored);
    return digest;
}
