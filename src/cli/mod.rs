//! The command line: one file for each command. Only this module prints.

mod input_args;
mod interrupt;
mod progress;
mod reconstruct;
mod record;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// A room scanner: RGB-D frames in, a coloured mesh out.
#[derive(Parser)]
#[command(name = "plumbline", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Scan an input into a coloured mesh, with no window
    Reconstruct(reconstruct::Reconstruct),
    /// Save an input's frames as a folder in the TUM RGB-D layout
    Record(record::Record),
}

/// Runs the `plumbline` program. It exits with 0 for a result, 1 for a failure and 2 for wrong usage.
pub fn run_command_line() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Reconstruct(reconstruct) => reconstruct.run(),
        Command::Record(record) => record.run(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            note(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

/// A line on standard output. Unlike `println!`, it outlives a closed pipe.
fn say(line: impl Display) {
    writeln!(io::stdout(), "{line}").ok();
}

/// A line on standard error.
fn note(line: impl Display) {
    writeln!(io::stderr(), "{line}").ok();
}

fn warn(warning: impl Display) {
    note(format_args!("warning: {warning}"));
}
