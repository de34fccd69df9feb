//! The one definition of the binary messages and their information elements (TS 24.282 clause 15).

/// How many octets an IE's value has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// The low half of the octet that holds the IEI.
    Half,
    Fixed(usize),
    /// Given by a two-octet length.
    Variable,
}

/// What an IE's value means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    /// The names of the values from 1 upwards. Every other value is reserved.
    Named(&'static [&'static str]),
    Number,
    /// Seconds since 1970.
    Time,
    Uuid,
    Text,
    /// A content type of [`PAYLOAD_TYPES`], then data.
    Payload,
    /// A content type of [`EXTENDED_APPLICATION_TYPES`], then text.
    ExtendedApplication,
    /// A protected message (TS 33.180 8.5.4).
    Protected,
    /// Another message.
    Nested,
    /// Octets with no stated coding.
    Opaque,
}

pub struct IeSpec {
    pub name: &'static str,
    /// The name in JSON and in the plugin's fields.
    pub key: &'static str,
    pub clause: &'static str,
    /// The identifier when it is optional; the high half for a half-octet IE.
    pub iei: Option<u8>,
    pub size: Size,
    pub coding: Coding,
}

use Coding::*;
use Size::*;

macro_rules! ies {
    ($($ie:ident $name:literal $key:literal $clause:literal $iei:expr, $size:expr, $coding:expr;)*) => {
        /// An information element.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Ie { $($ie,)* }

        impl Ie {
            pub const ALL: &[Ie] = &[$(Ie::$ie,)*];

            pub fn spec(self) -> &'static IeSpec {
                const SPECS: &[IeSpec] =
                    &[$(IeSpec { name: $name, key: $key, clause: $clause, iei: $iei, size: $size, coding: $coding },)*];
                &SPECS[self as usize]
            }
        }
    };
}

