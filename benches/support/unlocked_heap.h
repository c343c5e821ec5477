// An allocator for one thread, with a free list for each small size. As BitC's does, it takes no lock and can be inlined.

// The word before a block holds its size in words. A free block's first word links it to the next.
enum { HEAP_LARGEST_WORDS = 256, HEAP_CHUNK_WORDS = 1 << 17 };

static void *heap_free_lists[HEAP_LARGEST_WORDS + 1];
static size_t *heap_chunk, heap_words_left;

__attribute__((noinline)) static void *heap_fresh_block(size_t words) {
    size_t *header;
    if (words > HEAP_LARGEST_WORDS) {
        header = malloc((words + 1) * sizeof(size_t));
    } else {
        if (heap_words_left <= words) {
            heap_chunk = malloc(HEAP_CHUNK_WORDS * sizeof(size_t));
            heap_words_left = HEAP_CHUNK_WORDS;
        }
        header = heap_chunk;
        heap_chunk += words + 1;
        heap_words_left -= words + 1;
    }
    *header = words;
    return header + 1;
}

static inline void *heap_malloc(size_t size) {
    size_t words = size ? (size - 1) / sizeof(size_t) + 1 : 1;
    if (words > HEAP_LARGEST_WORDS || !heap_free_lists[words]) return heap_fresh_block(words);
    void *block = heap_free_lists[words];
    // A copy of bytes may alias whatever the program keeps in the block.
    memcpy(&heap_free_lists[words], block, sizeof block);
    return block;
}

static inline void *heap_calloc(size_t count, size_t size) { return memset(heap_malloc(count * size), 0, count * size); }

static inline void heap_free(void *block) {
    if (!block) return;
    size_t *header = (size_t *)block - 1, words = *header;
    if (words > HEAP_LARGEST_WORDS) {
        free(header);
    } else {
        memcpy(block, &heap_free_lists[words], sizeof block);
        heap_free_lists[words] = block;
    }
}

#define malloc(size) heap_malloc(size)
#define calloc(count, size) heap_calloc(count, size)
#define free(block) heap_free(block)
