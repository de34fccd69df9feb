//! The media types that MCData uses (TS 24.282 annexes D and E).

use crate::protocol::scan::is_alike;

macro_rules! media_types {
    ($($variant:ident $name:literal $(| $slip:literal)*;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum MediaType { $($variant,)* Other }

        impl MediaType {
            /// Also knows the misspellings that the specification itself uses.
            pub fn parse(name: &str) -> Self {
                $(if is_alike(name, $name) $(|| is_alike(name, $slip))* { return Self::$variant; })*
                Self::Other
            }

            #[cfg(test)]
            const KNOWN: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* Self::Other => "" }
            }
        }
    };
}

media_types! {
    Info "application/vnd.3gpp.mcdata-info+xml" | "application/vnd.3gpp.mcdata-info";
    Signalling "application/vnd.3gpp.mcdata-signalling";
    Payload "application/vnd.3gpp.mcdata-payload";
    ResourceLists "application/resource-lists+xml" | "application/resource-lists";
    Sdp "application/sdp";
    Pidf "application/pidf+xml";
    Filter "application/simple-filter+xml";
    Settings "application/poc-settings+xml";
    File "application/vnd.3gpp.mcdata-file";
    Location "application/vnd.3gpp.mcdata-location-info+xml";
    AffiliationCommand "application/vnd.3gpp.mcdata-affiliation-command+xml";
    Regroup "application/vnd.3gpp.mcdata-regroup+xml";
    StoreControl "application/vnd.3gpp.mcdata-msgstore-ctrl-request+xml";
    MbmsUsage "application/vnd.3gpp.mcdata-mbms-usage-info+xml";
    MbsUsage "application/vnd.3gpp.mvdata-mbs-usage-info+xml" | "application/vnd.3gpp.mcdata-mbs-usage-info+xml";
    Mikey "application/mikey";
    Signature "application/vnd.3gpp.mcptt-signed+xml";
    Sip "message/sip";
}

impl MediaType {
    /// The name without `application/` and `vnd.3gpp.`, for prose.
    pub fn short_name(self) -> &'static str {
        self.name().trim_start_matches("application/").trim_start_matches("vnd.3gpp.").trim_end_matches("+xml")
    }

    /// Whether content of the type with this name is decoded, and not just passed on as a file is.
    pub fn is_decoded(name: &str) -> bool {
        is_xml(name) || !matches!(Self::parse(name), Self::Other | Self::File)
    }

    /// Whether only MCData uses it.
    pub fn is_mcdata(self) -> bool {
        use MediaType::*;
        matches!(self, Info | Signalling | Payload | File | Location | AffiliationCommand | Regroup | StoreControl | MbmsUsage | MbsUsage)
    }
}

pub(super) fn is_xml(name: &str) -> bool {
    name.len().checked_sub(3).and_then(|at| name.get(at..)).is_some_and(|end| end.eq_ignore_ascii_case("xml"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_types_of_mcdata_are_those_with_its_name() {
        // Annex D registers the type for MBS with the spelling "mvdata".
        let has_name = |name: &str| ["3gpp.mcdata-", "3gpp.mvdata-"].iter().any(|word| name.contains(word));
        MediaType::KNOWN.iter().for_each(|known| assert_eq!(known.is_mcdata(), has_name(known.name()), "{known:?}"));
    }
}
