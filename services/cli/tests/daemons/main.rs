//! The three daemons as separate processes, on loopback.

mod access;
mod aligned;
mod approval;
mod bad_peers;
mod bad_tp;
mod certificates;
mod cluster;
mod consent;
mod damage;
mod direct;
mod disk;
mod faults;
mod job_consent;
mod jobs;
mod layers;
mod lying_relay;
mod memory;
mod operation;
mod proxy;
mod restarts;
mod rogue;
mod rows;
mod set_versions;
mod shapes;
mod stored;
mod waits;
