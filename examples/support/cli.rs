//! What the examples' command lines share.

use std::error::Error;
use std::fs;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

/// `println!`, except that it goes on if the reader has gone, as `head` does. The files still get written.
macro_rules! say {
    ($($text:tt)*) => {{
        let _ = std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{}\n", format_args!($($text)*)));
    }};
}

/// The result of an example.
pub type Outcome = Result<(), Box<dyn Error>>;

/// Turns an error into a plain message and a non-zero exit.
pub fn exit(outcome: Outcome) -> ExitCode {
    outcome.map_or_else(
        |error| {
            let _ = writeln!(io::stderr(), "error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Checks, before any work is done, that `files` can be written in `folder`. Those that exist are left as they are.
pub fn check_writable(folder: &Path, files: &[&str]) -> Outcome {
    let failed = |path: &Path, error: io::Error| format!("cannot write to --out: {}: {error}", path.display());
    for file in files {
        let path = folder.join(file);
        let parent = path.parent().unwrap_or(folder);
        fs::create_dir_all(parent).map_err(|error| failed(parent, error))?;
        let existed = path.exists();
        fs::OpenOptions::new().append(true).create(true).open(&path).map_err(|error| failed(&path, error))?;
        if !existed {
            fs::remove_file(&path).map_err(|error| failed(&path, error))?;
        }
    }
    Ok(())
}
