//! Every URL here is that of a server which the test itself runs on loopback.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::download::{checksum, is_loopback};
use super::*;

#[derive(Default)]
struct Site {
    files: HashMap<String, Vec<u8>>,
    /// Each request's path and first byte.
    requests: Vec<(String, usize)>,
    /// How many bytes of a body to send before hanging up.
    patience: Option<usize>,
    ignores_ranges: bool,
    is_mute: bool,
}

impl Site {
    fn answer(&mut self, mut stream: TcpStream) {
        let lines = BufReader::new(&stream).lines().map_while(Result::ok);
        let lines: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let path = lines[0].split(' ').nth(1).unwrap()[1..].to_owned();
        let range = lines
            .iter()
            .find_map(|line| line.strip_prefix("Range: bytes="));
        let range = range.filter(|_| !self.ignores_ranges);
        let first = range.map_or(0, |range| range.trim_end_matches('-').parse().unwrap());
        self.requests.push((path.clone(), first));
        let (status, body) = match self.files.get(&path) {
            _ if self.is_mute => return,
            None => ("404 Not Found".into(), &[][..]),
            Some(file) if first >= file.len() => ("416 Range Not Satisfiable".into(), &[][..]),
            Some(file) if first == 0 => ("200 OK".into(), &file[..]),
            Some(file) => {
                let range = format!("{first}-{}/{}", file.len() - 1, file.len());
                (
                    format!("206 Partial Content\r\nContent-Range: bytes {range}"),
                    &file[first..],
                )
            }
        };
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n",
            body.len()
        );
        let sent = &body[..body.len().min(self.patience.unwrap_or(usize::MAX))];
        let _ = stream.write_all(&[head.as_bytes(), sent].concat());
    }
}

struct Fixture {
    site: Arc<Mutex<Site>>,
    address: String,
    sets: Vec<Value>,
    data: TempDir,
}

fn content(path: &str) -> Vec<u8> {
    path.bytes().cycle().take(1000).collect()
}

impl Fixture {
    /// Serves each set's files, under their own paths.
    fn new(sets: &[(&str, &[&str])]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut fixture = Self {
            site: Arc::default(),
            address: format!("http://{}", listener.local_addr().unwrap()),
            sets: Vec::new(),
            data: TempDir::new().unwrap(),
        };
        for (folder, names) in sets {
            let paths = names.iter().map(|name| format!("{folder}/{name}"));
            let files = paths
                .map(|path| fixture.serve(&path, content(&path)))
                .collect();
            fixture.add_set(folder, files);
        }
        let site = fixture.site.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                site.lock().unwrap().answer(stream);
            }
        });
        fixture
    }

    fn serve(&self, path: &str, content: Vec<u8>) -> Value {
        let (url, sha256) = (
            format!("{}/{path}", self.address),
            checksum(&content[..]).unwrap(),
        );
        let entry = json!({"path": path, "url": url, "sha256": sha256, "bytes": content.len()});
        self.site().files.insert(path.into(), content);
        entry
    }

    fn add_set(&mut self, folder: &str, files: Vec<Value>) {
        let set = json!({"folder": folder, "what": "", "credit": "", "terms": "", "files": files});
        self.sets.push(set);
    }

    fn site(&self) -> std::sync::MutexGuard<'_, Site> {
        self.site.lock().unwrap()
    }

    fn fetch_with(&self, folders: &[&Path], extractors: &[Extractor]) -> Result<(), String> {
        let text = json!({"version": 1, "sets": self.sets}).to_string();
        let mut fetcher = Fetcher {
            extractors,
            ..Fetcher::new(self.data.path())
        };
        let fetched =
            Manifest::parse(&text, "list.json").and_then(|list| fetcher.fetch(&list, folders));
        fetched.map_err(|error| format!("{error:#}"))
    }

    fn fetch(&self) -> Result<(), String> {
        self.fetch_with(&[], EXTRACTORS)
    }

    fn path(&self, path: &str) -> PathBuf {
        self.data.path().join(path)
    }

    fn has(&self, path: &str) -> bool {
        fs::read(self.path(path)).is_ok_and(|found| found == content(path))
    }

    fn first_bytes(&self) -> Vec<usize> {
        self.site()
            .requests
            .drain(..)
            .map(|(_, first)| first)
            .collect()
    }
}

#[test]
fn it_fetches_what_is_asked_for_and_missing() {
    let fixture = Fixture::new(&[("a", &["tune/1", "report/2"]), ("b", &["3"])]);
    fixture.fetch_with(&[Path::new("a/tune")], &[]).unwrap();
    assert!(fixture.has("a/tune/1") && !fixture.path("a/report").exists());
    fixture.fetch().unwrap();
    assert!(fixture.has("a/report/2") && fixture.has("b/3") && !fixture.path(STAGING).exists());
    assert_eq!(fixture.first_bytes(), [0, 0, 0]);
    let error = fixture.fetch_with(&[Path::new("c")], &[]).unwrap_err();
    assert!(error.contains("its sets are a, b"), "{error}");
}

