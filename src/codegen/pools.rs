//! Keeps the constant pool of each `@section` function in that function's section.
//!
//! LLVM loads some constants from memory, such as floats and RISC-V's widest integers, and always puts those in
//! `.rodata`. Code that runs from RAM while the flash is busy can't read them there. Only the assembly text says which
//! constants belong to which function, so the text is edited and then assembled.

use super::unit::Unit;
use crate::mir::FunctionId;
use rustc_hash::FxHashSet;
use std::fmt::Write;

/// Far above the numbers by which LLVM itself tells sections of one name apart.
const UNIQUE_ID: u32 = 1 << 30;

/// The sections that have functions with compiled code.
pub fn named_sections(unit: &Unit, functions: impl Iterator<Item = FunctionId>) -> FxHashSet<&'static str> {
    let attributes = functions.map(|id| &unit.input.program.functions[id].attributes);
    attributes.filter(|it| !it.naked).filter_map(|it| Some(it.section?.as_str())).collect()
}

/// The assembly with the pools of the functions in these sections moved, unless there are none. They go to the end,
/// so that a function which comes first in its section still does.
pub fn move_pools(assembly: &str, sections: &FxHashSet<&str>) -> Option<String> {
    let (mut kept, mut moved, mut pools) = (String::new(), String::new(), Vec::new());
    for SectionRun { section, directive, lines } in runs(assembly) {
        let first = lines.lines().find(|line| !line.starts_with("\t.p2align"));
        let is_data = [".rodata", ".srodata", ".sdata"].iter().any(|it| section.starts_with(it));
        // A function's pools come just before it.
        if is_data && first.is_some_and(|line| line.starts_with(".LCPI")) && !sections.contains(section) {
            pools.push((directive, lines));
            continue;
        }
        for (own_directive, constants) in pools.drain(..) {
            if sections.contains(section.trim_matches('"')) {
                _ = write!(moved, "\t.section\t{section},\"a\",@progbits,unique,{UNIQUE_ID}\n{constants}");
            } else {
                kept.extend([own_directive, constants]);
            }
        }
        kept.extend([directive, lines]);
    }
    (!moved.is_empty()).then(|| kept + &moved)
}

/// The lines from one change of section to the next.
struct SectionRun<'a> {
    section: &'a str,
    directive: &'a str,
    lines: &'a str,
}

fn runs(assembly: &str) -> Vec<SectionRun<'_>> {
    let mut starts = vec![(0, 0, "")];
    let mut offset = 0;
    for line in assembly.split_inclusive('\n') {
        let section = match line.trim_end() {
            plain @ ("\t.text" | "\t.data" | "\t.bss") => Some(plain.trim_start()),
            line => {
                line.strip_prefix("\t.section\t").map(|rest| rest.split_once(",\"").map_or(rest, |it| it.0))
            }
        };
        starts.extend(section.map(|section| (offset, offset + line.len(), section)));
        offset += line.len();
    }
    let ends = starts.iter().skip(1).map(|&(start, ..)| start).chain([assembly.len()]);
    let run = |(&(start, middle, section), end)| SectionRun {
        section,
        directive: &assembly[start..middle],
        lines: &assembly[middle..end],
    };
    starts.iter().zip(ends).map(run).collect()
}
