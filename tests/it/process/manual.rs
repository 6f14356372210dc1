//! The manual: its shell examples run, and its links lead somewhere.

use std::{
    collections::BTreeSet,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    process::Command,
};

use regex::Regex;
use tokio::net::TcpListener;

use super::binary::{Server, client, command, run};
use crate::support::{ManualClock, Setup, World, eventually};

/// The addresses and the placeholder that the examples use, which each run replaces with its own.
const MUSTER_URL: &str = "http://127.0.0.1:3000";
const RECEIVER_URL: &str = "http://127.0.0.1:4000";
const SETUP_TOKEN: &str = "PASTE_IT_HERE";

/// Printed before each example, to tell their outputs apart.
const SEPARATOR: &str = "--- next example ---";

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A Markdown file, split into its prose and its `sh` blocks.
struct Page {
    path: PathBuf,
    prose: String,
    examples: Vec<String>,
}

impl Page {
    fn read(path: &Path) -> Self {
        let text = std::fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let fenced = Regex::new(r"(?ms)^ *```(?<tag>\w*)\n(?<code>.*?)^ *```$").unwrap();
        let examples = fenced.captures_iter(&text).filter(|block| &block["tag"] == "sh");
        Self {
            path: path.to_owned(),
            prose: fenced.replace_all(&text, "").into_owned(),
            examples: examples.map(|block| block["code"].to_owned()).collect(),
        }
    }

    fn readme() -> Self {
        Self::read(&repository().join("README.md"))
    }

    /// The anchors that GitHub gives the headings.
    fn anchors(&self) -> Vec<String> {
        let headings = self.prose.lines().filter(|line| line.starts_with('#'));
        let anchor = |heading: &str| {
            let title = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            title.chars().filter(|&c| c.is_alphanumeric() || c == '-' || c == '_').collect()
        };
        headings.map(anchor).collect()
    }

    /// Whether the file and the anchor of a link on this page exist.
    fn resolves(&self, link: &str) -> bool {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = if file.is_empty() { self.path.clone() } else { self.path.parent().unwrap().join(file) };
        target.exists() && (anchor.is_empty() || Self::read(&target).anchors().iter().any(|found| found == anchor))
    }
}

fn relative_links(prose: &str) -> Vec<&str> {
    let link = Regex::new(r"\]\(([^)\s]+)\)").unwrap();
    let targets = link.captures_iter(prose).map(|found| found.get(1).unwrap().as_str());
    targets.filter(|target| !target.contains("://")).collect()
}

/// The README, and then the pages of its tables in their order.
fn reading_order() -> Vec<PathBuf> {
    let readme = Page::readme();
    let (_, tables) = readme.prose.split_once("## Documentation").unwrap();
    let pages = relative_links(tables).into_iter().filter(|link| link.ends_with(".md"));
    std::iter::once(readme.path.clone()).chain(pages.map(|link| repository().join(link))).collect()
}

fn markdown_files_under(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(markdown_files_under(&path));
        } else if path.extension().is_some_and(|extension| extension == "md") {
            files.push(path);
        }
    }
    files
}

/// A first start of Muster, as a reader of the README makes it.
struct FirstRun {
    server: Server,
    setup_token: String,
    world: World,
}

impl FirstRun {
    async fn start(settings: &[(&str, &str)]) -> Self {
        let mut world = Setup::new().world(ManualClock::real()).await;
        world.settings = settings.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        let server = Server::start(command(&world, &[])).await;
        eventually(async || server.console.lock().unwrap().contains("/setup?token=")).await;
        let setup_token = server.console.lock().unwrap().split("token=").nth(1).unwrap().trim().to_owned();
        Self { server, setup_token, world }
    }