#[test]
fn it_resumes_within_a_run_and_between_runs() {
    let fixture = Fixture::new(&[("a", &["1"])]);
    fixture.site().patience = Some(200);
    assert!(fixture.fetch().unwrap_err().contains("keeps breaking off"));
    assert!(!fixture.path("a").exists());
    fixture.fetch().unwrap();
    assert!(fixture.has("a/1"));
    assert_eq!(fixture.first_bytes(), [0, 200, 400, 600, 800]);
}

#[test]
fn it_starts_again_where_it_cannot_resume() {
    let whole = content("a/1");
    let parts = [
        (&whole[..10], true),
        (b"damaged", false),
        (&[0; 2000], false),
    ];
    for (part, ignores_ranges) in parts {
        let fixture = Fixture::new(&[("a", &["1"])]);
        fixture.site().ignores_ranges = ignores_ranges;
        fs::create_dir(fixture.path(STAGING)).unwrap();
        fs::write(
            fixture.path(STAGING).join(checksum(&whole[..]).unwrap()),
            part,
        )
        .unwrap();
        fixture.fetch().unwrap();
        assert!(fixture.has("a/1"));
    }
}

#[test]
fn a_set_with_a_wrong_or_absent_file_is_skipped_whole() {
    let fixture = Fixture::new(&[("a", &["1", "2"]), ("b", &["3"]), ("c", &["4"])]);
    fixture.site().files.insert("a/2".into(), b"changed".into());
    fixture.site().files.remove("b/3");
    let error = fixture.fetch().unwrap_err();
    for part in ["skipped a:", "SHA-256", "skipped b:", "404"] {
        assert!(error.contains(part), "{error}");
    }
    assert!(!fixture.path("a").exists() && fixture.has("c/4"));
}

#[test]
fn a_user_s_own_file_is_never_replaced() {
    let fixture = Fixture::new(&[("a", &["1"])]);
    fs::create_dir(fixture.path("a")).unwrap();
    fs::write(fixture.path("a/1"), "mine").unwrap();
    assert!(fixture.fetch().unwrap_err().contains("move it away"));
    assert_eq!(fs::read(fixture.path("a/1")).unwrap(), b"mine");
}

#[test]
fn with_no_network_it_tries_once_and_says_what_to_put_where() {
    let fixture = Fixture::new(&[("a", &["1", "2"]), ("b", &["3"])]);
    fixture.site().is_mute = true;
    let error = fixture.fetch().unwrap_err();
    let (url, path) = (format!("{}/b/3", fixture.address), fixture.path("b/3"));
    for part in [
        "skipped a: no network",
        "2 missing files",
        &url,
        path.to_str().unwrap(),
    ] {
        assert!(error.contains(part), "{error}");
    }
    assert_eq!(fixture.first_bytes(), [0]);
}

/// A tar file stands in for the RAR archive, which no free program writes.
#[test]
fn members_come_from_one_download_of_their_archive() {
    let (mut fixture, folder) = (Fixture::new(&[]), TempDir::new().unwrap());
    fs::write(folder.path().join("inner"), "twin").unwrap();
    let tar = Command::new("tar")
        .args(["-cf", "-", "inner"])
        .current_dir(&folder)
        .output();
    let archive = fixture.serve("all.rar", tar.unwrap().stdout);
    let member = |path| {
        json!({"path": path, "url": archive["url"], "sha256": checksum(&b"twin"[..]).unwrap(),
            "bytes": 4, "member": "inner", "archive_sha256": archive["sha256"]})
    };
    fixture.add_set("a", vec![member("a/1"), member("a/2")]);
    let extractors: [Extractor; 3] = [
        ("no-such-program", &[]),
        ("tar", &["-tf"]),
        ("tar", &["-xf"]),
    ];
    let error = fixture.fetch_with(&[], &extractors[..1]).unwrap_err();
    assert!(error.contains("(found: none); install unar"), "{error}");
    fixture.fetch_with(&[], &extractors).unwrap();
    for path in ["a/1", "a/2"] {
        assert_eq!(fs::read(fixture.path(path)).unwrap(), b"twin");
    }
    assert_eq!(fixture.first_bytes(), [0]);
}

#[test]
fn a_manifest_may_not_write_outside_the_data_folder() {
    let fixture = Fixture::new(&[("a", &["../b"])]);
    assert!(fixture.fetch().unwrap_err().contains("no `..`"));
}

#[test]
fn offline_it_takes_only_the_plain_loopback_address() {
    let fixture = Fixture::new(&[("a", &["1"])]);
    let url = fixture.address.replace("127.0.0.1", "localhost") + "/a/1";
    let error = Downloader::new()
        .get(&url, &fixture.path("1"), "")
        .unwrap_err();
    assert!(error.to_string().contains("HINTS_OFFLINE") && fixture.first_bytes().is_empty());
    assert!(!is_loopback("127.0.0.1:80@elsewhere"));
}

#[test]
fn the_pinned_manifest_names_a_commit_for_every_file() {
    for (set, entries) in Manifest::pinned().unwrap().select(&[]).unwrap() {
        for Entry { path, url, .. } in entries {
            assert!(path.starts_with(&set.folder) && url.starts_with("https://"));
            assert_eq!(url.split('/').nth(5).unwrap().len(), 40, "{url}");
        }
    }
}
