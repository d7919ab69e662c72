//! A TA, a TP and the participants a, b and c, each a process, driven through `qpso`.

use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use qpso_net::{Credentials, Identity};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tonic::transport::Channel;

use crate::proxy::Proxy;

/// Only a hang takes this long.
const HANG: Duration = Duration::from_secs(300);
pub const DAEMONS: [&str; 5] = ["a", "tp", "b", "c", "ta"];

/// A daemon's JSON log lines.
#[derive(Default)]
pub struct Log(Mutex<Vec<Value>>, Condvar);

impl Log {
    pub fn wait_for(&self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        let (lines, _) = self
            .1
            .wait_timeout_while(self.0.lock().unwrap(), HANG, |lines| !lines.iter().any(&is_wanted))
            .unwrap();
        lines
            .iter()
            .find(|line| is_wanted(line))
            .unwrap_or_else(|| panic!("no such line in {lines:#?}"))
            .clone()
    }

    /// Waits for a line that contains `words` in any field.
    pub fn mentions(&self, words: &str) {
        self.wait_for(|line| line.to_string().contains(words));
    }

    pub fn text(&self) -> String {
        Value::from(self.0.lock().unwrap().clone()).to_string()
    }
}

pub struct Process {
    pub child: Child,
    pub log: Arc<Log>,
    pub address: String,
}

impl Process {
    pub fn spawn(mut command: Command) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (log, lines) = (Arc::new(Log::default()), BufReader::new(child.stderr.take().unwrap()).lines());
        let process = Self { child, log: log.clone(), address: String::new() };
        std::thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                log.0.lock().unwrap().push(serde_json::from_str(&line).unwrap_or(Value::String(line)));
                log.1.notify_all();
            }
        });
        process
    }

    /// Waits for a command to end, and returns its exit code and the JSON that it printed.
    pub fn finish(mut self) -> (i32, Value) {
        let printed = serde_json::from_reader(self.child.stdout.take().unwrap()).unwrap();
        (self.child.wait().unwrap().code().unwrap(), printed)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = (self.child.kill(), self.child.wait());
    }
}

pub struct Cluster {
    pub processes: HashMap<&'static str, Process>,
    pub proxies: HashMap<&'static str, Arc<Proxy>>,
    pub grace_seconds: u32,
    /// Whether participants are given a TP's address.
    pub has_tp: bool,
    /// The lanes after this one. Commands are given their addresses too.
    pub further: Vec<Cluster>,
    directory: tempfile::TempDir,
}

pub fn element(number: usize) -> String {
    format!("element-{number}")
}

/// The expected intersection: a, b and c hold the multiples of 2, 3 and 5 below `size`.
pub fn intersection(size: usize) -> Value {
    (0..size).step_by(30).map(element).collect()
}

/// The expected intersection sorted by bytes, as in a result that has no single universe.
pub fn intersection_by_bytes(size: usize) -> Value {
    let mut elements: Vec<_> = (0..size).step_by(30).map(element).collect();
    elements.sort();
    elements.into()
}

pub fn error(outcome: (i32, Value)) -> (i32, String) {
    (outcome.0, outcome.1["error"].as_str().unwrap_or_default().into())
}

/// Polls `look` until it returns a value.
pub fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < HANG);
        std::thread::sleep(Duration::from_millis(50));
    }
}

impl Cluster {
    /// Writes the cluster's files, and starts no daemon.
    pub fn prepare(size: usize, grace_seconds: u32) -> Self {
        let proxies = ["ta", "tp"].map(|name| (name, Proxy::start())).into();
        let cluster = Self {
            processes: HashMap::new(),
            proxies,
            grace_seconds,
            has_tp: true,
            further: Vec::new(),
            directory: tempfile::tempdir().unwrap(),
        };
        let multiples =
            |step| (0..size).step_by(step).map(|number| element(number) + "\n").collect::<String>();
        cluster.write("all.txt", &multiples(1));
        for (name, step) in [("a", 2), ("b", 3), ("c", 5)] {
            cluster.write(&format!("{name}.txt"), &multiples(step));
            let rule = "[[allow]]\npeers = ['a', 'b', 'c']\nexpressions = ['intersection']\nsimulated_privacy = true";
            cluster.write(
                &format!("{name}.toml"),
                &format!("[sets.default]\nfile = '{name}.txt'\nuniverse = 'all.txt'\n{rule}"),
            );
        }
        cluster.ok("none", "pki init --ca ca");
        let identities = ["a", "b", "c", "x"]
            .map(|name| {
                format!("participant:{name} owner:{name} client:{name} approver:{name} analyst:{name}")
            })
            .join(" ");
        cluster.ok("none", &format!("pki issue --ca ca --out pki ta tp {identities}"));
        cluster
    }

    /// Starts every daemon. The TA comes last, since any order must work.
    pub fn start(size: usize, grace_seconds: u32) -> Self {
        let mut cluster = Self::prepare(size, grace_seconds);
        DAEMONS.into_iter().for_each(|name| cluster.launch(name));
        cluster.wait_until_connected();
        cluster
    }

