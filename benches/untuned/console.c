// A text console that obeys escape sequences, scrolls, and draws the rows that changed into a frame buffer.

#include "bench.h"

#define COLUMNS 80
#define ROWS 25
#define GLYPH_WIDTH 8
#define GLYPH_HEIGHT 8

typedef struct {
    uint8_t letter, colour;
} Cell;

typedef struct {
    Cell cells[COLUMNS * ROWS];
    bool dirty[ROWS];
    size_t row, column;
    uint8_t colour;
    enum { PLAIN, ESCAPE, SEQUENCE } state;
    size_t arguments[4], argument;
} Console;

typedef struct {
    uint16_t *pixels;
    size_t pitch;
} Screen;

static const uint16_t palette[8] = {0x0000, 0xa800, 0x0540, 0xaaa0, 0x0015, 0xa815, 0x0555, 0xad55};

static const char *const messages[] = {
    "\033[32m  ok  \033[0m mounted the root file system\n",
    "eth0:\tlink is up,\t1000 Mb/s\n",
    "\033[37;41mwarning\033[0m: the battery of the clock is low, so the time may be wrong until it has been set\n",
    "\rcopying 42%\033[K",
    "\033[1;60H\033[30;46m 12:00 \033[0m\033[25;1H",
    "$ lss\b \b -l\n",
};

static size_t min(size_t a, size_t b) { return a < b ? a : b; }
static size_t max(size_t a, size_t b) { return a > b ? a : b; }

static void line_feed(Console *console) {
    console->column = 0;
    if (console->row + 1 < ROWS) {
        console->row++;
    } else {
        memmove(console->cells, console->cells + COLUMNS, COLUMNS * (ROWS - 1) * sizeof(Cell));
        for (size_t i = COLUMNS * (ROWS - 1); i < COLUMNS * ROWS; i++) console->cells[i] = (Cell){' ', console->colour};
        for (size_t row = 0; row < ROWS; row++) console->dirty[row] = true;
    }
}

static void obey(Console *console, uint8_t command) {
    switch (command) {
    case 'H':
        console->row = min(max(console->arguments[0], 1), ROWS) - 1;
        console->column = min(max(console->arguments[1], 1), COLUMNS) - 1;
        break;
    case 'K':
        for (size_t column = console->column; column < COLUMNS; column++)
            console->cells[console->row * COLUMNS + column] = (Cell){' ', console->colour};
        console->dirty[console->row] = true;
        break;
    case 'm':
        for (size_t i = 0; i <= console->argument; i++) {
            size_t code = console->arguments[i];
            if (code == 0) console->colour = 7;
            else if (code >= 30 && code < 38) console->colour = (console->colour & 0x70) | (code - 30);
            else if (code >= 40 && code < 48) console->colour = (console->colour & 0x07) | (code - 40) << 4;
        }
        break;
    }
}

static void put(Console *console, uint8_t byte) {
    switch (console->state) {
    case PLAIN:
        switch (byte) {
        case '\b':
            if (console->column > 0) console->column--;
            break;
        case '\t': console->column = min((console->column + 8) & ~7, COLUMNS - 1); break;
        case '\n': line_feed(console); break;
        case '\r': console->column = 0; break;
        case 27: console->state = ESCAPE; break;
        default:
            console->cells[console->row * COLUMNS + console->column] = (Cell){byte, console->colour};
            console->dirty[console->row] = true;
            if (++console->column == COLUMNS) line_feed(console);
        }
        break;
    case ESCAPE:
        console->state = byte == '[' ? SEQUENCE : PLAIN;
        memset(console->arguments, 0, sizeof console->arguments);
        console->argument = 0;
        break;
    case SEQUENCE:
        if (byte >= '0' && byte <= '9') {
            console->arguments[console->argument] = console->arguments[console->argument] * 10 + (byte - '0');
        } else if (byte == ';') {
            console->argument = min(console->argument + 1, 3);
        } else {
            obey(console, byte);
            console->state = PLAIN;
        }
        break;
    }
}

static void draw_cell(const Screen *screen, const uint8_t *font, size_t x, size_t y, Cell cell) {
    uint16_t ink = palette[cell.colour & 7], paper = palette[cell.colour >> 4];
    for (size_t line = 0; line < GLYPH_HEIGHT; line++) {
        uint8_t bits = font[cell.letter * GLYPH_HEIGHT + line];
        for (size_t dot = 0; dot < GLYPH_WIDTH; dot++)
            screen->pixels[(y + line) * screen->pitch + x + dot] = bits & 0x80 >> dot ? ink : paper;
    }
}

static void refresh(Console *console, const Screen *screen, const uint8_t *font) {
    for (size_t row = 0; row < ROWS; row++) {
        if (!console->dirty[row]) continue;
        for (size_t column = 0; column < COLUMNS; column++)
            draw_cell(screen, font, column * GLYPH_WIDTH, row * GLYPH_HEIGHT, console->cells[row * COLUMNS + column]);
        console->dirty[row] = false;
    }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 109, digest = 0;
    uint8_t *font = malloc(256 * GLYPH_HEIGHT);
    for (int i = 0; i < 256 * GLYPH_HEIGHT; i++) font[i] = next_random(&seed);
    Screen screen = {calloc(640 * 200, sizeof(uint16_t)), 640};
    Console console = {.colour = 7};
    for (int i = 0; i < COLUMNS * ROWS; i++) console.cells[i] = (Cell){' ', 7};
    for (int row = 0; row < ROWS; row++) console.dirty[row] = true;
    for (size_t frame = 0; frame < rounds * 10; frame++) {
        for (int message = 0; message < 200; message++)
            for (const char *at = messages[next_random(&seed) % 6]; *at; at++) put(&console, *at);
        refresh(&console, &screen, font);
        for (int probe = 0; probe < 100; probe++) digest = mix(digest, screen.pixels[next_random(&seed) % (640 * 200)]);
    }
    free(font), free(screen.pixels);
    return digest;
}
