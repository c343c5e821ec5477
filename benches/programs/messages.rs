//! Sends messages of many sizes through linked queues, and frees each when it is received.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

use std::collections::LinkedList;

struct Message {
    sender: u64,
    body: Box<[u8]>,
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (12, 0);
    let mut queues: Vec<LinkedList<Message>> = (0..16).map(|_| LinkedList::new()).collect();
    for _ in 0..rounds * 100 {
        for i in 0..256 {
            let bits = random(&mut seed);
            let body = vec![(bits >> 8) as u8; 8 + i % 8 * 8].into();
            queues[(bits % 16) as usize].push_back(Message { sender: bits, body });
        }
        for queue in &mut queues {
            while let Some(message) = queue.pop_front() {
                digest =
                    mix(digest, message.sender.wrapping_add(message.body[message.body.len() - 1] as u64));
            }
        }
    }
    digest
}

fn main() {
    measure(run)
}
