//! Tests that need a second process.

/// Runs the test `name` alone in a new process, with `VAFLOW_CHILD` set to `argument`, and gives its standard error.
pub fn in_new_process(name: &str, argument: &std::ffi::OsStr) -> String {
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    let output = command.args([name, "--exact", "--nocapture"]).env("VAFLOW_CHILD", argument).output().unwrap();
    let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(stdout.contains("1 passed"), "{stdout}{stderr}");
    stderr.into_owned()
}

/// The argument from [`in_new_process`], if this is that process.
pub fn child_argument() -> Option<std::path::PathBuf> {
    std::env::var_os("VAFLOW_CHILD").map(Into::into)
}