    /// Runs the pages' examples in one shell. Each must succeed, and print the lines that it marks with `# =>`.
    async fn follow(&self, pages: &[Page]) {
        // It takes the examples' webhook deliveries, and never answers them.
        let receiver = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let examples: Vec<_> =
            pages.iter().flat_map(|page| page.examples.iter().map(move |code| (&page.path, code))).collect();
        let script: String = examples.iter().map(|(_, code)| format!("echo '{SEPARATOR}'\n{code}")).collect();
        let script = script
            .replace(RECEIVER_URL, &format!("http://{}", receiver.local_addr().unwrap()))
            .replace(MUSTER_URL, &self.server.url)
            .replace(SETUP_TOKEN, &self.setup_token);

        let (status, output) = run(self.shell(&script)).await;
        let outputs: Vec<_> = output.split(SEPARATOR).skip(1).collect();
        let (page, code) = examples[outputs.len() - 1];
        assert_eq!(status, 0, "an example of {} failed:\n{code}{}", page.display(), outputs.last().unwrap());
        assert_eq!(outputs.len(), examples.len());
        for ((page, code), output) in examples.into_iter().zip(outputs) {
            for expected in code.lines().filter_map(|line| line.strip_prefix("# => ")) {
                let is_printed = output.lines().any(|line| line.trim_end() == expected);
                assert!(is_printed, "an example of {} did not print {expected}:\n{code}{output}", page.display());
            }
        }
    }

    /// A shell in the server's folder that has `muster` on its path and stops at the first failure.
    fn shell(&self, script: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_muster")).parent().unwrap();
        let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("bash");
        shell.args(["-euo", "pipefail", "-c", &format!("exec 2>&1\n{script}")]);
        shell.env_clear().env("PATH", path).current_dir(self.world.dir.path());
        shell
    }
}

#[tokio::test]
async fn with_no_settings_the_readme_works_and_leaks_no_secret() {
    let first_run = FirstRun::start(&[]).await;
    first_run.follow(&[Page::readme()]).await;

    let FirstRun { server, setup_token, world } = &first_run;
    client().delete(format!("{}/account/addresses/ada@example.com", server.url)).send().await.unwrap();
    eventually(async || server.log.lock().unwrap().contains("/account/addresses/")).await;
    let log = server.log.lock().unwrap().clone();
    assert!(log.contains("token mode"), "{log}");
    for secret in [setup_token, "ada@", "eyJ", "horse"] {
        assert!(!log.contains(secret), "{secret} is in {log}");
    }
    let mode = |path: &str| world.dir.path().join(path).metadata().unwrap().mode() & 0o777;
    assert_eq!([mode("data"), mode("data/muster.db"), mode("data/muster.db-wal")], [0o700, 0o600, 0o600]);
}

#[tokio::test]
async fn the_examples_work_one_after_another() {
    // The webhook guide has its reader restart with this setting.
    let first_run = FirstRun::start(&[("MUSTER_WEBHOOK_ALLOW", "127.0.0.1")]).await;
    let pages: Vec<_> = reading_order().iter().map(|path| Page::read(path)).collect();
    first_run.follow(&pages).await;

    // The import guide promises these two mails.
    for address in ["bruno@example.com", "carla@example.com"] {
        eventually(async || first_run.world.mails().iter().any(|mail| mail.contains(&format!("To: {address}")))).await;
    }
}

#[test]
fn the_readme_lists_every_page_so_that_no_example_is_left_out() {
    let listed: BTreeSet<_> = reading_order().into_iter().collect();
    let mut unlisted = markdown_files_under(&repository().join("docs"));
    unlisted.retain(|page| !listed.contains(page));
    assert!(unlisted.is_empty(), "add these to the README's tables: {unlisted:?}");
}

#[test]
fn every_link_resolves() {
    let mut broken = Vec::new();
    for page in reading_order().iter().map(|path| Page::read(path)) {
        let dead = relative_links(&page.prose).into_iter().filter(|link| !page.resolves(link));
        broken.extend(dead.map(|link| format!("{}: {link}", page.path.display())));
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_setting_is_on_the_settings_page() {
    let page = Page::read(&repository().join("docs/reference/settings.md"));
    let names = muster::internals::NAMES.iter();
    let missing: Vec<_> = names.filter(|name| !page.prose.contains(&format!("`{name}`"))).collect();
    assert!(missing.is_empty(), "{missing:?}");
}
