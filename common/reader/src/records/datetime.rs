//! Formats dates and times as ISO 8601, so that they are the same text from every file format.

use time::OffsetDateTime;

pub const SECOND: i128 = 1_000_000_000;
pub const DAY: i128 = 86_400 * SECOND;

/// Formats nanoseconds since 1970, leaving out the time at midnight. Returns `None` outside the years 1 to
/// 9999.
pub fn date_and_time(nanoseconds: i128) -> Option<String> {
    let (year, month, day) = OffsetDateTime::from_unix_timestamp_nanos(nanoseconds).ok()?.to_calendar_date();
    let date = format!("{year:04}-{:02}-{day:02}", u8::from(month));
    let time = nanoseconds.rem_euclid(DAY);
    (1..=9999).contains(&year).then(|| if time == 0 { date } else { format!("{date}T{}", clock(time)) })
}

/// Formats nanoseconds since 1970 in UTC. The `Z` keeps it from matching a local time with the same digits.
pub fn instant(nanoseconds: i128) -> Option<String> {
    let time = nanoseconds.rem_euclid(DAY);
    Some(format!("{}T{}Z", date_and_time(nanoseconds - time)?, clock(time)))
}

/// Formats a time of day or a duration as `HH:MM:SS` and any fraction. `nanoseconds` must not be negative.
pub fn clock(nanoseconds: i128) -> String {
    let (seconds, fraction) = (nanoseconds / SECOND, format!(".{:09}", nanoseconds % SECOND));
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
