//! Tells what kind of thing a set holds, so that parties who hold different kinds can be warned. E-mail
//! addresses and their digests, for one, have an empty intersection that nothing else would explain.

mod set;
#[cfg(test)]
mod tests;
mod value;
mod warning;

pub use set::{MIN_ANNOUNCED, Shape, ShapeSample};
pub use value::ValueShape;
