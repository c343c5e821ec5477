/// It also serves LLVM. Compiling is mostly the making and freeing of small objects.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    bitcc::run_command_line()
}
