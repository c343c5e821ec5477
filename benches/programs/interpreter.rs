//! A stack machine, whose bytecode adds up the lengths of Collatz sequences.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

#[rustfmt::skip]
#[derive(Clone, Copy)]
enum Op { Push, Load, Store, Add, Multiply, And, ShiftRight, Less, Jump, JumpIfZero, Halt }
use Op::*;

/// The variables are the next start, the current number and the total.
#[rustfmt::skip]
static COLLATZ: [(Op, i32); 36] = [
    (Load, 0), (JumpIfZero, 34), (Load, 0), (Store, 1),
    (Push, 1), (Load, 1), (Less, 0), (JumpIfZero, 29),
    (Load, 2), (Push, 1), (Add, 0), (Store, 2),
    (Load, 1), (Push, 1), (And, 0), (JumpIfZero, 23),
    (Load, 1), (Push, 3), (Multiply, 0), (Push, 1),
    (Add, 0), (Store, 1), (Jump, 4), (Load, 1),
    (Push, 1), (ShiftRight, 0), (Store, 1), (Jump, 4),
    (Halt, 0), (Load, 0), (Push, -1), (Add, 0),
    (Store, 0), (Jump, 0), (Load, 2), (Halt, 0),
];

fn execute(code: &[(Op, i32)], argument: i64) -> i64 {
    let (mut stack, mut variables) = ([0i64; 64], [0i64; 16]);
    let (mut pc, mut top) = (0, 0);
    variables[0] = argument;
    loop {
        let (op, operand) = code[pc];
        pc += 1;
        match op {
            Push => {
                stack[top] = operand as i64;
                top += 1
            }
            Load => {
                stack[top] = variables[operand as usize];
                top += 1
            }
            Store => {
                top -= 1;
                variables[operand as usize] = stack[top]
            }
            Add => {
                top -= 1;
                stack[top - 1] += stack[top]
            }
            Multiply => {
                top -= 1;
                stack[top - 1] *= stack[top]
            }
            And => {
                top -= 1;
                stack[top - 1] &= stack[top]
            }
            ShiftRight => {
                top -= 1;
                stack[top - 1] >>= stack[top] & 63
            }
            Less => {
                top -= 1;
                stack[top - 1] = (stack[top - 1] < stack[top]) as i64
            }
            Jump => pc = operand as usize,
            JumpIfZero => {
                top -= 1;
                if stack[top] == 0 {
                    pc = operand as usize
                }
            }
            Halt => return stack[top - 1],
        }
    }
}

fn run(rounds: usize) -> u64 {
    let code = COLLATZ.to_vec();
    let mut seed = 6;
    (0..rounds).fold(0, |digest, _| mix(digest, execute(&code, 500 + (random(&mut seed) % 16) as i64) as u64))
}

fn main() {
    measure(run)
}
