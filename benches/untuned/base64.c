// Encodes certificates as lines of base64, and decodes them again.

#include "bench.h"

#define INVALID 0xff

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
static uint8_t values[256];

static void prepare(void) {
    memset(values, INVALID, sizeof values);
    for (int i = 0; i < 64; i++) values[(uint8_t)alphabet[i]] = i;
}

static size_t encode(const uint8_t *data, size_t length, uint8_t *out) {
    size_t at = 0, size = 0;
    while (at < length) {
        size_t left = length - at;
        uint32_t group = data[at] << 16;
        if (left > 1) group |= data[at + 1] << 8;
        if (left > 2) group |= data[at + 2];
        out[size++] = alphabet[group >> 18];
        out[size++] = alphabet[group >> 12 & 63];
        out[size++] = left > 1 ? alphabet[group >> 6 & 63] : '=';
        out[size++] = left > 2 ? alphabet[group & 63] : '=';
        at += 3;
        if (at % 48 == 0) out[size++] = '\n';
    }
    return size;
}

static bool decode(const uint8_t *text, size_t length, uint8_t *out, size_t *count) {
    uint32_t pending = 0, bits = 0;
    size_t size = 0;
    for (size_t i = 0; i < length; i++) {
        uint8_t letter = text[i];
        if (letter == '\n') continue;
        if (letter == '=') break;
        uint8_t value = values[letter];
        if (value == INVALID) return false;
        pending = pending << 6 | value;
        bits += 6;
        if (bits >= 8) {
            bits -= 8;
            out[size++] = pending >> bits;
        }
    }
    *count = size;
    return true;
}

uint64_t run(size_t rounds) {
    uint64_t seed = 105, digest = 0;
    prepare();
    uint8_t *data = malloc(8192), *text = calloc(4096, 1), *decoded = calloc(4096, 1);
    for (int i = 0; i < 8192; i++) data[i] = next_random(&seed);
    for (size_t certificate = 0; certificate < rounds * 200; certificate++) {
        uint64_t choice = next_random(&seed);
        size_t size = encode(data + choice % 4096, 500 + (choice >> 16) % 2000, text), count;
        if (choice >> 59 == 0) text[(choice >> 32) % size] = '*';
        if (decode(text, size, decoded, &count)) digest = mix(digest, count + decoded[(choice >> 40) % count]);
        else digest = mix(digest, size);
    }
    free(data), free(text), free(decoded);
    return digest;
}
