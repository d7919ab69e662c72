//! The three daemons as separate processes, on loopback.

mod access;
mod aligned;
mod bad_peers;
mod bad_tp;
mod cluster;
mod faults;
mod operation;
mod proxy;
mod rows;
mod stored;
