//! Downloads from Hugging Face's hub, into the cache and by the environment variables of its Python client.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use hf_hub::{Cache, Repo};
use indicatif::ProgressBar;
use ureq::{Agent, AgentBuilder, Proxy, RedirectAuthHeaders, Request, Response};

use super::error::ModelError;

/// How long a download may stall, unless `HF_HUB_DOWNLOAD_TIMEOUT` says otherwise.
const STALL_SECONDS: u64 = 30;

pub struct Repository {
    pub name: String,
    cache: Cache,
    endpoint: String,
    token: Option<String>,
    /// `None` when offline.
    agent: Option<Agent>,
}

impl Repository {
    /// `variable` looks up an environment variable.
    pub fn new(name: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, ModelError> {
        let is_word = |part: &str| {
            part.starts_with(|letter: char| letter.is_ascii_alphanumeric())
                && part.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter))
        };
        if !name.splitn(2, '/').all(is_word) {
            return Err(ModelError::NoName(name.to_owned()));
        }
        let first = |names: &[&str]| names.iter().find_map(|name| variable(name).filter(|value| !value.is_empty()));
        let home = first(&["HF_HOME"]).or_else(|| first(&["XDG_CACHE_HOME"]).map(|all| all + "/huggingface"));
        let home = home.map_or_else(Cache::default, |home| Cache::new(Path::new(&home).join("hub")));
        let endpoint = first(&["HF_ENDPOINT"]).unwrap_or_else(|| "https://huggingface.co".to_owned());

        let seconds = first(&["HF_HUB_DOWNLOAD_TIMEOUT"]).and_then(|seconds| seconds.parse().ok());
        let stall = Duration::from_secs(seconds.unwrap_or(STALL_SECONDS).clamp(1, 86_400));
        let mut agent = AgentBuilder::new()
            .timeout_connect(stall)
            .timeout_read(stall)
            .timeout_write(stall)
            // ureq takes the timeouts off a connection that it keeps for later.
            .max_idle_connections(0)
            .redirect_auth_headers(RedirectAuthHeaders::SameHost);
        if let Some((name, proxy)) = proxy(&endpoint, first) {
            agent = agent.proxy(Proxy::new(proxy).map_err(|error| ModelError::unusable(Path::new(&name), error))?);
        }
        let is_true = |value: String| matches!(value.to_lowercase().as_str(), "1" | "on" | "yes" | "true");
        Ok(Self {
            name: name.to_owned(),
            token: first(&["HF_TOKEN"]).map(|token| token.trim().to_owned()).or_else(|| home.token()),
            cache: first(&["HF_HUB_CACHE"]).map_or(home, |folder| Cache::new(folder.into())),
            endpoint: endpoint.trim_end_matches('/').to_owned(),
            agent: (!first(&["HF_HUB_OFFLINE"]).is_some_and(is_true)).then(|| agent.build()),
        })
    }

    /// The file's place in the cache, or `None` if the repository is there and lacks it.
    pub fn get(&self, file: &'static str) -> Result<Option<PathBuf>, ModelError> {
        if let Some(path) = self.cache.model(self.name.clone()).get(file) {
            return Ok(Some(path));
        }
        let model = self.name.clone();
        let Some(request) = self.request("GET", file) else {
            return Err(ModelError::Offline { model, file, cache: self.cache.path().clone() });
        };
        let stored = match request.call() {
            Ok(response) => self.store(file, response).map_err(|error| error.to_string()),
            Err(ureq::Error::Status(404, _)) if self.revision().is_some() => return Ok(None),
            Err(ureq::Error::Status(status @ (401 | 403 | 404), _)) => {
                return Err(ModelError::NotOnHub { model, file, status });
            }
            // The text of this error would show the token.
            Err(error) if error.kind() == ureq::ErrorKind::BadHeader => {
                Err("a header or the token is malformed".into())
            }
            Err(error) => Err(error.to_string()),
        };
        stored.map(Some).map_err(|cause| ModelError::Download { model, file, cause })
    }

    pub fn has(&self, file: &str) -> bool {
        self.request("HEAD", file).is_some_and(|request| request.call().is_ok())
    }

    fn folder(&self) -> PathBuf {
        self.cache.path().join(Repo::model(self.name.clone()).folder_name())
    }

    /// The revision of the files in the cache. Further files come from the same one, so that they fit together.
    fn revision(&self) -> Option<String> {
        fs::read_to_string(self.folder().join("refs/main")).ok()
    }

    fn request(&self, method: &str, file: &str) -> Option<Request> {
        let revision = self.revision().unwrap_or_else(|| "main".to_owned());
        let url = format!("{}/{}/resolve/{revision}/{file}", self.endpoint, self.name);
        let request = self.agent.as_ref()?.request(method, &url);
        Some(self.token.iter().fold(request, |request, token| request.set("Authorization", &format!("Bearer {token}"))))
    }

    fn store(&self, file: &str, response: Response) -> io::Result<PathBuf> {
        let is_hash = |commit: &&str| commit.len() == 40 && commit.bytes().all(|digit| digit.is_ascii_hexdigit());
        // Some proxies drop this header.
        let commit = response.header("x-repo-commit").filter(is_hash).unwrap_or("main");
        let revision = self.revision().unwrap_or_else(|| commit.to_owned());
        let snapshot = self.folder().join("snapshots").join(&revision);
        let in_cache = |error: io::Error| io::Error::other(format!("{}: {error}", snapshot.display()));
        fs::create_dir_all(&snapshot).map_err(in_cache)?;

        // A download that breaks off leaves nothing behind.
        let mut draft = tempfile::Builder::new().make_in(&snapshot, |path| File::create_new(path)).map_err(in_cache)?;
        let size = response.header("content-length").and_then(|size| size.parse().ok());
        let progress = size.map_or_else(ProgressBar::no_length, ProgressBar::new);
        io::copy(&mut progress.wrap_read(response.into_reader()), &mut draft)?;
        draft.persist(snapshot.join(file))?;
        self.cache.model(self.name.clone()).create_ref(&revision)?;
        Ok(snapshot.join(file))
    }
}

/// The variable that names the proxy for `endpoint`, and its value. ureq's own lookup ignores `NO_PROXY`.
fn proxy(endpoint: &str, first: impl Fn(&[&str]) -> Option<String>) -> Option<(String, String)> {
    let (scheme, rest) = endpoint.split_once("://")?;
    let host = format!(".{}", rest.split(['/', ':']).next()?);
    let covers = |entry: &str| entry == "*" || host.ends_with(&format!(".{}", entry.trim_start_matches(['*', '.'])));
    if first(&["no_proxy", "NO_PROXY"]).is_some_and(|entries| entries.split(',').map(str::trim).any(covers)) {
        return None;
    }
    let names = [scheme, "all"].map(|kind| format!("{kind}_proxy")).map(|name| [name.clone(), name.to_uppercase()]);
    names.concat().into_iter().find_map(|name| first(&[&name]).map(|value| (name, value)))
}
