//! What `build.rs` makes of the `.proto` files.

tonic::include_proto!("qpso.v1");
