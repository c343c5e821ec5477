// Splits source text into tokens, with a table of character classes, and hands each to a closure.

#include "bench.h"

typedef struct {
    enum { Name, Number, Symbol, End } kind;
    uint32_t value;
} Token;

static const bool is_letter[256] = {['A' ... 'Z'] = true, ['a' ... 'z'] = true, ['_'] = true};

typedef struct {
    const uint8_t *text;
    size_t length, at;
    uint32_t line;
} Scanner;

static uint8_t peek(const Scanner *scanner) { return scanner->at < scanner->length ? scanner->text[scanner->at] : 0; }
static bool is_digit(uint8_t byte) { return byte >= '0' && byte <= '9'; }

static Token next(Scanner *scanner) {
    for (; peek(scanner) == ' ' || peek(scanner) == '\n'; scanner->at++)
        if (peek(scanner) == '\n') scanner->line++;
    uint8_t first = peek(scanner);
    uint32_t value = 0;
    if (first == 0) return (Token){End, 0};
    if (is_digit(first)) {
        for (; is_digit(peek(scanner)); scanner->at++) value = value * 10 + (peek(scanner) - '0');
        return (Token){Number, value};
    }
    if (is_letter[first]) {
        for (; is_letter[peek(scanner)] || is_digit(peek(scanner)); scanner->at++) value = value * 33 ^ peek(scanner);
        return (Token){Name, value};
    }
    scanner->at++;
    return (Token){Symbol, first};
}

static void scan(const uint8_t *text, size_t length, void (*visit)(void *, Token, uint32_t), void *context) {
    Scanner scanner = {text, length, 0, 1};
    for (Token token; (token = next(&scanner)).kind != End;) visit(context, token, scanner.line);
}

static void visit(void *context, Token token, uint32_t line) {
    uint64_t *digest = context;
    switch (token.kind) {
    case Name: *digest = mix(*digest, token.value); break;
    case Number: *digest += token.value * line; break;
    case Symbol: *digest ^= token.value; break;
    case End: break;
    }
}

static const char sample[] = "let total_size = (width + 1024) * height / 7;\n  if count2 < 65536 { emit(buffer, 42) }\n";

uint64_t run(size_t rounds) {
    uint64_t digest = 0;
    size_t length = 30000 + rounds;
    uint8_t *text = malloc(length);
    for (size_t i = 0; i < length; i++) text[i] = sample[(i + i / 1000) % (sizeof sample - 1)];
    for (size_t round = 0; round < rounds * 10; round++) scan(text, length, visit, &digest);
    free(text);
    return digest;
}
