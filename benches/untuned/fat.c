// A FAT12 volume in memory, whose files are appended to, read and deleted.

#include "bench.h"

#define CLUSTER 128
#define CLUSTERS 4000
#define FREE 0
#define END 0xfff

typedef struct {
    uint16_t first;
    size_t size;
} File;

typedef struct {
    uint8_t *table, *data;
    uint16_t hint;
} Volume;

static size_t min(size_t a, size_t b) { return a < b ? a : b; }

static uint16_t entry(const Volume *volume, uint16_t cluster) {
    size_t at = (size_t)cluster * 3 / 2;
    uint16_t both = volume->table[at] | volume->table[at + 1] << 8;
    return cluster % 2 == 0 ? both & 0xfff : both >> 4;
}

static void set_entry(Volume *volume, uint16_t cluster, uint16_t value) {
    size_t at = (size_t)cluster * 3 / 2;
    if (cluster % 2 == 0) {
        volume->table[at] = value;
        volume->table[at + 1] = (volume->table[at + 1] & 0xf0) | value >> 8;
    } else {
        volume->table[at] = (volume->table[at] & 0x0f) | value << 4;
        volume->table[at + 1] = value >> 4;
    }
}

static uint16_t claim(Volume *volume) {
    for (size_t tried = 2; tried < CLUSTERS; tried++) {
        uint16_t cluster = volume->hint;
        volume->hint = cluster + 1 == CLUSTERS ? 2 : cluster + 1;
        if (entry(volume, cluster) == FREE) {
            set_entry(volume, cluster, END);
            return cluster;
        }
    }
    return END;
}

static uint16_t seek(const Volume *volume, uint16_t cluster, size_t offset) {
    for (size_t i = 0; i < offset / CLUSTER; i++) cluster = entry(volume, cluster);
    return cluster;
}

static bool append(Volume *volume, File *file, const uint8_t *bytes, size_t length) {
    uint16_t cluster = file->size == 0 ? END : seek(volume, file->first, file->size - 1);
    size_t done = 0;
    while (done < length) {
        size_t within = file->size % CLUSTER;
        if (within == 0) {
            uint16_t fresh = claim(volume);
            if (fresh == END) return false;
            if (cluster == END) file->first = fresh;
            else set_entry(volume, cluster, fresh);
            cluster = fresh;
        }
        size_t count = min(CLUSTER - within, length - done);
        memcpy(volume->data + cluster * CLUSTER + within, bytes + done, count);
        done += count;
        file->size += count;
    }
    return true;
}

static size_t read_file(const Volume *volume, const File *file, size_t offset, uint8_t *out, size_t length) {
    if (offset >= file->size) return 0;
    size_t wanted = min(length, file->size - offset), done = 0;
    uint16_t cluster = seek(volume, file->first, offset);
    while (done < wanted) {
        size_t within = (offset + done) % CLUSTER, count = min(CLUSTER - within, wanted - done);
        memcpy(out + done, volume->data + cluster * CLUSTER + within, count);
        done += count;
        cluster = entry(volume, cluster);
    }
    return wanted;
}

static void delete_file(Volume *volume, File *file) {
    uint16_t cluster = file->first;
    while (cluster != END) {
        uint16_t next = entry(volume, cluster);
        set_entry(volume, cluster, FREE);
        cluster = next;
    }
    *file = (File){END, 0};
}

uint64_t run(size_t rounds) {
    uint64_t seed = 107, digest = 0;
    Volume volume = {calloc(CLUSTERS * 3 / 2, 1), calloc(CLUSTERS, CLUSTER), 2};
    File files[64];
    for (int i = 0; i < 64; i++) files[i] = (File){END, 0};
    uint8_t *source = malloc(2048), buffer[512];
    for (int i = 0; i < 2048; i++) source[i] = next_random(&seed);
    for (size_t step = 0; step < rounds * 10000; step++) {
        uint64_t choice = next_random(&seed), action = (choice >> 8) % 32;
        File *file = &files[choice % 64];
        size_t amount = choice >> 32;
        if (action == 0) {
            delete_file(&volume, file);
        } else if (action < 13) {
            if (!append(&volume, file, source + amount % 1024, 1 + (amount >> 10) % 1000)) delete_file(&volume, file);
        } else {
            size_t count = read_file(&volume, file, amount % (file->size + 1), buffer, sizeof buffer);
            if (count > 0) digest = mix(digest, count + buffer[amount % count]);
        }
    }
    free(volume.table), free(volume.data), free(source);
    return digest;
}
