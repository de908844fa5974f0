//! Guides found from samples.
