//! Generates the Rust types with `protox`, so that building needs no `protoc`.

use std::error::Error;
use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=qpso");
    let files =
        ["session", "owner", "peer", "protocol", "daemon"].map(|name| format!("qpso/v1/{name}.proto"));
    let descriptors = protox::compile(files, ["."])?;
    let output = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(output.join("descriptors.bin"), descriptors.encode_to_vec())?;

    // Without `Debug`, a message that holds secrets or elements cannot be logged.
    let payloads = descriptors.file.iter().filter(|file| file.name().ends_with("protocol.proto"));
    let payloads = payloads.flat_map(|file| &file.message_type).map(|message| message.name());
    let hidden = payloads.chain(["Chunk", "PutRequest", "AddSetRequest", "AddShardRequest", "SessionResult"]);
    let hidden = hidden.chain(["Column", "Cell"]);
    let hidden: Vec<String> = hidden.map(|name| format!(".qpso.v1.{name}")).collect();
    let mut builder = tonic_prost_build::configure().bytes(".").skip_debug(hidden);

    // A participant stores and exports the entries of its log as JSON.
    for message in ["AuditEntry", "Term", "SetSummary"] {
        let json = "#[derive(serde::Serialize, serde::Deserialize)] #[serde(default)]";
        builder = builder.type_attribute(format!(".qpso.v1.{message}"), json);
    }
    builder.compile_fds(descriptors)?;
    Ok(())
}
