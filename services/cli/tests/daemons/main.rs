//! The three daemons as separate processes, on loopback.

mod access;
mod bad_peers;
mod bad_tp;
mod cluster;
mod faults;
mod operation;
mod proxy;
mod stored;
