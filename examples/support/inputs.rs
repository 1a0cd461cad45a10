//! Keeping an example from writing over what it reads.

use std::path::Path;

/// Fails if one of `files` in `folder` is one of the `inputs`, under whatever name or link.
pub fn check_not_overwritten(inputs: &[&Path], folder: &Path, files: &[&str]) -> Result<(), String> {
    // Opening a pipe to compare it would wait for a writer.
    for input in inputs.iter().filter(|input| input.is_file()) {
        let mut outputs = files.iter().map(|file| folder.join(file)).filter(|output| output.is_file());
        if let Some(output) = outputs.find(|output| same_file::is_same_file(input, output).unwrap_or(false)) {
            let (output, input) = (output.display(), input.display());
            return Err(format!("writing {output} would overwrite the input {input}; name another folder with --out"));
        }
    }
    Ok(())
}
