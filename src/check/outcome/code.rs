//! The outcomes of a flow, the results of a recipient, and the codes of causes.

use serde::{Deserialize, Serialize};

/// How a flow ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// It did what the person asked, as far as the capture can show.
    Succeeded,
    /// The capture shows that it did not.
    Failed,
    /// Something that the capture should show is absent.
    Incomplete,
}

impl Outcome {
    /// As reports spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Incomplete => "incomplete",
        }
    }

    /// Whether a flow with this outcome and code failed because a person declined it, and not through a fault of the network.
    pub(crate) fn is_declined(self, code: Option<Code>) -> bool {
        self == Self::Failed && code == Some(Code::Declined)
    }
}

/// What one recipient got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Delivery {
    NotReached,
    /// The user declined or deferred it.
    Declined,
    Unknown,
    /// The client, or the proxy or participating function before it, accepted the content as it was sent.
    Accepted,
    /// The client reported delivery, or downloaded the whole file.
    Confirmed,
}

impl Delivery {
    pub fn name(self) -> &'static str {
        match self {
            Self::NotReached => "not-reached",
            Self::Declined => "declined",
            Self::Unknown => "unknown",
            Self::Accepted => "accepted",
            Self::Confirmed => "confirmed",
        }
    }

    pub fn is_reached(self) -> bool {
        self >= Self::Accepted
    }

    pub fn is_missed(self) -> bool {
        self < Self::Unknown
    }
}

macro_rules! codes {
    ($($variant:ident $name:literal $missed:literal,)*) => {
        /// The kind of a cause. The order is the ranking: of two causes, the earlier one is the deeper.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum Code { $($variant,)* }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What happened to the members of a group with this cause, as in "unit9 did not answer".
            pub(super) fn of_members(self) -> &'static str {
                match self { $(Self::$variant => $missed,)* }
            }
        }
    };
}

codes! {
    Dns "dns" "could not resolve a name",
    Tls "tls" "failed the TLS handshake",
    TooLarge "too-large" "could not receive such a large request",
    Unreachable "unreachable" "could not be reached",
    NotRegistered "not-registered" "had no registration",
    NotAuthorised "not-authorised" "lacked authorisation",
    Altered "altered" "got other content",
    Misdelivered "misdelivered" "did not get it, because it went to another user",
    NoAnswer "no-answer" "did not answer",
    NotAffiliated "not-affiliated" "had no affiliation",
    AliasNotHeld "alias-not-held" "did not hold the alias",
    BadRequest "bad-request" "refused a faulty request",
    NoMedia "no-media" "had no media",
    Undelivered "undelivered" "reported UNDELIVERED",
    Refused "refused" "refused it",
    TransferBroken "transfer-broken" "got only a part",
    Declined "declined" "declined it",
    Limit "limit" "could not be followed to the end",
    NotPassedOn "not-passed-on" "got nothing from the server in this capture",
    NotCaptured "not-captured" "gave no answer in this capture",
    NotConfirmed "not-confirmed" "did not confirm it",
}