ies! {
    SdsDispositionRequest "SDS disposition request type" "sds_disposition_request" "15.2.3" Some(0x80), Half,
        Named(&["DELIVERY", "READ", "DELIVERY AND READ"]);
    FdDispositionRequest "FD disposition request type" "fd_disposition_request" "15.2.4" Some(0x90), Half,
        Named(&["FILE DOWNLOAD COMPLETED UPDATE"]);
    SdsDisposition "SDS disposition notification type" "sds_disposition" "15.2.5" None, Fixed(1),
        Named(&["UNDELIVERED", "DELIVERED", "READ", "DELIVERED AND READ", "DISPOSITION PREVENTED BY SYSTEM"]);
    FdDisposition "FD disposition notification type" "fd_disposition" "15.2.6" None, Fixed(1),
        Named(&["FILE DOWNLOAD REQUEST ACCEPTED", "FILE DOWNLOAD REQUEST REJECTED", "FILE DOWNLOAD COMPLETED", "FILE DOWNLOAD DEFERRED"]);
    ApplicationId "Application ID" "application_id" "15.2.7" Some(0x22), Fixed(1), Number;
    DateAndTime "Date and time" "date_and_time" "15.2.8" None, Fixed(5), Time;
    ConversationId "Conversation ID" "conversation_id" "15.2.9" None, Fixed(16), Uuid;
    MessageId "Message ID" "message_id" "15.2.10" None, Fixed(16), Uuid;
    InReplyTo "InReplyTo message ID" "in_reply_to" "15.2.11" Some(0x21), Fixed(16), Uuid;
    NumberOfPayloads "Number of payloads" "number_of_payloads" "15.2.12" None, Fixed(1), Number;
    Payload "Payload" "payload" "15.2.13" Some(0x78), Variable, Coding::Payload;
    GroupId "MCData group ID" "group_id" "15.2.14" Some(0x7b), Variable, Text;
    SenderId "Sender MCData user ID" "sender_id" "15.2.15" Some(0x51), Variable, Text;
    RecipientId "Recipient MCData user ID" "recipient_id" "15.2.15" Some(0x7c), Variable, Text;
    OriginatingUserId "Originating MCData user ID" "originating_user_id" "15.2.15" None, Variable, Text;
    SendingUserId "Sending MCData user ID" "sending_user_id" "15.2.15" None, Variable, Text;
    MandatoryDownload "Mandatory download" "mandatory_download" "15.2.16" Some(0xa0), Half, Named(&["MANDATORY DOWNLOAD"]);
    Metadata "Metadata" "metadata" "15.2.17" Some(0x79), Variable, Text;
    NotificationType "Notification type" "notification_type" "15.2.18" None, Fixed(1),
        Named(&["FILE EXPIRED UNAVAILABLE TO DOWNLOAD", "FILE DELETED UNAVAILABLE TO DOWNLOAD"]);
    DataQuery "Data query type" "data_query" "15.2.19" Some(0xb0), Half, Named(&["REMAINING AMOUNT OF DATA"]);
    ReleaseInformation "Comm release information type" "release_information" "15.2.20" None, Fixed(1),
        Named(&["INTENT TO RELEASE", "EXTENSION REQUEST", "EXTENSION RESPONSE", "AUTH USER RELEASE REQ"]);
    ExtensionResponse "Extension response type" "extension_response" "15.2.21" Some(0xc0), Half, Named(&["ACCEPTED", "REJECTED"]);
    TerminationInformation "Termination information type" "termination_information" "15.2.22" None, Fixed(1),
        Named(&["TERMINATION REQUEST", "TERMINATION RESPONSE", "TRANSMISSION STOPPED", "INTENT TO RELEASE COMM OVER HTTP",
            "EXTENSION REQUEST FOR COMM OVER HTTP", "EXTENSION RESPONSE FOR COMM OVER HTTP",
            "AUTH USER TERMINATION REQUEST FOR COMM OVER HTTP"]);
    ReleaseResponse "Release response type" "release_response" "15.2.23" Some(0xd0), Half, Named(&["RELEASE SUCCESS", "RELEASE FAILED"]);
    ExtendedApplicationId "Extended application ID" "extended_application_id" "15.2.24" Some(0x7d), Variable, ExtendedApplication;
    UserLocation "User location" "user_location" "15.2.25" Some(0x7e), Variable, Opaque;
    OrganizationName "Organization name" "organization_name" "15.2.26" Some(0x7f), Variable, Text;
    DeferredSignalling "Deferred FD signalling payload" "deferred_signalling" "15.2.27" Some(0x52), Variable, Nested;
    ApplicationMetadata "Application metadata container" "application_metadata" "15.2.28" Some(0x53), Variable, Text;
    SecurityParameters "Security parameters" "security_parameters" "15.1.7" Some(0x23), Fixed(31), Opaque;
    SecuredPayload "Security parameters and Payload" "secured_payload" "15.1.4" Some(0x7a), Variable, Protected;
    PayloadId "Payload ID" "payload_id" "6.6.3.1" None, Fixed(4), Number;
    SequenceNumber "Payload sequence number" "sequence_number" "6.6.3.1" None, Fixed(1), Number;
    Algorithm "Payload algorithm" "algorithm" "6.6.3.1" None, Fixed(1), Number;
    SignallingAlgorithm "Signalling algorithm" "signalling_algorithm" "6.6.3.1" None, Fixed(1), Number;
    Iv "IV" "iv" "6.6.3.1" None, Fixed(16), Opaque;
    KeyId "DPPK-ID" "key_id" "6.6.3.1" None, Fixed(4), Opaque;
    Ciphertext "Protected payload" "ciphertext" "6.6.3.1" None, Variable, Opaque;
}

/// The Payload content types from 1 upwards (15.2.13). The last is reserved in V18.5.0 and defined later.
pub const PAYLOAD_TYPES: &[&str] = &[
    "TEXT",
    "BINARY",
    "HYPERLINKS",
    "FILEURL",
    "LOCATION",
    "ENHANCED STATUS",
    "LMR MESSAGE",
    "LOCATION ALTITUDE",
    "LOCATION TIMESTAMP",
    "CODED TEXT",
];

/// The content types of an Extended application ID from 1 upwards (15.2.24).
pub const EXTENDED_APPLICATION_TYPES: &[&str] = &["TEXT", "URI"];

/// The header of a protected message, after its type octet (TS 33.180 8.5.4.1).
pub const PROTECTED_HEADER: &[Ie] = &[Ie::DateAndTime, Ie::PayloadId, Ie::SequenceNumber, Ie::Algorithm, Ie::Iv, Ie::KeyId];

pub struct MessageSpec {
    pub name: &'static str,
    pub clause: &'static str,
    pub mandatory: &'static [Ie],
    /// In the order of the clause's table.
    pub optional: &'static [Ie],
    /// The optional IEs that may occur more than once.
    pub repeatable: &'static [Ie],
}

