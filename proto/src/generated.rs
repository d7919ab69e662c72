//! The Rust types that `build.rs` generates from the `.proto` files.

tonic::include_proto!("qpso.v1");
