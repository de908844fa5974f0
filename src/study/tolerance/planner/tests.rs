//! The planner on made-up runs.
