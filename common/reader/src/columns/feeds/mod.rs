//! Threat feeds and blocklists in the syntax of the program that they are for. Each line or cell is a rule,
//! and the names and addresses in the rules are the set's members.

mod adblock;
mod feed;
mod hosts;
mod resolvers;
mod stix;
mod zone;

pub(super) use feed::{Entry, Feed, Origin, is_bare_name};
pub(super) use stix::{IndicatorColumns, STIX};

/// The feeds that are text files, with a rule on each line.
pub(super) const TEXT_FEEDS: [&Feed; 5] =
    [&hosts::HOSTS, &adblock::ADBLOCK, &resolvers::DNSMASQ, &resolvers::UNBOUND, &zone::POLICY_ZONE];
