// Splits JSON into tokens with a cursor that holds a pointer and a length. Each token points into the input.

#include "bench.h"

typedef struct {
    const uint8_t *bytes;
    size_t length;
} Slice;

typedef struct {
    enum { Text, Number, Keyword, Punctuation, End } kind;
    Slice text;
} Token;

typedef struct {
    Slice input;
    size_t at;
} Cursor;

static bool is_space(uint8_t byte) { return byte == ' ' || byte == '\n'; }
static bool is_digit(uint8_t byte) { return byte >= '0' && byte <= '9'; }
static bool is_letter(uint8_t byte) { return byte >= 'a' && byte <= 'z'; }
static bool is_unquoted(uint8_t byte) { return byte != '"'; }

static void skip_while(Cursor *cursor, bool (*accepts)(uint8_t)) {
    while (cursor->at < cursor->input.length && accepts(cursor->input.bytes[cursor->at])) cursor->at++;
}

static Slice take_while(Cursor *cursor, bool (*accepts)(uint8_t)) {
    size_t start = cursor->at;
    skip_while(cursor, accepts);
    return (Slice){cursor->input.bytes + start, cursor->at - start};
}

static Token token(Cursor *cursor) {
    skip_while(cursor, is_space);
    if (cursor->at >= cursor->input.length) return (Token){End};
    uint8_t first = cursor->input.bytes[cursor->at];
    if (is_digit(first)) return (Token){Number, take_while(cursor, is_digit)};
    if (is_letter(first)) return (Token){Keyword, take_while(cursor, is_letter)};
    cursor->at++;
    if (is_unquoted(first)) return (Token){Punctuation, {cursor->input.bytes + cursor->at - 1, 1}};
    Slice text = take_while(cursor, is_unquoted);
    if (cursor->at < cursor->input.length) cursor->at++;
    return (Token){Text, text};
}

static uint64_t summarise(Slice input) {
    Cursor cursor = {input, 0};
    uint64_t digest = 0;
    for (;;) {
        Token next = token(&cursor);
        uint64_t value = 0;
        switch (next.kind) {
        case Number:
            for (size_t i = 0; i < next.text.length; i++) value = value * 10 + (uint8_t)(next.text.bytes[i] - '0');
            digest += value;
            break;
        case Text:
            for (size_t i = 0; i < next.text.length; i++) digest = mix(digest, next.text.bytes[i]);
            break;
        case Keyword: digest = mix(digest, next.text.length); break;
        case Punctuation: digest ^= next.text.bytes[0]; break;
        case End: return digest;
        }
    }
}

static const char sample[] = "{\"name\": \"virtio block\", \"sectors\": 2097152,\n  \"queues\": [256, 64, 8], \"ready\": true}\n";

uint64_t run(size_t rounds) {
    uint64_t digest = 0;
    size_t length = 30000 + rounds;
    uint8_t *text = malloc(length);
    for (size_t i = 0; i < length; i++) text[i] = sample[i % (sizeof sample - 1)];
    for (size_t round = 0; round < rounds * 10; round++)
        digest = mix(digest, summarise((Slice){text + round % 2, length - round % 2}));
    free(text);
    return digest;
}
