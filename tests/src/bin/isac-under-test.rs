//! The `isac` program again. Cargo gives a package's tests only that package's own programs.

fn main() -> std::process::ExitCode {
    isac_host::run_program()
}
