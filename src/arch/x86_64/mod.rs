//! x86-64.

mod assembly;
mod convention;
mod debugging;
mod handlers;
mod linking;
mod processors;
mod stack;

use super::Architecture;

pub static X86_64: Architecture = Architecture {
    name: "x86_64",
    family: "x86",
    title: "x86-64",
    word_size: 8,
    reads_misaligned: true,
    targets: processors::TARGETS,
    processors: processors::PROCESSORS,
    c_signature: convention::signature,
    assembly: assembly::ASSEMBLY,
    handlers: handlers::HANDLERS,
    stack: stack::STACK,
    linking: linking::LINKING,
    debugging: debugging::DEBUGGING,
};
