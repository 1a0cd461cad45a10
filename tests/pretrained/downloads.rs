//! Downloads, from a hub that each test serves on the loopback address.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::Path;
use std::sync::mpsc::{Receiver, channel};
use std::{fs, thread};

use crate::pretrained::files::{CONFIG, Files, TOKENIZER, WEIGHTS};
use crate::pretrained::hub::Repository;
use crate::workspace::assert_refused;

const COMMIT: &str = "0123456789abcdef0123456789abcdef01234567";

/// The server's address, and the requests that it gets. `answer` takes a file's name.
fn serve(answer: fn(&str) -> String) -> (String, Receiver<String>) {
    let (listener, (log, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
    let address = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
            let request = Vec::from_iter(lines).join("\n");
            let answer = answer(request.split(' ').nth(1).unwrap().rsplit('/').next().unwrap());
            let _ = log.send(request);
            let _ = stream.write_all(answer.as_bytes());
            // The client hangs up first.
            let _ = io::copy(&mut stream, &mut io::sink());
        }
    });
    (address, requests)
}

fn whole(_: &str) -> String {
    format!("HTTP/1.1 200 OK\r\nx-repo-commit: {COMMIT}\r\ncontent-length: 2\r\n\r\n{{}}")
}

fn refusal(status: u16) -> String {
    format!("HTTP/1.1 {status} No\r\ncontent-length: 0\r\n\r\n")
}

fn model(endpoint: &str, home: &Path, others: &[(&str, &str)]) -> Files {
    let variables = [others, &[("HF_ENDPOINT", endpoint), ("HF_HOME", home.to_str().unwrap())]].concat();
    let variable = |name: &str| variables.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_string());
    Files::Hub(Repository::new("some/bert", variable).unwrap())
}

#[test]
fn files_of_one_revision_come_with_the_token_into_the_named_cache_and_serve_offline() {
    let ((hub, requests), home) = (serve(whole), tempfile::tempdir().unwrap());
    let cache = home.path().join("elsewhere");
    let in_cache = ("HF_HUB_CACHE", cache.to_str().unwrap());
    let online = model(&hub, home.path(), &[in_cache, ("HF_TOKEN", "secret")]);
    let [config, _] = [CONFIG, TOKENIZER].map(|file| online.get(file).unwrap());
    assert_eq!(config, cache.join(format!("models--some--bert/snapshots/{COMMIT}/config.json")));

    let offline = model(&hub, home.path(), &[in_cache, ("HF_HUB_OFFLINE", "1")]);
    assert_eq!(offline.get(CONFIG).unwrap(), config);
    assert_refused(offline.get(WEIGHTS), "HF_HUB_OFFLINE");
    let requests = Vec::from_iter(requests.try_iter());
    assert!(requests.len() == 2 && requests.iter().all(|request| request.contains("Bearer secret")), "{requests:?}");
    assert!(requests[1].contains(&format!("/resolve/{COMMIT}/tokenizer.json")), "{requests:?}");
}

#[test]
fn the_proxy_is_used_unless_the_host_is_exempt_and_may_drop_headers() {
    let (hub, direct) = serve(whole);
    let (proxy, proxied) = serve(|_| "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n{}".to_owned());
    for (exempt, expected) in [("example.org", (0, 1)), ("example.org, 127.0.0.1", (1, 0))] {
        let home = tempfile::tempdir().unwrap();
        let files = model(&hub, home.path(), &[("HTTP_PROXY", &proxy), ("NO_PROXY", exempt)]);
        for _ in 0..2 {
            assert_eq!(fs::read(files.get(CONFIG).unwrap()).unwrap(), b"{}");
        }
        assert_eq!((direct.try_iter().count(), proxied.try_iter().count()), expected);
    }
}

#[test]
fn a_stalled_download_ends_and_leaves_no_file() {
    let ((hub, _), home) = (serve(|file| whole(file).replace("length: 2", "length: 9")), tempfile::tempdir().unwrap());
    assert_refused(model(&hub, home.path(), &[("HF_HUB_DOWNLOAD_TIMEOUT", "1")]).get(CONFIG), "cannot download");
    let snapshot = home.path().join("hub/models--some--bert/snapshots").join(COMMIT);
    assert_eq!(fs::read_dir(snapshot).unwrap().count(), 0);
}

#[test]
fn only_a_repository_that_is_not_found_is_a_matter_of_spelling() {
    let home = tempfile::tempdir().unwrap();
    assert_refused(model(&serve(|_| refusal(404)).0, home.path(), &[]).get(CONFIG), "spelling");
    let (hub, _) = serve(|file| if [CONFIG, "pytorch_model.bin"].contains(&file) { whole(file) } else { refusal(404) });
    let files = model(&hub, home.path(), &[]);
    files.get(CONFIG).unwrap();
    assert_refused(files.get(WEIGHTS), "has weights in pytorch_model.bin");
    assert_refused(files.get(TOKENIZER), "some/bert has no tokenizer.json");
}
