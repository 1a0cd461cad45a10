//! The flags that the benchmarks share.

/// What to run.
#[derive(clap::Args)]
pub struct Selection {
    /// Run only what has one of these in its name
    filters: Vec<String>,
    /// A much smaller run, to see that everything works
    #[arg(long)]
    pub quick: bool,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

impl Selection {
    pub fn includes(&self, name: &str) -> bool {
        self.filters.is_empty() || self.filters.iter().any(|filter| name.contains(filter))
    }
}
