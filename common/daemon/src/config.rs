//! A daemon's settings, merged from a TOML file, then `QPSO_*` variables, then flags. Later sources win.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches, Command};
use config::{Config, File, FileFormat, Source};
use serde::de::DeserializeOwned;

use crate::SetupError;

/// Declares one setting. The file's key `grace_seconds` is also `QPSO_GRACE_SECONDS` and `--grace-seconds`.
#[derive(Clone, Copy)]
pub struct Key {
    pub name: &'static str,
    pub value: Value,
    pub help: &'static str,
}

/// The kind of value that a setting takes, and whether it may be left out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Value {
    /// A value that must be given. The text is its placeholder in `--help`.
    Required(&'static str),
    Optional(&'static str),
    Default(&'static str),
    /// A path that must be given. In the TOML file, it is relative to that file.
    Path,
    /// A TOML table, which has no flag.
    Table,
}

/// The settings file that `qpso join` writes for a program, which finds it in the current directory.
pub fn file_name(program: &str) -> String {
    format!("{program}.toml")
}

pub(crate) fn command(name: &'static str, about: &'static str, keys: &[Key]) -> Command {
    let flags = keys.iter().filter_map(|key| {
        let flag = Arg::new(key.name).long(key.name.replace('_', "-")).help(key.help);
        match key.value {
            Value::Required(placeholder) | Value::Optional(placeholder) => Some(flag.value_name(placeholder)),
            Value::Default("false") => {
                Some(flag.value_name("BOOL").num_args(0..=1).default_missing_value("true"))
            }
            Value::Default(default) => {
                Some(flag.value_name("VALUE").help(format!("{} [default: {default}]", key.help)))
            }
            Value::Path => Some(flag.value_name("PATH")),
            Value::Table => None,
        }
    });
    Command::new(name)
        .about(about)
        .version(env!("CARGO_PKG_VERSION"))
        .after_help("Each setting is also a key of the TOML file (data_dir) and a variable (QPSO_DATA_DIR).")
        .arg(
            Arg::new("config")
                .long("config")
                .env("QPSO_CONFIG")
                .value_name("FILE")
                .help(format!("A TOML file of settings [default: {}]", file_name(name))),
        )
        .arg(
            Arg::new("check_health")
                .long("check-health")
                .action(ArgAction::SetTrue)
                .help("Ask the running daemon for its health, and exit with 0 or 1"),
        )
        .args(flags)
}

/// The merged settings of one daemon.
pub struct Settings {
    config: Config,
    /// The directory of the TOML file, which its relative paths start from.
    pub directory: PathBuf,
}

impl Settings {
    /// `default_file` is read only if neither a file nor credentials are named, so that a file which happens
    /// to have that name changes no invocation that is complete without it.
    pub(crate) fn load(
        keys: &[Key],
        flags: &ArgMatches,
        variables: impl Iterator<Item = (OsString, OsString)>,
        default_file: &Path,
    ) -> Result<Self, SetupError> {
        let given = [from_variables(keys, variables)?, from_flags(keys, flags)].concat();
        let uses_default = default_file.exists() && given.iter().all(|(name, _)| *name != "credentials");
        let file = flags.get_one::<String>("config").map(Path::new).or(uses_default.then_some(default_file));
        let directory = file.and_then(Path::parent).unwrap_or(Path::new("")).to_owned();

        let mut values = defaults(keys);
        if let Some(file) = file {
            values.extend(from_file(keys, file, &directory)?);
        }
        values.extend(given);
        check_complete(keys, &values)?;

        let builder = values
            .into_iter()
            .try_fold(Config::builder(), |builder, (name, value)| builder.set_override(name, value));
        Ok(Self {
            config: builder.and_then(|builder| builder.build()).map_err(SetupError::doing("bad settings"))?,
            directory,
        })
    }

    /// Deserializes the settings that `T` has fields for, and ignores the rest.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, SetupError> {
        self.config.clone().try_deserialize().map_err(|error| SetupError(format!("bad setting: {error}")))
    }
}

type Values = Vec<(&'static str, config::Value)>;

fn defaults(keys: &[Key]) -> Values {
    let default =
        |key: &Key| if let Value::Default(text) = key.value { Some((key.name, text.into())) } else { None };
    keys.iter().filter_map(default).collect()
}

/// Reads the TOML file, and resolves its relative paths against `directory`.
fn from_file(keys: &[Key], file: &Path, directory: &Path) -> Result<Values, SetupError> {
    let shown = file.display();
    let text = std::fs::read_to_string(file).map_err(SetupError::doing(format!("cannot read {shown}")))?;
    let table = File::from_str(&text, FileFormat::Toml).collect();
    let mut values = Values::new();
    for (name, mut value) in table.map_err(|error| SetupError(format!("{shown}: {error}")))? {
        let key = find_key(keys, &name, &format!("{name:?} in {shown}"))?;
        if key.value == Value::Path {
            value = directory.join(value.to_string()).to_string_lossy().as_ref().into();
        }
        values.push((key.name, value));
    }
    Ok(values)
}

fn from_variables(
    keys: &[Key],
    variables: impl Iterator<Item = (OsString, OsString)>,
) -> Result<Values, SetupError> {
    let mut values = Values::new();
    for (variable, value) in variables {
        let (variable, value) = (variable.to_string_lossy(), value.to_string_lossy());
        let Some(name) = variable.strip_prefix("QPSO_") else { continue };
        // QPSO_CLIENT_* variables configure the `qpso` command, which may share a daemon's environment.
        if name != "CONFIG" && !name.starts_with("CLIENT_") && !is_service_link(&variable, &value) {
            values.push((find_key(keys, &name.to_lowercase(), &variable)?.name, value.as_ref().into()));
        }
    }
    Ok(values)
}

fn from_flags(keys: &[Key], flags: &ArgMatches) -> Values {
    let given = |key: &Key| Some((key.name, flags.try_get_one::<String>(key.name).ok()??.as_str().into()));
    keys.iter().filter_map(given).collect()
}

fn find_key<'a>(keys: &'a [Key], name: &str, shown: &str) -> Result<&'a Key, SetupError> {
    keys.iter().find(|key| key.name == name).ok_or_else(|| {
        let names: Vec<&str> = keys.iter().map(|key| key.name).collect();
        SetupError(format!("unknown setting {shown}; the settings are {}", names.join(", ")))
    })
}

