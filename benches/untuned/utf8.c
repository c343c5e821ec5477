// Converts file names from UTF-16 to UTF-8 and back, and refuses those that were damaged in between.

#include "bench.h"

typedef enum { TRUNCATED, BAD_BYTE, BAD_SCALAR, FINE } Problem;

static size_t to_utf8(const uint16_t *units, size_t count, uint8_t *out) {
    size_t at = 0, size = 0;
    while (at < count) {
        uint32_t code = units[at++];
        if (code >= 0xd800 && code < 0xdc00 && at < count)
            code = 0x10000 + ((code - 0xd800) << 10) + (units[at++] - 0xdc00);
        if (code < 0x80) {
            out[size++] = code;
        } else if (code < 0x800) {
            out[size++] = 0xc0 | code >> 6;
            out[size++] = 0x80 | (code & 0x3f);
        } else if (code < 0x10000) {
            out[size++] = 0xe0 | code >> 12;
            out[size++] = 0x80 | (code >> 6 & 0x3f);
            out[size++] = 0x80 | (code & 0x3f);
        } else {
            out[size++] = 0xf0 | code >> 18;
            out[size++] = 0x80 | (code >> 12 & 0x3f);
            out[size++] = 0x80 | (code >> 6 & 0x3f);
            out[size++] = 0x80 | (code & 0x3f);
        }
    }
    return size;
}

// Gives the first character and its length in bytes.
static Problem decode(const uint8_t *bytes, size_t available, uint32_t *character, size_t *used) {
    uint32_t lead = bytes[0], least;
    size_t length;
    if (lead < 0x80) {
        *character = lead, *used = 1;
        return FINE;
    }
    if ((lead & 0xe0) == 0xc0) length = 2, least = 0x80;
    else if ((lead & 0xf0) == 0xe0) length = 3, least = 0x800;
    else if ((lead & 0xf8) == 0xf0) length = 4, least = 0x10000;
    else return BAD_BYTE;
    if (available < length) return TRUNCATED;
    uint32_t code = lead & 0x7f >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80) return BAD_BYTE;
        code = code << 6 | (bytes[i] & 0x3f);
    }
    if (code < least || code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) return BAD_SCALAR;
    *character = code, *used = length;
    return FINE;
}

static Problem to_utf16(const uint8_t *bytes, size_t available, uint16_t *out, size_t *count) {
    size_t at = 0, size = 0;
    while (at < available) {
        uint32_t code;
        size_t length;
        Problem problem = decode(bytes + at, available - at, &code, &length);
        if (problem != FINE) return problem;
        at += length;
        if (code < 0x10000) {
            out[size++] = code;
        } else {
            out[size++] = 0xd800 + ((code - 0x10000) >> 10);
            out[size++] = 0xdc00 + (code & 0x3ff);
        }
    }
    *count = size;
    return FINE;
}

// Words of one script each, half of them in ASCII.
static void write_text(uint16_t *text, size_t length, uint64_t *seed) {
    size_t at = 0;
    while (at + 16 <= length) {
        uint64_t script = next_random(seed) % 8, letters = 2 + next_random(seed) % 6;
        for (uint64_t i = 0; i < letters; i++) {
            uint16_t letter = next_random(seed) % 26;
            if (script == 7) text[at++] = 0xd83d;
            text[at++] = letter + (script < 4 ? 'a' : script < 6 ? 0x430 : script == 6 ? 0x4e00 : 0xde00);
        }
    }
    while (at < length) text[at++] = ' ';
}

uint64_t run(size_t rounds) {
    uint64_t seed = 104, digest = 0;
    uint16_t *text = calloc(16384, sizeof *text);
    write_text(text, 16384, &seed);
    uint8_t bytes[1024];
    uint16_t units[1024];
    for (size_t name = 0; name < rounds * 2000; name++) {
        uint64_t choice = next_random(&seed);
        size_t size = to_utf8(text + choice % 16000, 8 + (choice >> 16) % 200, bytes), count;
        if (choice >> 60 == 0) bytes[(choice >> 32) % size] = choice >> 24;
        Problem problem = to_utf16(bytes, size, units, &count);
        digest = mix(digest, problem == FINE ? count + units[count / 2] : problem);
    }
    free(text);
    return digest;
}
