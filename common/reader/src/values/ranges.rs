//! Ranges of IP addresses, written as `192.0.2.0/24`, `192.0.2.0/255.255.255.0`, `192.0.2.7-192.0.2.9` or
//! `192.0.2.7-9`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::report::FileError;
use qpso_elements::MAX_UNIVERSE;
use qpso_elements::internal::is_digits;

pub struct AddressRange {
    first: u128,
    last: u128,
    is_v4: bool,
}

/// Returns an address as a number, and how many bits it has.
fn number(text: &str) -> Option<(u128, u32)> {
    Some(match text.trim().parse().ok()? {
        IpAddr::V4(address) => (address.to_bits().into(), Ipv4Addr::BITS),
        IpAddr::V6(address) => (address.to_bits(), Ipv6Addr::BITS),
    })
}

/// Returns the address of a range of one, such as `192.0.2.7/32`.
#[inline]
pub fn single_address(value: &str) -> Option<&str> {
    let with_bits =
        |suffix, bits| value.strip_suffix(suffix).filter(|it| number(it).is_some_and(|it| it.1 == bits));
    with_bits("/32", Ipv4Addr::BITS).or_else(|| with_bits("/128", Ipv6Addr::BITS))
}

/// Whether `value` is meant as a range, even if it is not a valid one.
pub fn is_like_a_range(value: &str) -> bool {
    let is_end = |end: &str| is_digits(end) || number(end).is_some();
    value.split_once(['/', '-']).is_some_and(|(start, end)| number(start).is_some() && is_end(end))
}

impl AddressRange {
    pub fn parse(value: &str) -> Option<Self> {
        let (start, end) = value.split_once(['/', '-'])?;
        let (first, bits) = number(start)?;
        let (first, last) = if value[start.len()..].starts_with('/') {
            let mask = end
                .parse()
                .ok()
                .map(Ipv4Addr::to_bits)
                .filter(|mask| mask.leading_ones() == mask.count_ones());
            let prefix = if is_digits(end) { end.parse().ok() } else { mask.map(u32::count_ones) };
            let prefix = prefix.filter(|&prefix| prefix <= bits)?;
            let hosts = u128::MAX.checked_shr(u128::BITS - bits + prefix).unwrap_or(0);
            (first & !hosts, first | hosts)
        } else {
            let last_byte =
                end.parse::<u8>().ok().map(|byte| (first & !0xff | u128::from(byte), Ipv4Addr::BITS));
            (
                first,
                number(end).or(last_byte).filter(|&(last, its_bits)| its_bits == bits && last >= first)?.0,
            )
        };
        Some(Self { first, last, is_v4: bits == Ipv4Addr::BITS })
    }

    /// Adds this range's addresses to `total`, and fails if that is more than a set can hold.
    pub fn count_into(&self, total: &mut u128) -> Result<(), FileError> {
        *total = total.saturating_add(self.last - self.first).saturating_add(1);
        if *total > MAX_UNIVERSE as u128 {
            let problem = "addresses, which is the limit of `expand_ranges=true`. Leave out the widest";
            return Err(FileError::new(format!("its ranges hold more than {MAX_UNIVERSE} {problem}")));
        }
        Ok(())
    }

    pub fn addresses(&self) -> impl Iterator<Item = String> {
        (self.first..=self.last).map(|number| match self.is_v4 {
            true => Ipv4Addr::from_bits(number as u32).to_string(),
            false => Ipv6Addr::from_bits(number).to_string(),
        })
    }
}
