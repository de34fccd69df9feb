//! What a request is for (TS 24.282 6.2.1, 6.3.1).

macro_rules! kinds {
    ($($(#[$doc:meta])* $variant:ident $name:literal,)*) => {
        /// A request inside a dialog or an MSRP session has the kind of the request that set it up.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Kind { $($(#[$doc])* $variant,)* }

        impl Kind {
            pub const ALL: &[Kind] = &[$(Self::$variant,)*];

            /// The `kind` of a flow that starts with such a request.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

kinds! {
    /// An HTTP request to the identity management server (TS 24.482 6.2).
    Login "login",
    /// A client's REGISTER that names an MCData service.
    Registration "registration",
    ThirdPartyRegistration "third-party-registration",
    /// A partner system's MESSAGE that asks the primary system to let a user migrate.
    Migration "migration",
    /// A PUBLISH for service authorisation or settings.
    Settings "settings",
    SettingsSubscription "settings-subscription",
    /// A PUBLISH of affiliations.
    Affiliation "affiliation",
    AffiliationSubscription "affiliation-subscription",
    AffiliationCommand "affiliation-command",
    /// A PUBLISH of functional aliases.
    Alias "alias",
    AliasSubscription "alias-subscription",
    /// A server's SUBSCRIBE that asks who holds an alias.
    AliasResolution "alias-resolution",
    AliasBinding "alias-binding",
    /// A standalone SDS on the signalling plane.
    Sds "sds",
    SdsDisposition "sds-disposition",
    /// A standalone SDS on the media plane.
    MediaSds "sds-media",
    SdsSession "sds-session",
    /// An FD request that carries a file URL.
    Fd "fd",
    FdDisposition "fd-disposition",
    FdNetworkNotification "fd-network-notification",
    FdTermination "fd-termination",
    /// FD on the media plane.
    MediaFd "fd-media",
    /// Discovery of the media storage function.
    Discovery "storage-discovery",
    DeferredList "deferred-list",
    Upload "upload",
    Download "download",
    /// An HTTP request to the message store.
    MessageStore "message-store",
    StoreControl "store-control",
    PreEstablished "pre-established-session",
    /// A communication in a pre-established session: its REFERs, and its turn in the dialog and the MSRP connection.
    Refer "pre-established-communication",
    Alert "alert",
    AlertReceipt "alert-receipt",
    /// Tells a client that it entered or left an emergency alert area or a group's area.
    AreaNotification "area-notification",
    Location "location",
    /// MBMS or 5G MBS usage.
    Broadcast "mbms",
    KeyDownload "key-download",
    IpConnectivity "ip-connectivity",
    Regroup "regroup",
    AdHocGroup "ad-hoc-group",
    OffNetworkSds "off-network-sds",
    OffNetworkAlert "off-network-alert",
    /// An HTTP request for a group document, a user profile or the service configuration.
    Configuration "configuration",
    /// MCData by its bodies or its service, but of no procedure that the capture shows.
    Other "other",
}