fn check_complete(keys: &[Key], values: &Values) -> Result<(), SetupError> {
    let mut required = keys.iter().filter(|key| matches!(key.value, Value::Required(_) | Value::Path));
    let Some(Key { name, help, .. }) = required.find(|key| values.iter().all(|(name, _)| *name != key.name))
    else {
        return Ok(());
    };
    let flag = name.replace('_', "-");
    Err(SetupError(format!(
        "the setting {name} is missing ({help}): give --{flag}, put it in the --config file, or start in the \
         directory that `qpso join` has set up for this role"
    )))
}

/// Whether Kubernetes injected this variable, as it does for each Service in a container's namespace. A
/// Service named `qpso-ta` yields variables that look like qpso's settings.
fn is_service_link(variable: &str, value: &str) -> bool {
    let is_of_a_port = ["TCP", "UDP", "SCTP"].into_iter().any(|protocol| {
        let words: Vec<&str> = variable.split('_').collect();
        words
            .windows(3)
            .any(|three| three[0] == "PORT" && three[1].parse::<u16>().is_ok() && three[2] == protocol)
    });
    let is_first_port = variable.ends_with("_PORT") && value.contains("://");
    variable.ends_with("_SERVICE_HOST") || variable.contains("_SERVICE_PORT") || is_of_a_port || is_first_port
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEYS: [Key; 4] = [
        Key { name: "data_dir", value: Value::Path, help: "where" },
        Key { name: "a", value: Value::Default("1"), help: "" },
        Key { name: "b", value: Value::Default("1"), help: "" },
        Key { name: "c", value: Value::Default("1"), help: "" },
    ];

    #[derive(serde::Deserialize, Debug)]
    struct Example {
        data_dir: PathBuf,
        a: u32,
        b: u32,
        c: u32,
    }

    fn load(file: &str, variables: &[(&str, &str)], flags: &[&str]) -> Result<Example, String> {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("test.toml");
        std::fs::write(&path, file).unwrap();
        let flags = command("test", "", &KEYS)
            .get_matches_from([&["test", "--config", path.to_str().unwrap()], flags].concat());
        let variables = variables.iter().map(|(name, value)| (name.into(), value.into()));
        let example: Example = Settings::load(&KEYS, &flags, variables, Path::new(""))
            .and_then(|settings| settings.read())
            .map_err(|error| error.0)?;
        assert_eq!(example.data_dir, directory.path().join("data"));
        Ok(example)
    }

    #[test]
    fn flags_beat_variables_and_variables_the_file() {
        let variables = [("QPSO_B", "3"), ("QPSO_C", "3"), ("QPSO_CLIENT_TA", "x"), ("HOME", "x")];
        let example = load("data_dir = 'data'\na = 2\nb = 2\nc = 2", &variables, &["--c", "4"]).unwrap();
        assert_eq!((example.a, example.b, example.c), (2, 3, 4));
    }

    #[test]
    fn the_default_file_is_read_only_if_no_credentials_are_named() {
        let keys = [Key { name: "credentials", value: Value::Path, help: "" }, KEYS[1]];
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "credentials = 'own'\na = 2").unwrap();
        let a = |words: &[&str]| {
            let flags = command("test", "", &keys).get_matches_from(words);
            Settings::load(&keys, &flags, [].into_iter(), file.path()).unwrap().config.get_int("a").unwrap()
        };
        assert_eq!([a(&["test"]), a(&["test", "--credentials", "other"])], [2, 1]);
    }

    #[test]
    fn what_kubernetes_injects_is_passed_over_and_a_slip_that_is_like_it_is_not() {
        let injected = [
            ("QPSO_TA_SERVICE_HOST", "10.0.0.1"),
            ("QPSO_TA_SERVICE_PORT", "7401"),
            ("QPSO_TA_1_SERVICE_PORT_GRPC", "7401"),
            ("QPSO_PORT", "tcp://10.0.0.1:7401"),
            ("QPSO_TA_PORT_7401_TCP", "tcp://10.0.0.1:7401"),
            ("QPSO_TA_PORT_7401_TCP_ADDR", "10.0.0.1"),
            ("QPSO_TA_PORT_7401_TCP_PORT", "7401"),
        ];
        assert_eq!(load("data_dir = 'data'", &injected, &[]).unwrap().a, 1);
        assert!(load("data_dir = 'data'", &[("QPSO_TA_PORT", "7401")], &[]).is_err());
    }

    #[test]
    fn faults_are_refused_by_name() {
        assert!(
            load("data_dir = 'data'\nlisen = 1", &[], &[])
                .unwrap_err()
                .starts_with("unknown setting \"lisen\" in ")
        );
        assert!(
            load("data_dir = 'data'", &[("QPSO_D", "1")], &[])
                .unwrap_err()
                .starts_with("unknown setting QPSO_D;")
        );
        assert!(load("", &[], &[]).unwrap_err().starts_with("the setting data_dir is missing"));
        assert!(load("data_dir = 'data'\nb = 'many'", &[], &[]).unwrap_err().contains("`b`"));
    }
}