    /// Starts every daemon but `role`, which the test plays. The grace period is longer than the test takes.
    pub fn without(role: &str, size: usize) -> Self {
        let mut cluster = Self::prepare(size, 120);
        ["a", "b", "c"].into_iter().for_each(|name| cluster.narrow_rule(name, "shared_permutation = true"));
        DAEMONS.into_iter().filter(|name| *name != role).for_each(|name| cluster.launch(name));
        cluster
    }

    /// Starts several lanes, with no set stored. Each participant has one rule, for sessions without a
    /// universe, to which `keys` adds TOML lines.
    pub fn in_lanes(lanes: usize, size: usize, keys: impl Fn(&str) -> String) -> Self {
        let mut all: Vec<Self> = (0..lanes).map(|_| Self::prepare(size, 60)).collect();
        let pki = all[0].path("pki");
        for (number, lane) in all.iter_mut().enumerate() {
            if number > 0 {
                std::fs::remove_dir_all(lane.path("pki")).unwrap();
                std::os::unix::fs::symlink(&pki, lane.path("pki")).unwrap();
            }
            let rule =
                "[[allow]]\npeers = ['a', 'b', 'c']\nexpressions = ['intersection']\nwithout_universe = true";
            for name in ["a", "b", "c"] {
                lane.write(&format!("{name}.toml"), &format!("{rule}\n{}", keys(name)));
            }
            ["ta", "tp", "a", "b", "c"].into_iter().for_each(|name| lane.launch(name));
        }
        let mut first = all.remove(0);
        first.further = all;
        first
    }

    pub fn add_sets(&self, flags: &str) {
        for name in ["a", "b", "c"] {
            self.ok(name, &format!("set add {name}.txt {flags}"));
        }
    }

    /// Returns the address of a daemon on each lane.
    pub fn addresses(&self, daemon: &str) -> Vec<String> {
        let address = |lane: &Self| match lane.proxies.get(daemon) {
            Some(proxy) => proxy.address.clone(),
            None => lane.processes.get(daemon).map(|process| process.address.clone()).unwrap_or_default(),
        };
        [self].into_iter().chain(&self.further).map(address).collect()
    }

