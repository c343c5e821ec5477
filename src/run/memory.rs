//! Refuses a machine that is too small for the image, whose start-up code would have no stack to say so with.

use super::{Hardware, Size, codes};
use crate::arch::Emulator;
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::link::Image;

/// Where RAM begins in the machines that we know, by the start of QEMU's name for each.
const RAM_STARTS: [(&str, u64); 4] = [("virt", 0x8000_0000), ("q35", 0), ("pc", 0), ("microvm", 0)];

/// A kernel with paging of its own may have symbols far above any memory.
const FARTHEST: u64 = 1 << 32;

pub fn check_room(image: &Image, emulator: &Emulator, hardware: &Hardware) -> Fallible<()> {
    // QEMU heeds the last of each option.
    let extra = Vec::from_iter(hardware.extra.iter().map(|it| it.to_string_lossy().into_owned()));
    let last = |arguments: &[String], names: &[&str]| {
        arguments.windows(2).rfind(|pair| names.contains(&pair[0].as_str())).map(|pair| pair[1].clone())
    };
    let machine = last(&extra, &["-M", "-machine"]).or(last(&emulator.arguments, &["-M", "-machine"]));
    let start = RAM_STARTS.iter().find(|(name, _)| machine.as_ref().is_some_and(|it| it.starts_with(name)));
    let size = match last(&extra, &["-m"]) {
        Some(size) => size.parse().ok(),
        None => hardware.memory.or(last(&emulator.arguments, &["-m"]).and_then(|size| size.parse().ok())),
    };
    let (Some(&(_, start)), Some(size)) = (start, size.map(Size::bytes)) else { return Ok(()) };
    let ends = ["__data_end", "__bss_end", "__stack_top"].into_iter().filter_map(|name| image.symbol(name));
    match ends.filter_map(|end| end.checked_sub(start)).filter(|&needed| needed < FARTHEST).max() {
        Some(needed) if needed > size => {
            let message = format!(
                "the machine has {} KiB of memory, but the image and its stack need {} KiB",
                size >> 10,
                needed.div_ceil(1 << 10)
            );
            let help = "give it more with `--memory`, or set a smaller `__stack_size` in a linker script";
            Err(Diagnostic::unlocated(codes::CANNOT_RUN, message).help(help).into())
        }
        _ => Ok(()),
    }
}
