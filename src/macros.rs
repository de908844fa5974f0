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
