//! The three daemons as separate processes, on loopback.

mod access;
mod aligned;
mod bad_peers;
mod bad_tp;
mod certificates;
mod cluster;
mod consent;
mod damage;
mod disk;
mod faults;
mod job_consent;
mod jobs;
mod layers;
mod operation;
mod proxy;
mod rows;
mod stored;
mod waits;
