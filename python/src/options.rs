//! The client's options, from keyword arguments of the same names.

use qpso_client::internal::{parse_form, reveal_for};
use qpso_client::{
    Error, Function, PerParticipant, Reading, RunOptions, SessionOptions, SetOptions, Terms, TotalsOptions,
};

use crate::keywords::{Keywords, invalid};
use crate::table::Given;

/// `names` are the participants for whom a dictionary may give values of their own.
pub fn reading(keywords: &Keywords, names: &[String], universe: Option<Given>) -> Result<Reading, Error> {
    let grouped = |keyword| Ok::<_, Error>(PerParticipant::group(keywords.texts(keyword)?, names));
    let mut reading = Reading::default();
    reading.universe = universe.map(Given::into);
    reading.column = grouped("column")?;
    reading.any_column = grouped("any_column")?;
    reading.header = keywords.boolean("header")?;
    reading.sheet = keywords.one("sheet")?;
    reading.encoding = grouped("encoding")?.parse("encoding")?;
    reading.plain = keywords.is_set("plain")?;
    let columns = [keywords.texts("column")?, keywords.texts("any_column")?].concat();
    reading.normalize = parse_form(keywords.texts("normalize")?, &columns)?;
    reading.hash = keywords.one("hash")?;
    reading.hashed = match keywords.boolean("hashed") {
        Ok(all) => all.unwrap_or(false).into(),
        Err(_) => PerParticipant::on_for(keywords.texts("hashed")?),
    };
    reading.split = grouped("split")?.parse("split")?;
    reading.expand_ranges = keywords.is_set("expand_ranges")?;
    reading.region = grouped("region")?.parse("region")?;
    reading.drop_missing = keywords.is_set("drop_missing")?;
    reading.drop_invalid = keywords.is_set("drop_invalid")?;
    reading.ignore_unknown = keywords.is_set("ignore_unknown")?;
    reading.keep_rounded = keywords.is_set("keep_rounded")?;
    reading.min_elements = keywords.one("min_elements")?.unwrap_or(0);
    reading.decimal_mark = grouped("decimal_mark")?.parse("decimal_mark")?;
    (reading.keep_group, reading.merge_rows) = (keywords.one("keep_group")?, keywords.is_set("merge_rows")?);
    Ok(reading)
}

fn function(keywords: &Keywords) -> Result<Function, Error> {
    match (keywords.one::<String>("op")?.as_deref(), keywords.one("expr")?, keywords.one("at_least")?) {
        (None | Some("intersection"), None, None) => Ok(Function::Intersection),
        (Some("union"), None, None) => Ok(Function::Union),
        (Some(other), None, None) => Err(invalid("op", other, "give intersection or union")),
        (None, Some(expression), None) => Ok(Function::Expression(expression)),
        (None, None, Some(least)) => Ok(Function::AtLeast(least)),
        _ => Err(Error::Usage("`op`, `expr` and `at_least` cannot be used with each other".into())),
    }
}

fn totals(keywords: &Keywords) -> Result<TotalsOptions, Error> {
    let mut totals = TotalsOptions::default();
    (totals.sums, totals.bounds) = (keywords.texts("sum")?.to_vec(), keywords.texts("bounds")?.to_vec());
    (totals.group_by, totals.groups) = (keywords.one("group_by")?, keywords.texts("group")?.to_vec());
    totals.count_rows = keywords.one("count_rows")?;
    (totals.min_cell, totals.epsilon) = (keywords.one("min_cell")?, keywords.one("epsilon")?);
    Ok(totals)
}

fn terms(keywords: &Keywords) -> Result<Terms, Error> {
    let mut terms = Terms::default();
    terms.function = function(keywords)?;
    terms.engine = keywords.label("engine")?.unwrap_or_default();
    terms.totals = totals(keywords)?;
    terms.reveal = reveal_for(&terms.totals, keywords.label("reveal")?)?;
    terms.min_size = keywords.one("min_size")?.unwrap_or(0);
    terms.recipients = Some(keywords.texts("recipient")?.to_vec()).filter(|names| !names.is_empty());
    terms.threshold = keywords.one("threshold")?;
    terms.circuit = keywords.label("circuit")?.unwrap_or_default();
    terms.layer = keywords.label("layer")?.unwrap_or_default();
    terms.code = keywords.label("code")?.unwrap_or_default();
    terms.inputs = keywords.label("inputs")?;
    terms.keys = keywords.label("keys")?.unwrap_or_default();
    terms.published = keywords.is_set("published")?;
    terms.purpose = keywords.one("purpose")?.unwrap_or_default();
    terms.timeout_seconds = keywords.one("timeout")?;
    Ok(terms)
}

pub fn run_options(keywords: &Keywords, reading: Reading) -> Result<RunOptions, Error> {
    let mut options = RunOptions::default();
    (options.reading, options.terms) = (reading, terms(keywords)?);
    options.pad_to = keywords.one("pad_to")?;
    (options.shards, options.job) = (keywords.one("shards")?, keywords.one("job")?);
    Ok(options)
}

pub fn set_options(keywords: &Keywords, reading: Reading) -> Result<SetOptions, Error> {
    let mut options = SetOptions::default();
    options.reading = reading;
    (options.name, options.replace) = (keywords.one("name")?, keywords.is_set("replace")?);
    (options.pad_to, options.shards) = (keywords.one("pad_to")?, keywords.one("shards")?);
    (options.sums, options.group_by) =
        (keywords.texts("sum")?.to_vec(), keywords.texts("group_by")?.to_vec());
    Ok(options)
}

pub fn session_options(keywords: &Keywords, reading: Reading) -> Result<SessionOptions, Error> {
    let mut options = SessionOptions::default();
    (options.reading, options.terms) = (reading, terms(keywords)?);
    (options.shards, options.job) = (keywords.one("shards")?, keywords.one("job")?);
    (options.request_id, options.wait) = (keywords.one("request_id")?, keywords.is_set("wait")?);
    options.approve = keywords.is_set("approve")?;
    Ok(options)
}
