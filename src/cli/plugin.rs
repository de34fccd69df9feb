//! `mcxray plugin`.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use super::{CommandResult, Error, Exit, whole_file};
use crate::plugin::{FILE_NAME, PROFILE_FILES, PROFILE_NAME, SIGNATURE, lua};
use crate::report::style::safe;

/// Install, remove or print the Wireshark plugin
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mcxray plugin install")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Put the plugin into Wireshark's personal plugin folder
    #[command(after_help = "Example:\n  mcxray plugin install --folder plugins")]
    Install {
        #[command(flatten)]
        location: PluginFolder,
        /// Also add the Wireshark profile "MCData", with columns, colours and filter buttons
        #[arg(long)]
        profile: bool,
    },
    /// Take it out again
    #[command(after_help = "Example:\n  mcxray plugin uninstall")]
    Uninstall(PluginFolder),
    /// Write the plugin's Lua to standard output
    #[command(after_help = "Example:\n  mcxray plugin print > mcxray.lua")]
    Print,
}

#[derive(clap::Args)]
struct PluginFolder {
    /// Another folder, as for a portable Wireshark
    #[arg(long, value_name = "DIR")]
    folder: Option<PathBuf>,
}

impl PluginFolder {
    fn file(&self) -> Result<PathBuf, Error> {
        let (variable, below) = if cfg!(windows) { ("APPDATA", r"Wireshark\plugins") } else { ("HOME", ".local/lib/wireshark/plugins") };
        let personal = || env::var_os(variable).filter(|home| !home.is_empty()).map(|home| Path::new(&home).join(below));
        let folder = self.folder.clone().or_else(personal);
        Ok(folder.ok_or_else(|| Error::Usage(format!("{variable} is not set; name the plugin folder with --folder")))?.join(FILE_NAME))
    }
}

fn failure(verb: &str, path: &Path, error: &std::io::Error) -> Error {
    Error::Usage(format!("cannot {verb} {}: {error}", path.display()))
}

/// The plugin that is there now. Any other file of its name is an error, so that it is left alone.
fn installed(file: &Path) -> Result<Option<Vec<u8>>, Error> {
    match fs::read(file) {
        Ok(held) if held.starts_with(SIGNATURE.as_bytes()) => Ok(Some(held)),
        Ok(_) => Err(Error::Usage(format!("{} is not the mcxray plugin, and was left as it is", file.display()))),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(failure("read", file, &error)),
    }
}

fn install(file: &Path) -> Result<String, Error> {
    let (plugin, earlier) = (lua(), installed(file)?);
    if earlier.as_deref() == Some(plugin.as_bytes()) {
        return Ok(format!("{} is up to date", file.display()));
    }
    if let Some(folder) = file.parent() {
        fs::create_dir_all(folder).map_err(|error| failure("create", folder, &error))?;
    }
    whole_file::write(file, |out| out.write_all(plugin.as_bytes()))?;
    let verb = if earlier.is_some() { "Updated" } else { "Installed" };
    Ok(format!("{verb} {}; restart Wireshark, or use Analyze > Reload Lua Plugins", file.display()))
}

/// Wireshark's personal configuration folder, found as Wireshark finds it.
fn configuration_folder() -> Result<PathBuf, Error> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    if let Some(folder) = variable("WIRESHARK_CONFIG_DIR") {
        return Ok(folder);
    }
    let name = if cfg!(windows) { "APPDATA" } else { "HOME" };
    let home = variable(name).ok_or_else(|| Error::Usage(format!("{name} is not set; set WIRESHARK_CONFIG_DIR to Wireshark's folder")))?;
    if cfg!(windows) {
        return Ok(home.join("Wireshark"));
    }
    let current = variable("XDG_CONFIG_HOME").unwrap_or_else(|| home.join(".config")).join("wireshark");
    let legacy = home.join(".wireshark");
    Ok(if !current.is_dir() && legacy.is_dir() { legacy } else { current })
}

/// A profile of the same name is never changed: it holds the user's own settings.
fn install_profile() -> Result<String, Error> {
    let folder = configuration_folder()?.join("profiles").join(PROFILE_NAME);
    if folder.exists() {
        return Ok(format!("The profile {} exists, and was left as it is; delete it to get a new one", folder.display()));
    }
    fs::create_dir_all(&folder).map_err(|error| failure("create", &folder, &error))?;
    for (name, content) in PROFILE_FILES {
        whole_file::write(&folder.join(name), |out| out.write_all(content.as_bytes()))?;
    }
    Ok(format!("Added the profile {}; choose it under Edit > Configuration Profiles", folder.display()))
}

fn uninstall(file: &Path) -> Result<String, Error> {
    if installed(file)?.is_none() {
        return Ok(format!("Nothing to remove: there is no {}", file.display()));
    }
    fs::remove_file(file).map_err(|error| failure("remove", file, &error))?;
    Ok(format!("Removed {}", file.display()))
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    match &args.action {
        Action::Install { location, profile } => {
            writeln!(out, "{}", safe(&install(&location.file()?)?))?;
            if *profile {
                writeln!(out, "{}", safe(&install_profile()?))?;
            }
        }
        Action::Uninstall(location) => writeln!(out, "{}", safe(&uninstall(&location.file()?)?))?,
        Action::Print => out.write_all(lua().as_bytes())?,
    }
    Ok(Exit::Done)
}
