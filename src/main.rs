fn main() -> std::process::ExitCode {
    bitcc::run_command_line()
}
