//! `Tolerance` on models that a plain population gets wrong, in sizes that run in moments.
//!
//! Agreement means within four errors, which an honest error bar misses once in 15,000 times.

mod averages;
mod bodies;
#[path = "../models/mod.rs"]
mod catalogue;
mod curves;
mod deserted;
mod driven;
mod faults;
mod guides;
mod limits;
mod models;
mod own_types;
mod properties;
mod random;
mod scouts;
mod support;
mod walls;
