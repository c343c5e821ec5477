//! Parses a capture of IPv4 packets over bitfields, and keeps statistics of their flows.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

const IP_SIZE: usize = 20;
const TCP_SIZE: usize = 16;

struct Statistics {
    flows: [u32; 256],
    services: [u32; 64],
    opened: u32,
    dropped: u32,
}

fn be16(bytes: &[u8], at: usize) -> u32 {
    u16::from_be_bytes(bytes[at..at + 2].try_into().unwrap()) as u32
}

fn be32(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(bytes[at..at + 4].try_into().unwrap())
}

fn inspect(packet: &[u8], ip: &[u8], statistics: &mut Statistics) {
    let offset = (ip[0] & 15) as usize * 4;
    if ip[0] >> 4 != 4 || ip[8] == 0 || offset + TCP_SIZE > packet.len() {
        statistics.dropped += 1;
        return;
    }
    statistics.services[(ip[1] >> 2) as usize] += 1 + (ip[1] & 3) as u32;
    if ip[9] != 6 {
        return;
    }
    let tcp = &packet[offset..offset + TCP_SIZE];
    let flow =
        &mut statistics.flows[((be32(ip, 12) ^ be32(ip, 16) ^ be16(tcp, 0) ^ be16(tcp, 2)) % 251) as usize];
    *flow = flow.wrapping_add((packet.len() - offset) as u32 + (tcp[12] >> 4) as u32 + be16(tcp, 14));
    statistics.opened += (tcp[13] >> 1 & !(tcp[13] >> 4) & 1) as u32;
}

fn parse(capture: &[u8], statistics: &mut Statistics) {
    let mut at = 0;
    while at + IP_SIZE <= capture.len() {
        let ip = &capture[at..at + IP_SIZE];
        let total_length = be16(ip, 2) as usize;
        if total_length < IP_SIZE || at + total_length > capture.len() {
            break;
        }
        inspect(&capture[at..at + total_length], ip, statistics);
        at += total_length;
    }
}

fn run(rounds: usize) -> u64 {
    let mut seed = 7;
    let mut capture: Vec<u8> = (0..65536).map(|_| random(&mut seed) as u8).collect();
    let mut at = 0;
    while at + 128 < capture.len() {
        let bits = random(&mut seed);
        let length = 40 + (bits % 64) as usize;
        capture[at] = 0x45 + (bits >> 8 & 1) as u8;
        capture[at + 2] = 0;
        capture[at + 3] = length as u8;
        capture[at + 9] = if bits >> 16 & 7 == 0 { 17 } else { 6 };
        at += length;
    }
    let mut statistics = Statistics { flows: [0; 256], services: [0; 64], opened: 0, dropped: 0 };
    for _ in 0..rounds * 200 {
        parse(&capture[..at], &mut statistics);
    }
    let digest = mix(statistics.opened as u64, statistics.dropped as u64);
    statistics
        .flows
        .iter()
        .chain(&statistics.services)
        .fold(digest, |digest, &count| mix(digest, count as u64))
}

fn main() {
    measure(run)
}
