//! Runs the `muster` binary with a test's settings.

use std::{
    io::{BufRead, BufReader, Read},
    process::{Child, Command, Output, Stdio},
    sync::{Arc, Mutex},
};

use muster::internals::{Db, Settings, Source};
use serde_json::Value;

use crate::support::{ManualClock, Setup, World, eventually};

pub fn command(world: &World, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_muster"));
    command.args(arguments).env_clear().env("HTTP_PORT", "0").envs(&world.settings).current_dir(world.dir.path());
    command.stdin(Stdio::null());
    command
}

/// Waits on another thread, since the mocks run on this one. Gives the exit status and all that was printed.
pub async fn run(mut command: Command) -> (i32, String) {
    let Output { status, stdout, stderr } =
        tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
    (status.code().unwrap(), String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned())
}

/// Makes a world with the database that a first start leaves, which most commands need.
pub async fn installed(setup: Setup) -> World {
    let world = setup.world(ManualClock::real()).await;
    let settings = Settings::read(&Source::new(world.settings.clone())).unwrap();
    Db::open(&settings.storage).await.unwrap();
    world
}

/// A running server, which is killed when this is dropped.
pub struct Server {
    pub child: Child,
    pub url: String,
    pub log: Arc<Mutex<String>>,
    pub console: Arc<Mutex<String>>,
}

fn collect(output: impl Read + Send + 'static) -> Arc<Mutex<String>> {
    let text = Arc::<Mutex<String>>::default();
    let shared = text.clone();
    std::thread::spawn(move || {
        BufReader::new(output).lines().map_while(Result::ok).for_each(|line| *shared.lock().unwrap() += &(line + "\n"))
    });
    text
}

impl Server {
    pub async fn start(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (log, console) = (collect(child.stdout.take().unwrap()), collect(child.stderr.take().unwrap()));
        let mut server = Self { child, url: String::new(), log, console };
        eventually(async || {
            assert!(server.child.try_wait().unwrap().is_none(), "{}", server.console.lock().unwrap());
            server.url = server
                .lines()
                .iter()
                .find_map(|line| line["address"].as_str())
                .map(|at| format!("http://{at}"))
                .unwrap_or_default();
            !server.url.is_empty()
        })
        .await;
        server
    }

    pub fn lines(&self) -> Vec<Value> {
        self.log
            .lock()
            .unwrap()
            .lines()
            .map(|line| serde_json::from_str(line).expect("each log line is JSON"))
            .collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// It keeps no connection, since the server at the other end may be killed or give it up between two requests.
pub fn client() -> reqwest::Client {
    reqwest::Client::builder()
        .pool_max_idle_per_host(0)
        .no_proxy()
        .tls_certs_only([])
        .timeout(std::time::Duration::from_secs(60))
        .build()
        .unwrap()
}

/// A loopback port on which nothing listens.
pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
