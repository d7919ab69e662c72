//! The TA's memory budget. A session reserves its estimated need before it computes, or waits.

use std::num::NonZeroU32;
use std::path::Path;
use std::sync::Arc;

use qpso_proto::{Failure, FailureKind, TA};
use qpso_protocol::Plan;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const MIB: u64 = 1 << 20;
/// What the daemon itself takes of its machine's memory: its code, links and database cache.
const OWN_BYTES: u64 = 64 * MIB;

/// The budget, as a semaphore with one permit for each MiB.
pub(crate) struct Memory {
    free: Arc<Semaphore>,
    total_mib: u32,
}

impl Memory {
    pub fn new(max_mib: Option<NonZeroU32>) -> Self {
        let of_machine =
            || u32::try_from(available_bytes(Path::new("/"))?.saturating_sub(OWN_BYTES) / MIB).ok();
        let total_mib = max_mib.map(u32::from).or_else(of_machine).unwrap_or(u32::MAX).min(u32::MAX >> 4);
        Self { free: Arc::new(Semaphore::new(total_mib as usize)), total_mib }
    }

    /// Returns the MiB that a plan needs, or a failure if that exceeds the whole budget.
    pub fn needed_by(&self, plan: &Plan) -> Result<u32, Failure> {
        let (needed, total) = (plan.ta_memory().div_ceil(MIB), self.total_mib);
        u32::try_from(needed).ok().filter(|&needed| needed <= total).ok_or_else(|| {
            let message = format!(
                "the session needs {needed} MiB at the TA, whose max_memory_mib is {total}: \
                 use shards, less padding or shorter identifiers"
            );
            Failure::new(FailureKind::Declined, message).blaming([TA])
        })
    }

    pub fn has_free(&self, mib: u32) -> bool {
        self.free.available_permits() >= mib as usize
    }

    /// Reserves `mib`, waiting until other sessions have left that much free.
    pub async fn take(&self, mib: u32) -> OwnedSemaphorePermit {
        self.free.clone().acquire_many_owned(mib).await.expect("the semaphore is never closed")
    }
}

/// The least of the machine's memory and the limits of this process's control groups. `None` without
/// Linux's `/proc`.
fn available_bytes(root: &Path) -> Option<u64> {
    let read = |path: &Path| std::fs::read_to_string(root.join(path)).ok();
    let totals = read("proc/meminfo".as_ref())?;
    let total = totals.lines().find_map(|line| line.strip_prefix("MemTotal:")?.strip_suffix("kB"))?;
    let mut least = total.trim().parse::<u64>().ok()? * 1024;
    for line in read("proc/self/cgroup".as_ref()).unwrap_or_default().lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        // A container may have its own group mounted in the place of the topmost.
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        let limit = |group| read(&Path::new(mount).join::<&Path>(group).join(file))?.trim().parse().ok();
        least = groups.filter_map(limit).fold(least, u64::min);
    }
    Some(least)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_of_either_kind_of_control_group_counts() {
        let root = tempfile::tempdir().unwrap();
        assert_eq!(available_bytes(root.path()), None);
        for (file, text, expected) in [
            ("proc/meminfo", "MemTotal:       8 kB\nMemFree: 1 kB\n", 8192),
            ("proc/self/cgroup", "4:memory:/docker/1\n0::/system.slice/ta.service\n", 8192),
            ("sys/fs/cgroup/system.slice/ta.service/memory.max", "max\n", 8192),
            ("sys/fs/cgroup/system.slice/memory.max", "5000\n", 5000),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n", 4000),
        ] {
            std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(file), text).unwrap();
            assert_eq!(available_bytes(root.path()), Some(expected), "{file}");
        }
    }
}
