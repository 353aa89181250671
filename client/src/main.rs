//! The `residex` command.

mod cli;

use std::process::ExitCode;

/// An upload frees each chunk on another thread. The system allocator would fault its pages in again for the next.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    cli::main()
}
