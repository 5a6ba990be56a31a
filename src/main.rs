//! The `esolift` command. Only this and the runtime print or exit.

mod cli;

fn main() -> std::process::ExitCode {
    cli::main().into()
}
