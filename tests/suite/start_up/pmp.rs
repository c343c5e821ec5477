//! Imitates a smaller or coarser PMP than QEMU's, by rewriting the instructions of an RV64 image that reach it.

use object::{Object, ObjectSection, ObjectSymbol};

use crate::Verdict;

#[derive(Clone, Copy)]
pub struct Pmp {
    pub entries: u32,
    pub missing: Missing,
    /// In bytes.
    pub granule: u32,
}

/// The specification allows both.
#[derive(Clone, Copy)]
pub enum Missing {
    ReadsAsZero,
    Traps,
}

const PMPCFG0: u32 = 0x3a0;
const PMPADDR0: u32 = 0x3b0;
/// The library gives this entry a naturally aligned region, whose low bits read as ones at any granule.
const NAPOT_ENTRY: u32 = 8;
const SYSTEM: u32 = 0x73;
const OP_IMM: u32 = 0x13;
const UNIMP: u32 = 0xc000_1073;
const RD: u32 = 31 << 7;
const RS1: u32 = 31 << 15;
/// Compiled code leaves this register alone.
const TP: u32 = 4;

impl Pmp {
    /// With a coarse granule, the image needs a function called `spare_room` that can be overwritten.
    pub fn imitate_in(self, image: &[u8]) -> Verdict<Vec<u8>> {
        let file = object::File::parse(image)?;
        let text = file.section_by_name(".text").ok_or("no code")?;
        let (start, size) = text.file_range().ok_or("no code")?;
        let mut room = file.symbol_by_name("spare_room").map(|it| (it.address() - text.address()) as usize);
        let (old, mut image) = (text.data()?, image.to_vec());
        let code = &mut image[start as usize..][..size as usize];
        let mut put = |at: usize, word: u32| code[at..at + 4].copy_from_slice(&word.to_le_bytes());
        for (at, word) in instructions(old).filter(|(_, word)| word & 0x7f == SYSTEM && word >> 12 & 3 != 0) {
            let (entry, is_address) = match word >> 20 {
                csr @ PMPCFG0..PMPADDR0 => (4 * (csr - PMPCFG0), false),
                csr @ PMPADDR0..0x3f0 => (csr - PMPADDR0, true),
                _ => continue,
            };
            if entry >= self.entries {
                let replacement = match self.missing {
                    Missing::ReadsAsZero => word & RD | OP_IMM,
                    Missing::Traps => UNIMP,
                };
                put(at, replacement);
            } else if is_address && word & RS1 != 0 && self.granule > 4 && entry < NAPOT_ENTRY {
                // A detour clears the low bits of the address.
                let detour = room.ok_or("no spare room")?;
                let shift = (self.granule.ilog2() - 2) << 20 | TP << 7 | OP_IMM;
                put(at, jump(at, detour));
                put(detour, shift | word & RS1 | 5 << 12);
                put(detour + 4, shift | TP << 15 | 1 << 12);
                put(detour + 8, word & !RS1 | TP << 15);
                put(detour + 12, jump(detour + 12, at + 4));
                room = Some(detour + 16);
            }
        }
        Ok(image)
    }
}

/// Those that are not compressed, with their offsets.
fn instructions(code: &[u8]) -> impl Iterator<Item = (usize, u32)> {
    let is_long = |at: usize| code.get(at).is_some_and(|byte| byte & 3 == 3);
    let offsets = std::iter::successors(Some(0), move |&at| Some(at + if is_long(at) { 4 } else { 2 }));
    let long = offsets.take_while(|&at| at < code.len()).filter(move |&at| is_long(at));
    long.filter_map(|at| Some((at, u32::from_le_bytes(*code[at..].first_chunk()?))))
}

fn jump(from: usize, to: usize) -> u32 {
    let by = to.wrapping_sub(from) as u32;
    (by >> 20 & 1) << 31 | (by >> 1 & 0x3ff) << 21 | (by >> 11 & 1) << 20 | by & 0xf_f000 | 0x6f
}
