// A stack machine, whose bytecode adds up the lengths of Collatz sequences.

#include "bench.h"

enum { Push, Load, Store, Add, Multiply, And, ShiftRight, Less, Jump, JumpIfZero, Halt };

typedef struct {
    uint8_t op;
    int32_t operand;
} Instruction;

// The variables are the next start, the current number and the total.
static const Instruction collatz[] = {
    {Load, 0}, {JumpIfZero, 34}, {Load, 0}, {Store, 1},
    {Push, 1}, {Load, 1}, {Less, 0}, {JumpIfZero, 29},
    {Load, 2}, {Push, 1}, {Add, 0}, {Store, 2},
    {Load, 1}, {Push, 1}, {And, 0}, {JumpIfZero, 23},
    {Load, 1}, {Push, 3}, {Multiply, 0}, {Push, 1},
    {Add, 0}, {Store, 1}, {Jump, 4}, {Load, 1},
    {Push, 1}, {ShiftRight, 0}, {Store, 1}, {Jump, 4},
    {Halt, 0}, {Load, 0}, {Push, -1}, {Add, 0},
    {Store, 0}, {Jump, 0}, {Load, 2}, {Halt, 0},
};

static int64_t execute(const Instruction *code, int64_t argument) {
    int64_t stack[64], variables[16] = {argument};
    size_t pc = 0, top = 0;
    for (;;) {
        Instruction instruction = code[pc++];
        switch (instruction.op) {
        case Push: stack[top++] = instruction.operand; break;
        case Load: stack[top++] = variables[instruction.operand]; break;
        case Store: variables[instruction.operand] = stack[--top]; break;
        case Add: top--, stack[top - 1] += stack[top]; break;
        case Multiply: top--, stack[top - 1] *= stack[top]; break;
        case And: top--, stack[top - 1] &= stack[top]; break;
        case ShiftRight: top--, stack[top - 1] >>= stack[top] & 63; break;
        case Less: top--, stack[top - 1] = stack[top - 1] < stack[top]; break;
        case Jump: pc = instruction.operand; break;
        case JumpIfZero:
            if (stack[--top] == 0) pc = instruction.operand;
            break;
        case Halt: return stack[top - 1];
        }
    }
}

uint64_t run(size_t rounds) {
    Instruction *code = memcpy(malloc(sizeof collatz), collatz, sizeof collatz);
    uint64_t seed = 6, digest = 0;
    for (size_t round = 0; round < rounds; round++) digest = mix(digest, execute(code, 500 + next_random(&seed) % 16));
    free(code);
    return digest;
}