macro_rules! messages {
    ($($kind:ident = $code:literal $name:literal $clause:literal [$($mandatory:ident)*] [$($optional:ident)*] [$($repeatable:ident)*];)*) => {
        /// A message type (15.2.2).
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum MessageType { $($kind = $code,)* }

        impl MessageType {
            pub const ALL: &[MessageType] = &[$(Self::$kind,)*];

            pub fn spec(self) -> &'static MessageSpec {
                match self {
                    $(Self::$kind => &MessageSpec {
                        name: $name,
                        clause: $clause,
                        mandatory: &[$(Ie::$mandatory),*],
                        optional: &[$(Ie::$optional),*],
                        repeatable: &[$(Ie::$repeatable),*],
                    },)*
                }
            }
        }
    };
}

messages! {
    SdsSignalling = 0x01 "SDS SIGNALLING PAYLOAD" "15.1.2" [DateAndTime ConversationId MessageId]
        [InReplyTo ApplicationId SdsDispositionRequest ExtendedApplicationId UserLocation SenderId ApplicationMetadata] [];
    FdSignalling = 0x02 "FD SIGNALLING PAYLOAD" "15.1.3" [DateAndTime ConversationId MessageId]
        [InReplyTo ApplicationId FdDispositionRequest MandatoryDownload Payload Metadata ExtendedApplicationId UserLocation SenderId
            ApplicationMetadata] [];
    DataPayload = 0x03 "DATA PAYLOAD" "15.1.4" [NumberOfPayloads] [SecuredPayload Payload] [SecuredPayload Payload];
    SdsNotification = 0x05 "SDS NOTIFICATION" "15.1.5" [SdsDisposition DateAndTime ConversationId MessageId]
        [ApplicationId ExtendedApplicationId SenderId] [];
    FdNotification = 0x06 "FD NOTIFICATION" "15.1.6" [FdDisposition DateAndTime ConversationId MessageId]
        [ApplicationId ExtendedApplicationId SenderId] [];
    SdsOffNetwork = 0x07 "SDS OFF-NETWORK MESSAGE" "15.1.7" [DateAndTime NumberOfPayloads ConversationId MessageId SenderId]
        [InReplyTo ApplicationId SdsDispositionRequest SecurityParameters SecuredPayload GroupId RecipientId Payload ExtendedApplicationId
            UserLocation] [SecuredPayload Payload];
    SdsOffNetworkNotification = 0x08 "SDS OFF-NETWORK NOTIFICATION" "15.1.8" [SdsDisposition DateAndTime ConversationId MessageId SenderId]
        [ApplicationId ExtendedApplicationId] [];
    FdNetworkNotification = 0x09 "FD NETWORK NOTIFICATION" "15.1.9" [NotificationType DateAndTime ConversationId MessageId]
        [ApplicationId ExtendedApplicationId] [];
    CommunicationRelease = 0x0a "COMMUNICATION RELEASE" "15.1.10" [ReleaseInformation] [DataQuery ExtensionResponse] [];
    DeferredListRequest = 0x0b "DEFERRED LIST ACCESS REQUEST" "15.1.11" [] [] [];
    DeferredListResponse = 0x0c "DEFERRED LIST ACCESS RESPONSE" "15.1.12" [NumberOfPayloads]
        [SecuredPayload Payload GroupId DeferredSignalling] [SecuredPayload Payload GroupId DeferredSignalling];
    FdHttpTermination = 0x0d "FD HTTP TERMINATION" "15.1.13" [ConversationId MessageId TerminationInformation]
        [ApplicationId ExtensionResponse ReleaseResponse Payload ExtendedApplicationId] [];
    EmergencyAlert = 0x11 "GROUP EMERGENCY ALERT" "15.1.14" [GroupId OriginatingUserId] [OrganizationName UserLocation] [];
    EmergencyAlertAck = 0x12 "GROUP EMERGENCY ALERT ACK" "15.1.15" [GroupId OriginatingUserId SendingUserId] [] [];
    EmergencyAlertCancel = 0x13 "GROUP EMERGENCY ALERT CANCEL" "15.1.16" [GroupId OriginatingUserId] [] [];
    EmergencyAlertCancelAck = 0x14 "GROUP EMERGENCY ALERT CANCEL ACK" "15.1.17" [GroupId OriginatingUserId SendingUserId] [] [];
}
