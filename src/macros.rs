//! Macros for boilerplate.

/// Implements `Debug` for a type that holds closures, showing only the fields named.
macro_rules! opaque_debug {
    ($name:ident<$($lifetime:lifetime,)? $($parameter:ident $(: $bound:path)?),*> $(, $field:ident)*) => {
        impl<$($lifetime,)? $($parameter $(: $bound)?),*> std::fmt::Debug for $name<$($lifetime,)? $($parameter),*> {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter
                    .debug_struct(stringify!($name))
                    $(.field(stringify!($field), &self.$field))*
                    .finish_non_exhaustive()
            }
        }
    };
}

/// Implements the one-state methods of `Dynamics` for a type that is written for blocks.
macro_rules! dynamics_through_blocks {
    () => {
        fn drift(&self, state: &Self::State, out: &mut Self::State) -> Result<(), ModelError> {
            self.drifts(&Block::single(state)).map(|drifts| *out = drifts.state(0))
        }

        fn noise(
            &self,
            state: &Self::State,
            increment: &Self::State,
            out: &mut Self::State,
        ) -> Result<(), ModelError> {
            self.noises(&Block::single(state), &Block::single(increment)).map(|noises| *out = noises.state(0))
        }
    };
}
