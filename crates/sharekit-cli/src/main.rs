//! The `sharekit` binary.

fn main() -> std::process::ExitCode {
    sharekit_cli::run(std::env::args_os())
}
