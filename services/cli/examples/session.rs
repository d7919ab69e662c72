//! A session run from Rust: `cargo run --release --example session`

use qpso::embedded::{run, universe_ref};
use qpso::proto::{Member, SessionSpec};
use qpso::sets::{Bitmap, Universe};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let universe = Universe::from_elements(["ash", "birch", "cedar", "elm", "fir"])?;
    let holdings = [("north", &["ash", "birch", "elm"]), ("south", &["birch", "elm", "fir"])];

    let spec = SessionSpec {
        participants: holdings
            .iter()
            .map(|(name, _)| Member { name: name.to_string(), ..Member::default() })
            .collect(),
        universe: Some(universe_ref(&universe)),
        expression: "north & south".into(),
        ..SessionSpec::default()
    };
    let mut sets = vec![Bitmap::empty(universe.size()); holdings.len()];
    for (set, (_, elements)) in sets.iter_mut().zip(holdings) {
        for element in elements {
            set.insert(universe.position(element).ok_or("not in the universe")?);
        }
    }

    let outcome = run(spec, sets, |_progress| {}, std::future::pending()).await?;
    universe.select(&outcome.elements.ok_or("withheld")?).for_each(|element| println!("{element}"));
    Ok(())
}
