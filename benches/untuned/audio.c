// An audio path in fixed point: it mixes voices, equalises them, adds an echo and halves the sample rate.

#include "bench.h"

#define BLOCK 256
#define TAPS 16

typedef struct {
    uint32_t phase, step;
    int32_t volume;
} Voice;

typedef struct {
    int32_t b0, b1, b2, a1, a2;
    int32_t x1, x2, y1, y2;
} Biquad;

typedef struct {
    int16_t *line;
    size_t length, at;
} Echo;

static const int16_t low_pass[TAPS] = {-80,  -210, -150, 480,  1790, 3520, 5100, 5930,
                                       5930, 5100, 3520, 1790, 480,  -150, -210, -80};

static int16_t clip(int32_t sample) { return sample > 32767 ? 32767 : sample < -32768 ? -32768 : sample; }

static void mix_voices(Voice *voices, size_t count, const int16_t *wave, int16_t *out, size_t length) {
    int32_t sums[BLOCK] = {0};
    for (Voice *voice = voices; voice < voices + count; voice++)
        for (size_t i = 0; i < length; i++) {
            uint32_t index = voice->phase >> 22;
            int32_t fraction = voice->phase >> 14 & 0xff;
            int32_t here = wave[index], next = wave[(index + 1) % 1024];
            sums[i] += (here + ((next - here) * fraction >> 8)) * voice->volume >> 8;
            voice->phase += voice->step;
        }
    for (size_t i = 0; i < length; i++) out[i] = clip(sums[i]);
}

static void equalise(Biquad *filter, int16_t *samples, size_t length) {
    for (size_t i = 0; i < length; i++) {
        int32_t x = samples[i];
        int32_t forward = filter->b0 * x + filter->b1 * filter->x1 + filter->b2 * filter->x2;
        samples[i] = clip((forward - filter->a1 * filter->y1 - filter->a2 * filter->y2) >> 12);
        filter->x2 = filter->x1;
        filter->x1 = x;
        filter->y2 = filter->y1;
        filter->y1 = samples[i];
    }
}

static void add_echo(Echo *echo, int16_t *samples, size_t length) {
    for (size_t i = 0; i < length; i++) {
        samples[i] = clip(samples[i] + echo->line[echo->at] * 3 / 8);
        echo->line[echo->at] = samples[i];
        if (++echo->at == echo->length) echo->at = 0;
    }
}

// The input starts with the last `TAPS` samples of the block before.
static void decimate(const int16_t *input, int16_t *out, size_t length) {
    for (size_t i = 0; i < length; i++) {
        int32_t sum = 0;
        for (size_t tap = 0; tap < TAPS; tap++) sum += input[2 * i + tap] * low_pass[tap];
        out[i] = clip(sum >> 15);
    }
}

uint64_t run(size_t rounds) {
    uint64_t seed = 108, digest = 0;
    int16_t *wave = malloc(1024 * sizeof *wave);
    for (int i = 0; i < 1024; i++) wave[i] = i * 40 - 20480 + (int)(next_random(&seed) % 2000);
    Voice voices[6] = {0};
    Biquad filters[3] = {{4010, -8020, 4010, -8018, 3926}, {4400, -6900, 2900, -6900, 3204}, {1200, 2400, 1200, 0, 703}};
    Echo echo = {calloc(3000, sizeof(int16_t)), 3000, 0};
    int16_t samples[TAPS + BLOCK] = {0}, out[BLOCK / 2];
    for (size_t block = 0; block < rounds * 200; block++) {
        uint64_t note = next_random(&seed);
        voices[note % 6] = (Voice){0, note >> 37, note >> 8 & 0x7f};
        memmove(samples, samples + BLOCK, TAPS * sizeof *samples);
        mix_voices(voices, 6, wave, samples + TAPS, BLOCK);
        for (int i = 0; i < 3; i++) equalise(&filters[i], samples + TAPS, BLOCK);
        add_echo(&echo, samples + TAPS, BLOCK);
        decimate(samples, out, BLOCK / 2);
        for (int i = 0; i < BLOCK / 2; i++) digest = mix(digest, (uint16_t)out[i]);
    }
    free(wave), free(echo.line);
    return digest;
}
