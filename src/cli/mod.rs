//! The command line: one file for each command. Only this module prints.

mod benchmark;
mod calibrate;
mod completions;
mod doctor;
mod export;
mod info;
mod input_args;
mod interrupt;
mod localise;
mod merge;
mod print;
mod progress;
mod publish;
mod reconstruct;
mod record;
mod resume;
mod scan_args;
mod summary;
mod window;

use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use print::note;

/// A room scanner: RGB-D frames in, a coloured mesh out. With no command, it opens the window.
#[derive(Parser)]
#[command(name = "plumbline", version, args_conflicts_with_subcommands = true)]
struct Arguments {
    #[command(subcommand)]
    command: Option<CliCommand>,
    #[command(flatten)]
    window: window::WindowArgs,
}

impl Arguments {
    /// A first word that names no input is taken for a mistyped command, so that the error suggests the right one.
    fn parse_or_exit() -> Self {
        Self::try_parse().unwrap_or_else(|error| {
            let first = std::env::args_os().nth(1).unwrap_or_default();
            let is_word = first.to_str().is_some_and(|word| {
                !["demo", crate::sources::CAMERA].contains(&word) && word.chars().all(char::is_alphabetic)
            });
            if error.kind() != clap::error::ErrorKind::DisplayHelp && is_word && !Path::new(&first).exists() {
                CliCommand::augment_subcommands(clap::Command::new("plumbline")).get_matches();
            }
            error.exit()
        })
    }
}

#[derive(Subcommand)]
enum CliCommand {
    /// Scan an input into a coloured mesh, with no window
    Reconstruct(reconstruct::ReconstructArgs),
    /// Make one scan from several, of different days or cameras
    Merge(merge::MergeArgs),
    /// Follow a camera or a recording through a saved scan, which is left as it is
    #[command(visible_alias = "localize")]
    Localise(localise::LocaliseArgs),
    /// Turn a saved scan into a cleaned, simplified or textured model, in the format of the file's extension
    Export(export::ExportArgs),
    /// Save an input's frames as a folder in the TUM RGB-D layout
    Record(record::RecordArgs),
    /// Send an input's frames over ROS, for another machine to scan
    Publish(publish::PublishArgs),
    /// Measure a camera's lenses from views of a chessboard
    Calibrate(calibrate::CalibrateArgs),
    /// Check the graphics adapter and the camera, and tell how to mend what is wrong
    Doctor(doctor::DoctorArgs),
    /// Time a scan of a simulated room, stage by stage, and check its result
    Benchmark(benchmark::BenchmarkArgs),
    /// Say what was detected in an input, and what was assumed
    Info(info::InfoArgs),
    /// Print the script that lets a shell complete plumbline's commands and flags
    Completions(completions::CompletionsArgs),
}

/// Runs the `plumbline` program. It exits with 0 for a result, 1 for a failure, 2 for wrong usage, and 3 for a
/// result that `--strict` refuses.
pub fn run_command_line() -> ExitCode {
    crate::ros::reserve_environment();
    let Arguments { command, window } = Arguments::parse_or_exit();
    run(command, window).unwrap_or_else(|error| {
        note(format_args!("error: {error:#}"));
        ExitCode::FAILURE
    })
}

fn run(command: Option<CliCommand>, window: window::WindowArgs) -> anyhow::Result<ExitCode> {
    let outcome = match command {
        Some(CliCommand::Reconstruct(reconstruct)) => return reconstruct.run(),
        Some(CliCommand::Merge(merge)) => return merge.run(),
        Some(CliCommand::Localise(localise)) => localise.run(),
        Some(CliCommand::Export(export)) => export.run(),
        Some(CliCommand::Record(record)) => record.run(),
        Some(CliCommand::Publish(publish)) => publish.run(),
        Some(CliCommand::Calibrate(calibrate)) => calibrate.run(),
        Some(CliCommand::Doctor(doctor)) => doctor.run(),
        Some(CliCommand::Benchmark(benchmark)) => benchmark.run(),
        Some(CliCommand::Info(info)) => info.run(),
        Some(CliCommand::Completions(completions)) => completions.run(Arguments::command()),
        None => window.run(),
    };
    outcome.map(|()| ExitCode::SUCCESS)
}
