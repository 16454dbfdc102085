//! The `plumbline` program.

fn main() -> std::process::ExitCode {
    plumbline::run_command_line()
}
