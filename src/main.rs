use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

/// Compiling is mostly the making and freeing of small objects, which mimalloc is quick at. It also serves LLVM.
#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Ends the command with an error when memory runs out. Rust would abort, as if the compiler were at fault.
struct Allocator;

// SAFETY: each method is mimalloc's, or doesn't return.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        or_give_up(unsafe { MiMalloc.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        or_give_up(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        or_give_up(unsafe { MiMalloc.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(memory, layout) }
    }
}

fn or_give_up(memory: *mut u8) -> *mut u8 {
    const MESSAGE: &str = "error: the compiler has run out of memory\n";
    if memory.is_null() {
        // SAFETY: the message is a live slice, and neither call allocates.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1)
        }
    }
    memory
}

#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = bitcc::guard_closed_streams;

fn main() -> std::process::ExitCode {
    bitcc::run_command_line()
}
