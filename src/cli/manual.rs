//! `mcxray completions` and `mcxray man`.

use std::io::Write;
use std::path::PathBuf;

use super::{CommandResult, Error, Exit};

/// Write the script that completes commands and options in a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray completions bash > mcxray.bash\n  mcxray completions powershell > mcxray.ps1")]
pub struct CompletionsArgs {
    shell: clap_complete::Shell,
}

/// Write the man page
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray man > mcxray.1\n  mcxray man --output man1")]
pub struct ManArgs {
    /// Write a page for each command too, all into this folder
    #[arg(long, short, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn completions(args: &CompletionsArgs, mut program: clap::Command, out: &mut dyn Write) -> CommandResult {
    // The generator panics if the output is closed, so it writes to memory first.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut program, env!("CARGO_PKG_NAME"), &mut script);
    out.write_all(&script)?;
    Ok(Exit::Done)
}

pub fn man(args: &ManArgs, program: clap::Command, out: &mut dyn Write) -> CommandResult {
    match &args.output {
        None => clap_mangen::Man::new(program.disable_help_subcommand(true)).render(out)?,
        Some(folder) => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(program, folder))
            .map_err(|error| Error::Usage(format!("cannot write into {}: {error}", folder.display())))?,
    }
    Ok(Exit::Done)
}
