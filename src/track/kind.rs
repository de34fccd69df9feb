//! What a request is for (TS 24.282 6.2.1, 6.3.1). Each chapter declares its own kinds with [`kinds!`].

use std::fmt;
use std::hash::{Hash, Hasher};

/// A request inside a dialog or an MSRP session has the kind of the request that set it up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Kind(pub &'static KindDefinition);

/// The name of a kind, and the ways in which its requests travel unlike others.
#[derive(PartialEq, Eq)]
pub struct KindDefinition {
    /// A hash of the name, for sorting and comparing.
    pub id: u64,
    /// The `kind` of a flow that starts with such a request.
    pub name: &'static str,
    /// It goes from one user to others, and a gateway to another system may pass it on (6.8).
    pub is_between_users: bool,
    /// Several flows of this kind use one dialog, one after the other.
    pub takes_turns_in_dialog: bool,
    /// One request lists all the recipients that a server has, and it may pass a non-controlling function.
    pub lists_recipients: bool,
    /// Its sender is the user's own device, so an answer shows at which address the user is.
    pub comes_from_device: bool,
}

impl KindDefinition {
    pub const fn named(name: &'static str) -> Self {
        // FNV-1a, which is simple enough for a constant.
        let (mut id, mut index) = (0xcbf2_9ce4_8422_2325_u64, 0);
        while index < name.len() {
            id = (id ^ name.as_bytes()[index] as u64).wrapping_mul(0x100_0000_01b3);
            index += 1;
        }
        Self { id, name, is_between_users: false, takes_turns_in_dialog: false, lists_recipients: false, comes_from_device: false }
    }
}

/// Declares constants of [`Kind`]. The line `Example "example" [is_between_users],` makes `Kind::Example`, whose name is
/// "example" and which has that flag of [`KindDefinition`] set.
macro_rules! kinds {
    ($($(#[$doc:meta])* $constant:ident $name:literal $([$($flag:ident),+])?,)*) => {
        #[allow(non_upper_case_globals)]
        impl $crate::track::Kind {
            $(
                $(#[$doc])*
                pub const $constant: Self =
                    Self(&$crate::track::KindDefinition { $($($flag: true,)+)? ..$crate::track::KindDefinition::named($name) });
            )*
        }
    };
}
pub(crate) use kinds;

kinds! {
    /// MCData by its bodies or its service, but of no procedure that the capture shows.
    Other "other",
}

impl std::ops::Deref for Kind {
    type Target = KindDefinition;

    fn deref(&self) -> &KindDefinition {
        self.0
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        self.0.name
    }
}

impl Hash for Kind {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.id.hash(hasher);
    }
}

impl fmt::Debug for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.0.name)
    }
}
