//! Macros for boilerplate.

/// Implements `Debug` for a type that holds closures, showing only the fields named.
macro_rules! opaque_debug {
    ($name:ident<$lifetime:lifetime> $(, $field:ident)*) => {
        opaque_debug!($name<$lifetime,> $(, $field)*);
    };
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

/// Declares a struct of tuning, with the default of each field beside its reason.
macro_rules! tuning {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$reason:meta])* $field:ident: $type:ty = $default:expr,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub(crate) struct $name {
            $($(#[$reason])* pub(crate) $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl $name {
            /// Sets a field by its name, if there is one.
            pub(super) fn set(&mut self, name: &str, value: f64) -> Option<()> {
                match name {
                    $(stringify!($field) => self.$field = value as $type,)*
                    _ => return None,
                }
                Some(())
            }
        }
    };
}