    pub fn wait_until_connected(&self) {
        for name in self.processes.keys().filter(|name| **name != "ta") {
            self.log(name).wait_for(|line| line["message"] == "connected to the TA");
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Adds TOML lines to a participant's one rule.
    pub fn narrow_rule(&self, name: &str, keys: &str) {
        let file = format!("{name}.toml");
        self.write(&file, &format!("{}\n{keys}", self.read(&file)));
    }

    pub fn daemon_command(&self, name: &str) -> Command {
        let (ta, tp) = (&self.proxies["ta"].address, &self.proxies["tp"].address);
        let tp = if self.has_tp { format!(" --tp {tp}") } else { String::new() };
        let (role, flags) = match name {
            "ta" => (
                "ta",
                format!("--credentials pki/ta --data-dir data/ta --grace-seconds {}", self.grace_seconds),
            ),
            "tp" => ("tp", format!("--credentials pki/tp --ta {ta}")),
            _ => (
                "participant",
                format!(
                    "--credentials pki/participant-{name} --data-dir data/{name} --ta {ta}{tp} --config {name}.toml"
                ),
            ),
        };
        let program = Path::new(env!("CARGO_BIN_EXE_qpso")).with_file_name(format!("qpso-{role}"));
        assert!(program.exists(), "run `cargo test` for the whole workspace, which builds the daemons");
        let mut command = Command::new(program);
        command.current_dir(self.directory.path()).args(flags.split(' '));
        command.envs([
            ("QPSO_LISTEN", "127.0.0.1:0"),
            ("QPSO_METRICS_LISTEN", "127.0.0.1:0"),
            ("QPSO_LOG_FORMAT", "json"),
            ("QPSO_LOG_LEVEL", "debug"),
        ]);
        command
    }

    pub fn launch(&mut self, name: &'static str) {
        self.launch_with(name, &[]);
    }

    /// Starts a daemon. Each of `settings` replaces the usual flag of that name.
    pub fn launch_with(&mut self, name: &'static str, settings: &[(&str, &str)]) {
        let usual = self.daemon_command(name);
        let flags: Vec<_> = usual.get_args().collect();
        let kept = flags.chunks(2).filter(|pair| settings.iter().all(|(flag, _)| pair[0] != *flag));
        let mut command = Command::new(usual.get_program());
        command
            .current_dir(self.directory.path())
            .envs(usual.get_envs().filter_map(|(key, value)| Some((key, value?))));
        command.args(kept.flatten()).args(settings.iter().flat_map(|(flag, value)| [flag, value]));
        let mut process = Process::spawn(command);
        let listening = process.log.wait_for(|line| line["message"] == "listening" || line.is_string());
        process.address = listening["address"].as_str().unwrap_or_else(|| panic!("{listening}")).into();
        self.proxies.get(name).inspect(|proxy| proxy.target.lock().unwrap().clone_from(&process.address));
        self.processes.insert(name, process);
    }

    /// Limits the rate of each connection to the TP, so that a `t-free` session lasts long enough to be
    /// disturbed. 0 lifts the limit.
    pub fn limit_tp(&self, bytes_per_second: usize) {
        self.proxies["tp"].bytes_per_second.store(bytes_per_second, std::sync::atomic::Ordering::Relaxed);
    }

    /// Kills a daemon with SIGKILL.
    pub fn kill(&mut self, name: &str) {
        self.proxies.get(name).inspect(|proxy| proxy.target.lock().unwrap().clear());
        self.processes.remove(name);
    }

    /// Sends the signal, and waits for the daemon's end.
    pub fn stop(&mut self, name: &str, signal: Signal) -> ExitStatus {
        let child = &mut self.processes.get_mut(name).unwrap().child;
        kill_process(Pid::from_child(child), signal).unwrap();
        let status = child.wait().unwrap();
        self.kill(name);
        status
    }

    pub fn restart(&mut self, name: &'static str) {
        self.kill(name);
        self.launch(name);
    }

    /// Returns what `--check-health` finds wrong with a daemon, or `None` if it is healthy.
    pub fn unhealthy(&self, name: &str) -> Option<String> {
        let mut command = self.daemon_command(name);
        let output =
            command.args(["--check-health", "--listen", &self.processes[name].address]).output().unwrap();
        (!output.status.success()).then(|| String::from_utf8(output.stderr).unwrap())
    }

    pub fn log(&self, name: &str) -> Arc<Log> {
        self.processes[name].log.clone()
    }

    pub fn command(&self, owner: &str, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qpso"));
        command.current_dir(self.directory.path()).args(arguments.split(' '));
        command
            .env("QPSO_CLIENT_CREDENTIALS", format!("pki/owner-{owner}"))
            .env("QPSO_CLIENT_TA", self.addresses("ta").join(","));
        command.env("QPSO_CLIENT_PARTICIPANT", self.addresses(owner).join(","));
        command
    }

    /// Starts `qpso --json`, whose notes can be read while it runs.
    pub fn begin(&self, owner: &str, arguments: &str) -> Process {
        let mut command = self.command(owner, &format!("--json {arguments}"));
        command.stdout(Stdio::piped());
        Process::spawn(command)
    }

    /// Runs `qpso --json` as the owner of a participant, and returns the exit code and what it printed.
    pub fn qpso(&self, owner: &str, arguments: &str) -> (i32, Value) {
        let output = self.command(owner, &format!("--json {arguments}")).output().unwrap();
        let printed = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
        (output.status.code().unwrap(), printed)
    }

    pub fn ok(&self, owner: &str, arguments: &str) -> Value {
        let (code, printed) = self.qpso(owner, arguments);
        assert_eq!(code, 0, "{arguments}: {printed}");
        printed
    }

    /// Creates a session of a, b and c as a's owner, and returns its id.
    pub fn create(&self, flags: &str) -> String {
        self.ok("a", format!("session create a b c --universe all.txt {flags}").trim())["id"]
            .as_str()
            .unwrap()
            .into()
    }

    pub fn result(&self, owner: &str, id: &str) -> (i32, Value) {
        self.qpso(owner, &format!("session result --wait {id}"))
    }

    /// Repeats a listing until it has the session in the wanted state.
    pub fn wait_for_listed(
        &self,
        owner: &str,
        listing: &str,
        id: &str,
        is_wanted: impl Fn(&Value) -> bool,
    ) -> Value {
        let start = Instant::now();
        loop {
            let sessions = self.ok(owner, listing)["sessions"].take();
            if let Some(session) =
                sessions.as_array().unwrap().iter().find(|session| session["id"] == id && is_wanted(session))
            {
                return session.clone();
            }
            assert!(start.elapsed() < HANG, "{sessions}");
            std::thread::sleep(Duration::from_millis(30));
        }
    }

    /// Runs a session that succeeds while c is down, so that the TA still holds the result for c.
    pub fn finish_without_c(&mut self) -> String {
        let id = self.create("--circuit relative-phase");
        self.wait_for_listed("a", "session list", &id, |session| {
            session["submitted"].as_array().unwrap().len() == 3
        });
        self.kill("c");
        for owner in ["a", "b"] {
            assert_eq!(self.result(owner, &id).0, 0);
        }
        id
    }

    pub fn pending(&self, owner: &str, id: &str) -> Value {
        self.wait_for_listed(owner, "session list --pending", id, |_| true)
    }

    pub fn credentials(&self, directory: &str) -> Credentials {
        Credentials::load(&self.path("pki").join(directory)).unwrap()
    }

    pub fn identity(daemon: &str) -> Identity {
        daemon.parse().unwrap_or(Identity::Participant(daemon.into()))
    }

    pub fn channel(&self, credentials: &Credentials, daemon: &str) -> Channel {
        credentials.channel(&self.processes[daemon].address, &Self::identity(daemon)).unwrap()
    }
}
