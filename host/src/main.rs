//! The `isac` program.

fn main() -> std::process::ExitCode {
    isac_host::run_program()
}
